"""Where markers come from: levels on a channel, streams of every style, and how they merge into one list."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.errors import notice
from rtbci.intake.headers import StreamHeader
from rtbci.intake.words import known_code, text_event

LONGEST_TRIAL_S = 8.0
_SHORTEST_LABEL_S = 2.0
_IDLE = ("0", "-1")
_PULSE_S = 0.1
PULSE_END_S = 0.5  # A 0 that comes within this of a marker is only the end of its pulse.
_SAME_MARKER_S = 0.05
_HELD_S = 1.0
_MOST_CHANGES_A_SECOND = 40


class Marker(NamedTuple):
    """A marker that has a time, and no sample yet."""

    stamp: float
    text: str
    duration_s: float = 0.0
    source: str = ""


class Levels:
    """Tells the start of a marker from the end of a pulse, on anything that holds a level. Idle is 0 or empty."""

    def __init__(self) -> None:
        self.level: Hashable = 0
        self._before: Hashable = 0
        self._since_s = self._before_since_s = -np.inf

    def starts(self, time_s: float, level: Hashable) -> bool:
        """The level changes now. A brief pulse that falls back to a long-held level has only ended."""
        held_s = time_s - self._since_s
        falls_back = level == self._before and held_s <= _PULSE_S and self._since_s - self._before_since_s > 2 * held_s
        since_s = self._before_since_s if falls_back else time_s
        self._before = self.level
        self._before_since_s = self._since_s
        self.level = level
        self._since_s = since_s
        return bool(level) and not falls_back


class TriggerChannel:
    """A channel whose low 16 bits are a code. It idles at 0, or with all bits set."""

    def __init__(self, name: str, rate: float) -> None:
        self.name = name
        self._rate = rate
        self._levels = Levels()
        self._changes = 0
        self._analogue = False

    def events(self, values: Array, first: int) -> list[Event]:
        """The events in the next stretch of the channel, which begins at sample `first`."""
        if self._analogue or (values == self._levels.level).all():
            return []
        codes = np.rint(np.where(np.abs(values) < 2**31, values, 0)).astype(np.int64) & 0xFFFF
        codes[codes == 0xFFFF] = 0
        changes = np.flatnonzero(np.diff(codes, prepend=np.array(self._levels.level)))
        self._changes += len(changes)
        if self._changes > min(_MOST_CHANGES_A_SECOND, self._rate / 2) * max((first + len(codes)) / self._rate, 1):
            self._analogue = True
            notice(f"{self.name} changes all the time, as no trigger does, so it gives no markers.")
            return []
        found = zip((first + changes).tolist(), codes[changes].tolist())
        return [Event(sample, code) for sample, code in found if self._levels.starts(sample / self._rate, code)]


def column_events(changes: Sequence[tuple[int, str]], n_samples: int, rate: float) -> list[Event]:
    """Events from the samples at which a column of markers changes. One that is held lasts until the next change."""
    levels = Levels()
    events = []
    for sample, length, text in _stretches(changes, n_samples):
        if levels.starts(sample / rate, "" if text in _IDLE else text):
            events.append(text_event(sample, text, length if length > _PULSE_S * rate else 0))
    return events


def label_events(
    name: str, changes: Sequence[tuple[int, str]], n_samples: int, rate: float, assumed: list[str]
) -> list[Event]:
    """`column_events` for a table that people write, where each row may hold its trial's class.

    Among small numbers that are held for seconds, 0 and -1 are labels like the others. Where the length of
    the trials is in doubt, a sentence on it is added to `assumed`.
    """
    events = column_events(changes, n_samples, rate)
    if not events or np.median([event.duration for event in events]) < _SHORTEST_LABEL_S * rate:
        return events
    stretches = _stretches(changes, n_samples)
    labels = {text for _, _, text in stretches}
    pauses = {text for text in labels if text.casefold() in ("", "rest", *_IDLE)}
    if all(event.code < 10 for event in events):
        events += [text_event(sample, text, length) for sample, length, text in stretches if text in _IDLE]
        if len(labels - {""}) == 2:
            pauses -= set(_IDLE)
    lengths_s = np.array([length for _, length, text in stretches if text not in pauses]) / rate
    if len(lengths_s):
        assumed += _held_labels(name, lengths_s, has_pauses=bool(pauses))
    return sorted(events, key=lambda event: event.sample)


def _stretches(changes: Sequence[tuple[int, str]], n_samples: int) -> list[tuple[int, int, str]]:
    """Each value's first sample and length."""
    ends = [*(sample for sample, _ in changes[1:]), n_samples]
    return [(sample, end - sample, text) for (sample, text), end in zip(changes, ends)]


