"""The decoder between its inlet and its outlets."""

from collections import deque
from collections.abc import Sequence

from rtbci.arrays import Array
from rtbci.decoding.commands import Commands
from rtbci.decoding.decisions import Decisions, State
from rtbci.decoding.decoder import Decoder, push_with_events
from rtbci.decoding.events import Event
from rtbci.decoding.profile import Profile
from rtbci.intake.channels import Channel
from rtbci.live.datagrams import DatagramSender
from rtbci.live.keys import KeyPresser
from rtbci.streams.claims import claim_stream
from rtbci.streams.discovery import now
from rtbci.streams.outlets import ControlOutlet, MarkerOutlet
from rtbci.training.transfer.starter import make_starter, starter_for

DEFAULT_OUTLET = "rtbci-control"
HISTORY_HOPS = 300
_USUAL_CAP = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")


class Output:
    """Sends decisions on NAME and commands on NAME-commands, and keeps the latest for the screen.

    Without a profile it makes a starter for the stream, once that is known, less the channels in `without`.
    """

    def __init__(self, profile: Profile | None, name: str, without: Sequence[str] = ()) -> None:
        self._needs_starter, self._without = profile is None, without
        self.senders: tuple[DatagramSender, ...] = ()
        self.keys: KeyPresser | None = None
        self.profile = profile = profile or starter_for(_USUAL_CAP, 250.0)
        self.decoder = Decoder(profile)  # Compiles the kernels before any stream is opened.
        self.columns = self.decoder.columns
        self._claim = claim_stream(name)
        self.name = name = self._claim.name
        self._control, self._command_outlet = ControlOutlet(name, self.columns[1:]), MarkerOutlet(f"{name}-commands")
        self._labels: list[str] = []
        self._next: Decoder | None = None
        self._origin = 0
        self._commands = Commands(profile.recipe.dwell_s, profile.recipe.command_probability)
        self._codes = list(profile.classes.values())
        self._rate = profile.sample_rate
        n_classes = len(profile.classes)
        self._lost = [0.0] * (len(self.columns) - n_classes - 2) + [1 / n_classes] * n_classes + [State.SIGNAL_LOST]
        self.history: deque[list[float]] = deque(maxlen=HISTORY_HOPS)
        self.unread: deque[list[float]] = deque(maxlen=HISTORY_HOPS)
        self.latencies_s: deque[float] = deque(maxlen=100)

    def names_for(self, labels: list[str]) -> list[str] | None:
        """The names that were given to these same labels in training."""
        return (
            self.profile.channels
            if labels == self.profile.setup.original_channels and not self._needs_starter
            else None
        )

    def connect(self, channels: Sequence[Channel], original_labels: list[str], sample_rate: float, source: str) -> None:
        """Fit the decoder to the stream."""
        if self._needs_starter:
            self.profile = make_starter(
                channels, sample_rate, source, original_labels=original_labels, without=self._without
            )
        self._labels = labels = [channel.label for channel in channels]
        self.profile.rows_in(labels, source)
        self.decoder, self._rate = Decoder(self.profile, channels=labels, sample_rate=sample_rate), sample_rate

    def send_to(self, targets: Sequence[str]) -> None:
        """Send datagrams to these, and no longer to any other. Those are told that the signal is gone."""
        before, self.senders = self.senders, tuple(DatagramSender(target, self.columns) for target in targets)
        for sender in before:
            sender.decision(self._lost_row())
            sender.close()

    def press_keys(self, bindings: str) -> None:
        """Press these keys, as in `left=Left,right=Right`; with none, stop."""
        before, self.keys = self.keys, KeyPresser(bindings, list(self.profile.classes)) if bindings.strip() else None
        if before:
            before.close()

    def hand_over(self, profile: Profile) -> None:
        """Get another profile ready. It takes over with the next chunk, and warms up as at the start."""
        self._next = Decoder(profile, channels=self._labels, sample_rate=self._rate)

    def take_over(self, sample: int) -> bool:
        """Switch to the profile that is ready, if there is one; the next sample has this number."""
        if self._next is None:
            return False
        self.decoder, self.profile, self._next, self._origin = self._next, self._next.profile, None, sample
        return True

    def push(self, microvolts: Array, stamps: Array, clock_offset: float, events: Sequence[Event]) -> Decisions:
        """Decode a chunk. Each hop goes out stamped with the time of its window's last sample."""
        first = self._origin + self.decoder.consumed
        decisions = push_with_events(self.decoder, microvolts, events, self._origin)
        if self._origin:
            decisions.table[:, 0] += self._origin / self._rate
        for row in decisions.table.tolist():
            stamp = float(stamps[min(max(round(row[0] * self._rate) - 1 - first, 0), len(stamps) - 1)]) + clock_offset
            self._send(row, stamp)
            self.latencies_s.append(now() - stamp)
        return decisions

    def send_lost(self) -> None:
        """One hop of "no signal", so that whatever listens stops."""
        self._send(self._lost_row(), now())

    def _lost_row(self) -> list[float]:
        return [(self._origin + self.decoder.consumed) / self._rate, *self._lost]

    def _send(self, row: list[float], stamp: float) -> None:
        self._control.push(row[1:], stamp)
        command = self._commands.push(row[-1 - len(self._codes) : -1], row[-1] == State.DECODING)
        if command is not None:
            self._command_outlet.push(self._codes[command], stamp)
        for sender in self.senders:
            sender.decision(row)
            if command is not None:
                sender.command(row[0], list(self.profile.classes)[command], self._codes[command])
        if keys := self.keys:
            keys.follow(self._commands.lasting)
        self.history.append(row)
        self.unread.append(row)

    def close(self) -> None:
        """Withdraw the streams, and let go of any key."""
        self.press_keys("")
        self.send_to(())
        self._control.close()
        self._command_outlet.close()
        self._claim.release()
