"""Signal quality while the stream runs, judged in a thread of its own so that no frame waits for it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from rtbci.background import Worker
from rtbci.decoding.profile import Profile
from rtbci.errors import listing
from rtbci.intake.channels import Channel, Kind, rows_of
from rtbci.live.loop import LiveLoop
from rtbci.live.quality import MIN_CHECK_S, Quality, check_and_measure

_EVERY_S = 0.5
_RISE = 4.0
_HARMLESS_IN_A_RUN = (Quality.GOOD, Quality.BRIDGED)  # A bridge is steady, and decoding goes on.
_MOST_NAMED = 6
_REMEMBERED = 1200
_MOTOR_FIRST = np.array([[-0.59, 0, 0.81], [0, 0, 1], [0.59, 0, 0.81]])


def faults_in_words(found: Sequence[tuple[Channel, Quality]]) -> str:
    """Each verdict but the good one with its channels, and what to do about the first; empty if all are good."""
    bad: dict[Quality, list[str]] = {}
    for channel, quality in found:
        if quality is not Quality.GOOD:
            bad.setdefault(quality, []).append(channel.label)
    named = "".join(f"{listing(labels, _MOST_NAMED)}: {quality.verdict.lower()}. " for quality, labels in bad.items())
    return named + next(iter(bad)).advice if bad else ""


class Watch:
    """Judges the last `window_s` of the channels in `labels`; by default those that the decoder reads, or all EEG.

    `qualities` is empty until there is enough signal. `worsened` names the bad channels that are far stronger than
    they have been for most of the time.
    """

    def __init__(self, loop: LiveLoop, labels: Sequence[str] = (), window_s: float = MIN_CHECK_S) -> None:
        self._loop = loop
        self._labels = labels
        self._window_s = window_s
        self.qualities: dict[int, Quality] = {}
        self.worsened: list[str] = []
        self._history: deque[np.ndarray] = deque(maxlen=_REMEMBERED)
        self._profile: Profile | None = None
        self._read: list[int] = []
        self.worker = Worker("watch", self._step, failure="The signal's quality cannot be judged")
        loop.options.clock.start(self.worker)

    @property
    def channels(self) -> list[tuple[Channel, Quality]]:
        """Each channel that is watched, with its verdict."""
        return [(self._loop.channels[row], quality) for row, quality in self.qualities.items()]

    def alarm(self) -> str:
        """Which channels have a fault to mend now, and what to do about the first; empty if there is none."""
        return faults_in_words([found for found in self.channels if found[1] not in _HARMLESS_IN_A_RUN])

    def bridges(self) -> str:
        """Which channels gel has joined; empty if none."""
        bridged = [channel.label for channel, quality in self.channels if quality is Quality.BRIDGED]
        return f"{listing(bridged, _MOST_NAMED)}: gel bridge." if bridged else ""

    def worth_showing(self, most: int) -> list[int]:
        """The rows to draw where not all fit: bad ones first, then those nearest to C3, Cz and C4."""
        qualities = self.qualities
        channels = self._loop.channels
        if len(qualities) <= most:
            return list(qualities)
        bad = [row for row, quality in qualities.items() if quality is not Quality.GOOD][: most // 2]
        nearness = {
            row: max(_MOTOR_FIRST @ channels[row].places[0]) if channels[row].places else -1 for row in qualities
        }
        ranked = dict.fromkeys([*bad, *sorted(qualities, key=lambda row: -nearness[row])])
        return sorted(list(ranked)[:most])

    def close(self) -> None:
        """Stop judging."""
        self.worker.close()

    def _rows(self) -> list[int]:
        loop = self._loop
        if self._labels:
            return [row for row, label in enumerate(loop.labels) if label in self._labels]
        if not loop.output:
            return rows_of(loop.channels, Kind.EEG)
        if (profile := loop.output.profile) is not self._profile:
            self._profile = profile
            read = profile.rows_in(loop.labels, "The stream")
            self._read = sorted(row for row in read if loop.channels[row].kind is not Kind.EYE)
        return self._read

    def _step(self) -> float:
        loop = self._loop
        if loop.has_signal and loop.status.n_samples >= MIN_CHECK_S * loop.sample_rate and (rows := self._rows()):
            self._judge(rows)
        return _EVERY_S / min(loop.header.speed if loop.header else 1, 3)

    def _judge(self, rows: list[int]) -> None:
        loop = self._loop
        signal = loop.recent(self._window_s)[rows]
        qualities, sizes = check_and_measure(signal, loop.sample_rate)
        if self._history and len(self._history[0]) != len(sizes):
            self._history.clear()
        self._history.append(sizes)
        bad = [place for place, quality in enumerate(qualities) if quality not in _HARMLESS_IN_A_RUN]
        usual = np.median(self._history, axis=0) if bad else sizes
        self.worsened = [loop.channels[rows[place]].label for place in bad if sizes[place] > _RISE * usual[place]]
        self.qualities = dict(zip(rows, qualities))
