"""The decoder between its inlet and its outlets."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from rtbci.arrays import Array
from rtbci.decoding.commands import Commands
from rtbci.decoding.decisions import Decisions, State
from rtbci.decoding.decoder import Decoder, push_with_events
from rtbci.decoding.events import LEFT_AND_RIGHT, Event
from rtbci.decoding.profile import Profile
from rtbci.intake.channels import Channel, Declared, describe
from rtbci.live.datagrams import DatagramSender
from rtbci.live.keys import KeyPresser
from rtbci.live.naming import NamedStream
from rtbci.streams.claims import claim_stream
from rtbci.streams.discovery import now
from rtbci.streams.outlets import ControlOutlet, MarkerOutlet
from rtbci.training.transfer.population import Population
from rtbci.training.transfer.starter import make_starter

DEFAULT_OUTLET = "rtbci-control"
HISTORY_HOPS = 300
_USUAL_CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


@dataclass(frozen=True)
class StarterPlan:
    """A starter for channels that are not known yet, less those in `without`. `population` replaces the shipped one."""

    classes: dict[str, int] = field(default_factory=lambda: dict(LEFT_AND_RIGHT))
    without: Sequence[str] = ()
    population: Population | None = None
    method: str = "auto"

    def make(self, channels: Sequence[Channel], rate: float, source: str, labels: Sequence[str] = ()) -> Profile:
        """The starter for a source whose own labels are `labels`."""
        return make_starter(
            channels,
            rate,
            source,
            original_labels=labels,
            without=self.without,
            classes=self.classes,
            method=self.method,
            population=self.population,
        )


class _Streams:
    def __init__(self, name: str, columns: Sequence[str]) -> None:
        self._claim = claim_stream(name)
        self.name = self._claim.name
        self.control = ControlOutlet(self.name, columns)
        self.commands = MarkerOutlet(f"{self.name}-commands")

    def close(self) -> None:
        self.control.close()
        self.commands.close()
        self._claim.release()


class Output:
    """Sends decisions on NAME and commands on NAME-commands, and keeps the latest for the screen.

    Without a name, nothing goes out over LSL. A starter is made once the stream is known.
    """

    def __init__(self, profile: Profile | StarterPlan, name: str | None) -> None:
        self._starter = None
        if isinstance(profile, StarterPlan):
            self._starter = profile
            profile = replace(profile, without=()).make(describe([*map(Declared, _USUAL_CAP)]), 250.0, "This cap")
        self.profile = profile
        self.decoder = Decoder(profile)  # Compiles the kernels before any stream is opened.
        self.columns = self.decoder.columns
        self.senders: tuple[DatagramSender, ...] = ()
        self.keys: KeyPresser | None = None
        self._streams = None if name is None else _Streams(name, self.columns[1:])
        self.name = self._streams.name if self._streams else ""
        self._labels: list[str] = []
        self._next: Decoder | None = None
        self._origin = 0
        self._commands = Commands.for_profile(profile)
        self._codes = list(profile.classes.values())
        self._rate = profile.sample_rate
        n_classes = len(profile.classes)
        n_distances = len(self.columns) - n_classes - 2
        self._probabilities = slice(1 + n_distances, -1)
        self._lost = [0.0] * n_distances + [1 / n_classes] * n_classes + [State.SIGNAL_LOST]
        self.history: deque[list[float]] = deque(maxlen=HISTORY_HOPS)
        self.latencies_s: deque[float] = deque(maxlen=100)
        self._unread: deque[list[float]] = deque(maxlen=HISTORY_HOPS)

    def trained_names(self) -> dict[tuple[str, ...], list[str]]:
        """The training source's own labels, and the names that were given to them."""
        return {} if self._starter else {tuple(self.profile.setup.original_channels): self.profile.channels}

    def connect(self, stream: NamedStream) -> None:
        """Fit the decoder to the stream."""
        if self._starter:
            self.profile = self._starter.make(
                stream.channels, stream.sample_rate, stream.source, stream.original_labels
            )
        self._labels = stream.labels
        self._rate = stream.sample_rate
        self.profile.rows_in(self._labels, stream.source)
        self.decoder = Decoder(self.profile, channels=self._labels, sample_rate=self._rate)

    def send_to(self, targets: Sequence[str]) -> None:
        """Send datagrams to these, and no longer to any other. Those are told that the signal is gone."""
        before = self.senders
        self.senders = tuple(DatagramSender(target, self.columns) for target in targets)
        for sender in before:
            sender.decision(self._lost_row())
            sender.close()

    def press_keys(self, bindings: str) -> None:
        """Press these keys, as in `left=Left,right=Right`; with none, stop."""
        before = self.keys
        self.keys = KeyPresser(bindings, list(self.profile.classes)) if bindings.strip() else None
        if before:
            before.close()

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
        self._next = None
        return True

    def push(self, microvolts: Array, stamps: Array, clock_offset: float, events: Sequence[Event]) -> Decisions:
        """Decode a chunk. Each hop goes out stamped with the time of its window's last sample."""
        first = self._origin + self.decoder.consumed
        decisions = push_with_events(self.decoder, microvolts, events, self._origin)
        if self._origin:
            decisions.table[:, 0] += self._origin / self._rate
        for row in decisions.table.tolist():
            last = min(max(round(row[0] * self._rate) - 1 - first, 0), len(stamps) - 1)
            stamp = float(stamps[last]) + clock_offset
            self._send(row, stamp)
            self.latencies_s.append(now() - stamp)
        return decisions

    def take_unread(self) -> list[tuple[float, list[float], bool]]:
        """The hops since this was last asked: each one's time, its probabilities, and whether it was decoded."""
        rows = [self._unread.popleft() for _ in range(len(self._unread))]
        return [(row[0], row[self._probabilities], row[-1] == State.DECODING) for row in rows]

    def send_lost(self) -> None:
        """One hop of "no signal", so that whatever listens stops."""
        self._send(self._lost_row(), now())

    def close(self) -> None:
        """Withdraw the streams, and let go of any key."""
        self.press_keys("")
        self.send_to(())
        if self._streams:
            self._streams.close()

    def _lost_row(self) -> list[float]:
        return [(self._origin + self.decoder.consumed) / self._rate, *self._lost]

    def _send(self, row: list[float], stamp: float) -> None:
        if self._streams:
            self._streams.control.push(row[1:], stamp)
        command = self._commands.push(row[self._probabilities], row[-1] == State.DECODING)
        if self._streams and command is not None:
            self._streams.commands.push(self._codes[command], stamp)
        for sender in self.senders:
            sender.decision(row)
            if command is not None:
                sender.command(row[0], list(self.profile.classes)[command], self._codes[command])
        if keys := self.keys:
            keys.follow(self._commands.lasting)
        self.history.append(row)
        self._unread.append(row)