def _held_labels(name: str, lengths_s: Array, has_pauses: bool) -> list[str]:
    unread_s = np.maximum(lengths_s - LONGEST_TRIAL_S, 0).sum()
    uneven = lengths_s.max() > 1.5 * lengths_s.min()
    if unread_s < 1 and (has_pauses or not uneven):
        return []
    said = (
        f"{name} holds its label over many rows, so neighbours of one class are one trial: there are {len(lengths_s)}, "
        f"of {lengths_s.min():.3g} to {lengths_s.max():.3g} s."
    )
    if unread_s >= 1:
        said += f" A trial lasts {LONGEST_TRIAL_S:g} s at most: {unread_s:.0f} of {lengths_s.sum():.0f} s are unread."
    return [f"{said} To part them, put a label other than 0 on each trial's first row only."]


class MarkerStream:
    """Reads text, numbers, one channel for each marker (one-hot), or a level that is sampled at a regular rate."""

    def __init__(self, header: StreamHeader) -> None:
        self._header = header
        self._labels = labels = [channel.label for channel in header.channels]
        coded = len(labels) > 1 and all(known_code(label) is not None for label in labels)
        self.one_hot = not header.is_text and all(labels) and (coded or header.type.lower() == "annotations")
        self._levels = [Levels() for _ in labels]
        self._last_stamp = -np.inf

    def markers(self, values: Any, stamps: Array) -> list[Marker]:
        """The markers among the next samples, which are shaped (samples, channels)."""
        if not len(stamps):
            return []
        name = self._header.name
        if self._header.is_text:
            texts = (row[0].decode(errors="replace") if isinstance(row[0], bytes) else row[0] for row in values)
            return [Marker(stamp, text, 0, name) for stamp, text in zip(stamps.tolist(), texts) if text.strip()]
        numbers = np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
        found = []
        for column in range(numbers.shape[1] if self.one_hot else 1):
            own = numbers[:, column]
            if self._header.sample_rate > 0:
                rows = self._onsets(self._levels[column], np.where(own == -1, 0, own), stamps)
            else:
                rows = np.flatnonzero(own).tolist() if self.one_hot else list(range(len(own)))
            timed = self.one_hot and self._header.type.lower() == "annotations"  # There the value is the duration.
            for row in rows:
                text = self._labels[column] if self.one_hot else f"{own[row]:.10g}"
                found.append(Marker(float(stamps[row]), text, max(float(own[row]), 0) if timed else 0, name))
        self._last_stamp = float(stamps[-1])
        return found

    def _onsets(self, levels: Levels, values: Array, stamps: Array) -> list[int]:
        # A stream may declare a rate and yet send only when there is a marker; then a repeated code is a new one.
        silent = np.diff(stamps, prepend=self._last_stamp) > _HELD_S
        changes = np.flatnonzero(silent | (np.diff(values, prepend=np.array(levels.level)) != 0))
        return [row for row in changes.tolist() if levels.starts(float(stamps[row]), float(values[row]))]


class Merger:
    """Lets each marker through once, though a program may send it both on a trigger channel and on a stream."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._near = max(round(_SAME_MARKER_S * rate), 2)
        self._seen: dict[tuple[int, int], tuple[int, str]] = {}
        self._last_pulse: dict[str, int] = {}

    def admit(self, events: Iterable[Event], source: str) -> list[Event]:
        """Those of a source's next events that are neither the end of a pulse nor another source's twin."""
        return [event for event in events if not self._ends_a_pulse(event, source) and self._is_new(event, source)]

    def _ends_a_pulse(self, event: Event, source: str) -> bool:
        if event.code:
            self._last_pulse[source] = event.sample
        if event.code or event.text.strip("0.") or source not in self._last_pulse:
            return False
        return event.sample - self._last_pulse[source] <= PULSE_END_S * self._rate

    def _is_new(self, event: Event, source: str) -> bool:
        slot = event.sample // self._near
        for near in (slot - 1, slot, slot + 1):
            sample, other = self._seen.get((event.code, near), (0, source))
            if other != source and abs(sample - event.sample) <= self._near:
                return False
        self._seen[event.code, slot] = event.sample, source
        return True
