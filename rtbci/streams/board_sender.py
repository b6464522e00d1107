"""A BrainFlow board as the LSL streams NAME and NAME-markers."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP
from rtbci.errors import InputError
from rtbci.intake.boards import Board, board_shim
from rtbci.intake.channels import Channel, corrected, describe, scales
from rtbci.intake.markers import TriggerChannel
from rtbci.streams import ports
from rtbci.streams.board_connection import Connection
from rtbci.streams.discovery import now
from rtbci.streams.outlets import MarkerOutlet, SignalFormat, SignalOutlet
from rtbci.streams.packet_clock import PacketClock
from rtbci.text import check_file

_POLL_S = 0.004
_SILENCE_S = 2.0
_FIRST_SILENCE_S = 6.0
_RETRY_S = 1.0
# A loss shorter than this shows in the stamps alone. It is far less harm than a second of warming up.
_LEAST_MARKED_GAP_S = 0.02
# A Knight restarts when its port is opened, and drops a command that follows another too soon.
_BOOT_S, _COMMAND_S = 2.0, 1.0


def board_channels(board: Board, names: Sequence[str] | None) -> list[Channel]:
    """What its channels are, with the user's names."""
    return corrected(describe(list(board.channels.values())), names, f"the board {board.name}")


class BoardSender:
    """The streams stay while the board is away, so that a run goes on when it is back."""

    def __init__(self, connection: Connection, name: str, channels: Sequence[Channel], wait: bool = False) -> None:
        self._connection = connection
        self._board = connection.board
        self._rate = connection.sample_rate
        self._name = name
        self._wait = wait
        self._scales = scales(channels)
        self._switching_on = [] if connection.playback else self._board.switching_on()
        self._channels = [replace(channel.in_microvolts(), type=channel.declared.type) for channel in channels]
        self._outlets: tuple[SignalOutlet, MarkerOutlet] | None = None

    def run(self, stop: threading.Event, started: Callable[[], None], tell: Callable[[str], None]) -> None:
        """Send until `stop` is set, and `tell` when the board goes and comes.

        Raises InputError if the board cannot be opened in the first place.
        """
        with ExitStack() as stack:
            if port := self._connection.port:
                stack.callback(ports.claim(port).release)
            shim = self._connection.shim()  # One for good: when another is collected, it releases this one's session.
            while not stop.is_set():
                try:
                    with self._session(shim):
                        if self._outlets:
                            tell(f"The board {self._board.name} is back.")
                        else:
                            self._open_outlets(stack, stop, started)
                        self._start(shim, stop, tell)
                        self._send(shim, stop)
                    if self._connection.playback or stop.is_set():
                        return
                    tell(f"The board {self._board.name} has stopped sending. Check its power and dongle; trying again.")
                except InputError:
                    if not self._outlets:
                        raise
                    stop.wait(_RETRY_S)

    def _open_outlets(self, stack: ExitStack, stop: threading.Event, started: Callable[[], None]) -> None:
        made_up = self._board.name == "synthetic"
        signal = SignalFormat(self._channels, self._rate, "double64", simulated=made_up)
        markers = stack.enter_context(closing(MarkerOutlet(f"{self._name}-markers")))
        self._outlets = stack.enter_context(closing(SignalOutlet(self._name, signal))), markers
        started()
        while self._wait and not stop.is_set() and not self._outlets[0].wait_for_consumer(0.1):
            pass

    @contextmanager
    def _session(self, shim: Any) -> Iterator[None]:
        connection = self._connection
        failure = board_shim().BrainFlowError
        if connection.playback:
            check_file(connection.playback)
        elif connection.port:
            ports.check_port(connection.port)
        try:
            shim.prepare_session()
            if not self._switching_on:
                for command in connection.configuration:
                    self._configure(shim, command)
            yield
        except failure as error:
            where = f" on {connection.port or connection.address}" if connection.port or connection.address else ""
            raise InputError(
                f"The board {self._board.name} does not answer{where} ({str(error).partition(':')[0]}). Switch it on, "
                "check that this is its port and that no other program has it. An OpenBCI's switch belongs on PC."
            ) from None
        finally:
            with suppress(failure):
                shim.release_session()

    def _configure(self, shim: Any, command: str) -> None:
        try:
            shim.config_board(command)
        except UnicodeDecodeError:  # It was taken, and the answer is no text.
            pass
        except board_shim().BrainFlowError as error:
            cause = str(error).partition(":")[0]
            raise InputError(f'The board {self._board.name} did not take the command "{command}" ({cause}).') from None

    def _start(self, shim: Any, stop: threading.Event, tell: Callable[[str], None]) -> None:
        shim.start_stream()
        if not self._switching_on:
            return
        commands = [*self._switching_on, *self._connection.configuration]
        seconds = _BOOT_S + len(commands) * _COMMAND_S
        tell(f"The board {self._board.name} is switching its channels on, which takes {seconds:.0f} s.")
        stop.wait(_BOOT_S)
        for command in commands:
            if stop.is_set():
                return
            self._configure(shim, command)
            stop.wait(_COMMAND_S)
        if shim.get_board_data_count():
            shim.get_board_data()  # In these, some channels were still off.
            tell(f"The board {self._board.name} is ready.")

    def _send(self, shim: Any, stop: threading.Event) -> None:
        clock = PacketClock(self._rate)
        trigger = TriggerChannel(f"The trigger input of {self._board.name}", self._rate)
        n_sent = 0
        give_up = now() + _FIRST_SILENCE_S
        while not stop.wait(_POLL_S) and now() < give_up:
            if shim.get_board_data_count():
                table = shim.get_board_data()
                events = trigger.events(self._board.triggers(table), n_sent)
                self._push(table, clock, [(event.sample - n_sent, event.code) for event in events])
                n_sent += table.shape[1]
                give_up = now() + _SILENCE_S

    def _push(self, table: Array, clock: PacketClock, triggers: list[tuple[int, int]]) -> None:
        """`triggers` holds samples of this table, and their codes."""
        assert self._outlets
        board = self._board
        signal, markers = self._outlets
        counters = None if board.counter_row is None else table[board.counter_row]
        stamps, lost = clock.stamp(table.shape[1], counters, now())
        gaps = [(sample, GAP) for sample in np.flatnonzero(lost >= _LEAST_MARKED_GAP_S * self._rate).tolist()]
        codes = np.zeros(0) if board.marker_row is None else np.nan_to_num(table[board.marker_row]).clip(0, 2**31 - 1)
        inserted = [(sample, round(codes[sample])) for sample in np.flatnonzero(codes).tolist()]
        for sample, code in sorted([*gaps, *inserted, *triggers], key=lambda marker: marker[0]):
            markers.push(code, stamps[sample])
        values = table[list(board.channels)]
        signal.push(values if self._scales is None else values * self._scales, stamps)
