"""Sending decisions and commands to other programs and devices. Nothing here ever waits."""

from collections import deque
from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from rtbci.decoding.bar import Bar, Scale, pulls_of
from rtbci.decoding.commands import Commands, Marks, profile_marks
from rtbci.decoding.decisions import State
from rtbci.decoding.profile import Profile
from rtbci.errors import InputError
from rtbci.live.datagrams import DatagramSender, command_message, decision_message
from rtbci.live.keys import KeyPresser
from rtbci.live.serial_trigger import SerialTrigger, is_serial
from rtbci.streams.claims import claim_stream
from rtbci.streams.outlets import ControlOutlet, MarkerOutlet

if TYPE_CHECKING:
    from rtbci.live.page_server import PageServer

Sender = DatagramSender | SerialTrigger


class Confined(StrEnum):
    """Whose commands keep to an armed trial and its class."""

    SERIAL = "serial"
    ALL = "all"
    NONE = "none"


class Armed(NamedTuple):
    """The trial under way: its class, and in seconds of signal when its task begins and ends.

    It runs out by itself, should the window hang. `trial` is its number in the record. In practice it does not `count`,
    and no confined command comes.
    """

    target: int
    from_s: float
    until_s: float
    trial: int = 0
    counts: bool = True


class TrialCommand(NamedTuple):
    """A command during a trial's task, whichever class was cued. Where outputs are `confined`, it may not have left."""

    trial: int
    time_s: float
    index_of_class: int
    confined: bool


class Receipt(NamedTuple):
    """A class's command, given at `time_s`, has left for `to`: "lsl", "keys", "page" or a target."""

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

    Another thread sets `armed`, `confined`, the `bar` and its `marks`, changes the senders, the keys and the `server`,
    and takes the `receipts` and the `trial_commands`. A command gets a receipt for each place that it reaches, and none
    for a port that dropped it or a key that was held back.
    """

    def __init__(self, profile: Profile, columns: Sequence[str], name: str | None) -> None:
        self.senders: tuple[Sender, ...] = ()
        self.keys: KeyPresser | None = None
        self.server: PageServer | None = None
        self.bar = Bar(pulls_of(profile.classes), Scale().value)
        self.marks = profile_marks(profile)
        self.confined = Confined.NONE
        self.armed: Armed | None = None
        self.receipts: deque[Receipt] = deque(maxlen=1000)
        self.trial_commands: deque[TrialCommand] = deque(maxlen=1000)
        self._key_pressed: Callable[[], None] = lambda: None
        self._columns = columns
        self._classes = profile.classes
        self._names = list(profile.classes)
        self._codes = list(profile.classes.values())
        self._probabilities = slice(len(columns) - 1 - len(self._codes), -1)
        self.commands = Commands.for_profile(profile)
        self._in_trial = Commands.for_profile(profile)
        self._streams = None if name is None else _Streams(name, columns[1:])
        self.name = self._streams.name if self._streams else ""

    @property
    def problem(self) -> str:
        """What is wrong with a port, the keys or the server, if anything."""
        devices = [device for device in (*self.senders, self.keys) if isinstance(device, SerialTrigger | KeyPresser)]
        problems = [device.worker.problem for device in devices] + ([self.server.problem] if self.server else [])
        return " ".join(filter(None, problems))

    @property
    def has_takers(self) -> bool:
        """Whether commands go anywhere: to a target, the keys, a page, or a program that reads their LSL stream."""
        return bool(
            self.senders
            or self.keys
            or self.server
            or (self._streams and self._streams.commands.wait_for_consumer(0.0))
        )

    @property
    def confines(self) -> bool:
        """Whether any output keeps to the cue."""
        if self.confined is Confined.SERIAL:
            return any(isinstance(sender, SerialTrigger) for sender in self.senders)
        return self.confined is Confined.ALL

    def mark_lengths(self) -> list[float | None]:
        """Where each class's threshold lies on the bar as it is tuned now; None for a class without a command."""
        bar, marks, commands = self.bar, self.marks, self.commands
        if marks is not None:
            return [marks.get(name) for name in self._names]
        classes = range(len(self._names))
        return [None if index == commands.silent else bar.length_at(commands.probability, index) for index in classes]

    def serve(self, port: int | None, last_row: list[float]) -> None:
        """Serve pages on this port, or with 0 on a free one. None stops, and its pages get `last_row`."""
        before = self.server
        if before and port in (0, before.port):
            return
        if port is None:
            self.server = None
        else:
            from rtbci.live.page_server import PageServer  # Few runs need asyncio, which slows the start.

            self.server = PageServer(port)
        if before:
            before.broadcast(self._decision_for_pages(last_row))
            before.close()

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
        confined, trial = self.confined, self.armed
        free, armed = self._commands_at(row, trial)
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
        if server := self.server:
            server.broadcast(self._decision_for_pages(row))
            if command is not None:
                delivered = partial(self.receipts.append, Receipt(row[0], command, "page"))
                server.broadcast(command_message(row[0], self._names[command], self._codes[command]), delivered)
        if keys := self.keys:
            on_cue = self._in_trial.lasting if trial and self._in_trial.lasting == trial.target else None
            keys.follow(on_cue if confined is Confined.ALL else self.commands.lasting, self._key_pressed)

    def close(self, last_row: list[float]) -> None:
        """Withdraw the streams, give up the ports, and let go of any key."""
        self.press_keys("")
        self.send_to((), last_row)
        self.serve(None, last_row)
        if self._streams:
            self._streams.close()

    def _open(self, target: str) -> Sender:
        return SerialTrigger(target, self._classes) if is_serial(target) else DatagramSender(target, self._columns)

    def _commands_at(self, row: list[float], trial: Armed | None) -> tuple[int | None, int | None]:
        """The command that this hop completes for a free output, and that for a confined one."""
        time_s, probabilities, decoding = row[0], row[self._probabilities], row[-1] == State.DECODING
        marks = Marks.by_name(self.bar, self.marks, self._names)
        # Until a trial's imagery can show, the output is still that of the pause. So marks start afresh then.
        too_early = bool(marks and trial and time_s < min(trial.from_s, trial.until_s))
        in_task = bool(trial and trial.counts and trial.from_s <= time_s <= trial.until_s)
        free = self.commands.push(probabilities, decoding and not too_early, marks)
        in_trial = self._in_trial.push(probabilities, decoding and in_task, marks)
        if not (trial and in_task):
            return free, None
        confines = self.confines
        if (counted := in_trial if confines else free) is not None:
            self.trial_commands.append(TrialCommand(trial.trial, time_s, counted, confines))
        return free, in_trial if in_trial == trial.target else None

    def _decision_for_pages(self, row: list[float]) -> dict[str, Any]:
        """What UDP sends, with the bar's length for each distance, and the marks."""
        decoding = row[-1] == State.DECODING
        lengths = self.bar.lengths(row[self._probabilities]) if decoding else [0.0] * len(self._names)
        names = [column.replace("distance", "scaled", 1) for column in self._columns[1 : self._probabilities.start]]
        marks = {name: length for name, length in zip(self._names, self.mark_lengths()) if length is not None}
        return {**decision_message(self._columns, row), **dict(zip(names, lengths[-len(names) :])), "marks": marks}
