"""The decoder between its inlet and its outlets."""

from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.decoder import Decoder, ask_through, push_with_events
from rtbci.decoding.events import Event
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import next_hop_end
from rtbci.live.dispatch import Dispatch
from rtbci.live.naming import NamedStream
from rtbci.live.sham import Sham
from rtbci.live.user_code import Deadline
from rtbci.streams.discovery import now

DEFAULT_OUTLET = "rtbci-control"
HISTORY_HOPS = 300
# Makes the starter for a stream, or without one for any cap.
MakeStarter = Callable[[NamedStream | None], Profile]


class Hop(NamedTuple):
    """A decision, as a task takes it."""

    time_s: float
    probabilities: list[float]
    decoding: bool


class Output:
    """Decodes, hands each decision to the `dispatch`, and keeps the latest for the screen.

    A starter is made once the stream is known. With a `sham`, its rows are sent and shown in place of the decoder's.
    While it is `blinded`, what is shown is recorded apart, sham or not. Set both before the first sample.
    A user's estimator has a deadline, unless time is not real. `listener` gets each row that is sent.
    """

    def __init__(self, profile: Profile | MakeStarter, name: str | None, *, real_time: bool = True) -> None:
        self._starter = None
        if not isinstance(profile, Profile):
            self._starter = profile
            profile = profile(None)
        self.profile = profile
        self.decoder = Decoder(profile)  # Compiles the kernels before any stream is opened.
        self.columns = self.decoder.columns
        self.dispatch = Dispatch(profile, self.columns, name)
        self.listener: Callable[[list[float]], None] | None = None
        self._deadline = Deadline(profile.scorer) if profile.scorer and real_time else None
        self.sham: Sham | None = None
        self.blinded = False
        self._labels: list[str] = []
        self._next: Decoder | None = None
        self._origin = 0
        self._rate = profile.sample_rate
        n_classes = len(profile.classes)
        n_distances = len(self.columns) - n_classes - 2
        self._probabilities = slice(1 + n_distances, -1)
        self._lost = [0.0] * n_distances + [1 / n_classes] * n_classes + [State.SIGNAL_LOST]
        self.history: deque[list[float]] = deque(maxlen=HISTORY_HOPS)
        self.latencies_s: deque[float] = deque(maxlen=100)
        self._unread: deque[tuple[list[float], list[float]]] = deque(maxlen=HISTORY_HOPS)

    def trained_names(self) -> dict[tuple[str, ...], list[str]]:
        """The training source's own labels, and the names that were given to them."""
        return {} if self._starter else {tuple(self.profile.setup.original_channels): self.profile.channels}

    def connect(self, stream: NamedStream) -> None:
        """Fit the decoder to the stream."""
        if self._starter:
            self.profile = self._starter(stream)
        self._labels = stream.labels
        self._rate = stream.sample_rate
        self.profile.rows_in(self._labels, stream.source)
        self.decoder = Decoder(self.profile, channels=self._labels, sample_rate=self._rate)
        if self._deadline:
            ask_through(self.decoder, self._deadline.scores)

    def send_to(self, targets: Sequence[str]) -> None:
        """Send to these too, and no longer to any other. Those are told that the signal is gone."""
        self.dispatch.send_to(targets, self._lost_row())

    def serve(self, port: int | None) -> None:
        """Serve pages on this port, or with None no longer."""
        self.dispatch.serve(port, self._lost_row())

    def hand_over(self, profile: Profile) -> None:
        """Get another profile ready. It takes over with the next chunk, and warms up as at the start."""
        self._next = Decoder(profile, channels=self._labels, sample_rate=self._rate)

    def take_over(self, sample: int) -> bool:
        """Switch to the profile that is ready, if there is one; the next sample has this number."""
        if self._next is None:
            return False
        self.decoder = self._next
        self.profile = self.decoder.profile
        self._origin = sample
        if self.sham:
            self.sham.start_afresh()
        self._next = None
        return True

    def push(
        self, microvolts: Array, stamps: Array, clock_offset: float, events: Sequence[Event]
    ) -> tuple[Array, list[list[float]]]:
        """Decode a chunk; return the decoder's table and the rows that were shown.

        Each hop goes out stamped with the time of its window's last sample.
        """
        if self._deadline:
            self._deadline.begin_chunk()
        first = self._origin + self.decoder.consumed
        table = push_with_events(self.decoder, microvolts, events, self._origin).table
        if self._origin:
            table[:, 0] += self._origin / self._rate
        shown = []
        for real in table.tolist():
            last = min(max(round(real[0] * self._rate) - 1 - first, 0), len(stamps) - 1)
            stamp = float(stamps[last]) + clock_offset
            shown.append(self.sham.in_place_of(real) if self.sham else real)
            self._send(shown[-1], real, stamp)
            self.latencies_s.append(now() - stamp)
        return table, shown

    def next_hop_end(self) -> int:
        """How many of the stream's samples the next decision needs in all."""
        return self._origin + next_hop_end(self.decoder.consumed, self._rate)

    def take_unread(self) -> list[tuple[Hop, Hop]]:
        """The hops since this was last asked, each as it was shown and as it was decoded."""
        rows = [self._unread.popleft() for _ in range(len(self._unread))]
        return [(self._hop(shown), self._hop(real)) for shown, real in rows]

    def send_lost(self) -> None:
        """One hop of "no signal", so that whatever listens stops."""
        row = self._lost_row()
        self._send(row, row, now())

    def close(self) -> None:
        """Withdraw the streams, give up the ports, and let go of any key."""
        self.dispatch.close(self._lost_row())
        if self._deadline:
            self._deadline.close()

    def _hop(self, row: list[float]) -> Hop:
        return Hop(row[0], row[self._probabilities], row[-1] == State.DECODING)

    def _lost_row(self) -> list[float]:
        return [(self._origin + self.decoder.consumed) / self._rate, *self._lost]

    def _send(self, shown: list[float], real: list[float], stamp: float) -> None:
        self.dispatch.send(shown, stamp)
        if self.listener:
            self.listener(shown)
        self.history.append(shown)
        self._unread.append((shown, real))
