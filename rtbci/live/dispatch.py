"""Sending decisions and commands to other programs and devices. Nothing here ever waits."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from rtbci.decoding.commands import Commands
from rtbci.decoding.decisions import State
from rtbci.decoding.profile import Profile
from rtbci.errors import InputError
from rtbci.live.datagrams import DatagramSender
from rtbci.live.keys import KeyPresser
from rtbci.live.serial_trigger import SerialTrigger, is_serial
from rtbci.streams.claims import claim_stream
from rtbci.streams.outlets import ControlOutlet, MarkerOutlet

Sender = DatagramSender | SerialTrigger


class Confined(StrEnum):
    """Whose commands keep to an armed trial and its class."""

    SERIAL = "serial"
    ALL = "all"
    NONE = "none"


class Armed(NamedTuple):
    """A trial's class, and its time in seconds of signal. It runs out by itself, should the window hang."""

    target: int
    from_s: float
    until_s: float


class Receipt(NamedTuple):
    """The command of the class with this index, given at `time_s`, has left for `to`: "lsl", "keys", or a target."""

    time_s: float
    index_of_class: int
    to: str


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


class Dispatch:
    """Decisions go out on the LSL stream NAME and commands on NAME-commands; without a name, nothing goes over LSL.

    Another thread sets `armed` and `confined`, and changes the senders and keys, and takes the `receipts`. A command
    gets one for each place that it reaches, and none for a port that dropped it or a key that was held back.
    """

    def __init__(self, profile: Profile, columns: Sequence[str], name: str | None) -> None:
        self.senders: tuple[Sender, ...] = ()
        self.keys: KeyPresser | None = None
        self.confined = Confined.NONE
        self.armed: Armed | None = None
        self.receipts: deque[Receipt] = deque(maxlen=1000)
        self._key_pressed: Callable[[], None] = lambda: None
        self._columns = columns
        self._classes = profile.classes
        self._names = list(profile.classes)
        self._codes = list(profile.classes.values())
        self._probabilities = slice(len(columns) - 1 - len(self._codes), -1)
        self._free_commands = Commands.for_profile(profile)
        self._armed_commands = Commands.for_profile(profile)
        self._streams = None if name is None else _Streams(name, columns[1:])
        self.name = self._streams.name if self._streams else ""

    @property
    def problem(self) -> str:
        """What is wrong with a port or the keys, if anything."""
        devices = [device for device in (*self.senders, self.keys) if isinstance(device, SerialTrigger | KeyPresser)]
        return " ".join(filter(None, (device.worker.problem for device in devices)))

    def send_to(self, targets: Sequence[str], last_row: list[float]) -> None:
        """Send to these, and no longer to any other. Those get `last_row`. If one cannot be used, nothing changes."""
        before = {sender.target: sender for sender in self.senders}
        opened: dict[str, Sender] = {}
        try:
            for target in dict.fromkeys(targets):
                if target not in before:
                    opened[target] = self._open(target)
        except InputError:
            for sender in opened.values():
                sender.close()
            raise
        self.senders = tuple((before | opened)[target] for target in dict.fromkeys(targets))
        for sender in before.values():
            if sender not in self.senders:
                sender.decision(last_row)
                sender.close()

    def press_keys(self, bindings: str) -> None:
        """Press these keys, as in `left=Left,right=Right`; with none, stop."""
        before = self.keys
        if before and before.bindings == bindings:
            return
        self.keys = KeyPresser(bindings, self._names) if bindings.strip() else None
        if before:
            before.close()

    def send(self, row: list[float], stamp: float) -> None:
        """One hop, and the command that it completes."""
        if self._streams:
            self._streams.control.push(row[1:], stamp)
        probabilities = row[self._probabilities]
        decoding = row[-1] == State.DECODING
        confined = self.confined
        free = self._free_commands.push(probabilities, decoding)
        armed = self._armed_commands.push(probabilities, decoding and self._is_armed(row[0], probabilities))
        command = armed if confined is Confined.ALL else free
        if command is not None:
            if self._streams:
                self._streams.commands.push(self._codes[command], stamp)
            self.receipts.append(Receipt(row[0], command, "lsl"))
            self._key_pressed = partial(self.receipts.append, Receipt(row[0], command, "keys"))
        for sender in self.senders:
            sender.decision(row)
            own = armed if confined is Confined.SERIAL and isinstance(sender, SerialTrigger) else command
            if own is not None:
                delivered = partial(self.receipts.append, Receipt(row[0], own, sender.target))
                sender.command(row[0], self._names[own], self._codes[own], delivered)
        if keys := self.keys:
            commands = self._armed_commands if confined is Confined.ALL else self._free_commands
            keys.follow(commands.lasting, self._key_pressed)

    def close(self, last_row: list[float]) -> None:
        """Withdraw the streams, give up the ports, and let go of any key."""
        self.press_keys("")
        self.send_to((), last_row)
        if self._streams:
            self._streams.close()

    def _open(self, target: str) -> Sender:
        return SerialTrigger(target, self._classes) if is_serial(target) else DatagramSender(target, self._columns)

    def _is_armed(self, time_s: float, probabilities: list[float]) -> bool:
        armed = self.armed
        if armed is None or not armed.from_s <= time_s <= armed.until_s:
            return False
        return probabilities[armed.target] == max(probabilities)
