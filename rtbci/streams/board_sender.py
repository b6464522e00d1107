"""A BrainFlow board as the LSL streams NAME and NAME-markers."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP
from rtbci.errors import InputError
from rtbci.intake.boards import Board, board_shim
from rtbci.intake.channels import Channel, corrected, describe
from rtbci.streams import ports
from rtbci.streams.claims import NameClaim
from rtbci.streams.discovery import now
from rtbci.streams.outlets import MarkerOutlet, SignalFormat, SignalOutlet
from rtbci.streams.packet_clock import PacketClock
from rtbci.text import check_file

_POLL_S = 0.004
_SILENCE_S, _FIRST_SILENCE_S, _RETRY_S = 2.0, 6.0, 1.0
# A loss shorter than this shows in the stamps alone. It is far less harm than a second of warming up.
_LEAST_MARKED_GAP_S = 0.02


@dataclass(frozen=True)
class Connection:
    """How a board is reached: a serial `port`, an `address` of any other kind, or a file that BrainFlow plays back."""

    board: Board
    port: str | None = None
    address: str | None = None
    playback: Path | None = None

    def shim(self) -> Any:
        """BrainFlow's object for it."""
        module, address = board_shim(), self.address or ""
        settings, number = module.BrainFlowInputParams(), self.board.id
        settings.serial_port = self.port or ""
        if self.playback:
            settings.file, settings.master_board, number = (
                str(self.playback),
                number,
                module.BoardIds.PLAYBACK_FILE_BOARD,
            )
        elif re.fullmatch(r"([0-9a-f]{2}:){5}[0-9a-f]{2}", address, re.IGNORECASE):
            settings.mac_address = address
        elif network := re.fullmatch(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?", address):
            settings.ip_address, settings.ip_port = network[1], int(network[2] or 0)
        else:
            settings.serial_number = address
        return module.BoardShim(number, settings)


def board_channels(board: Board, names: Sequence[str] | None) -> list[Channel]:
    """What its channels are, with the user's names."""
    return corrected(describe(list(board.channels.values())), names, f"the board {board.name}")


class BoardSender:
    """The streams stay while the board is away, so that a run goes on when it is back."""

    def __init__(self, connection: Connection, name: str, channels: Sequence[Channel], wait: bool = False) -> None:
        self._connection, self._board, self._name, self._wait = connection, connection.board, name, wait
        self._channels = [replace(channel.in_microvolts(), type=channel.declared.type) for channel in channels]
        self._outlets: tuple[SignalOutlet, MarkerOutlet] | None = None

    def run(self, stop: threading.Event, started: Callable[[], None], tell: Callable[[str], None]) -> None:
        """Send until `stop` is set, and `tell` when the board goes and comes.

        Raises InputError if the board cannot be opened in the first place.
        """
        with ExitStack() as stack:
            if port := self._connection.port:
                claim = NameClaim(own := f"port {Path(port).resolve()}")
                stack.callback(claim.release)
                if claim.name != own:
                    raise InputError(ports.busy(port))
            shim = self._connection.shim()  # One for good: when another is collected, it releases this one's session.
            while not stop.is_set():
                try:
                    with self._session(shim):
                        if self._outlets:
                            tell(f"The board {self._board.name} is back.")
                        else:
                            self._open_outlets(stack, stop, started)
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
        signal = SignalFormat(self._channels, self._board.sample_rate, "double64", simulated=made_up)
        markers = stack.enter_context(closing(MarkerOutlet(f"{self._name}-markers")))
        self._outlets = stack.enter_context(closing(SignalOutlet(self._name, signal))), markers
        started()
        while self._wait and not stop.is_set() and not self._outlets[0].wait_for_consumer(0.1):
            pass

    @contextmanager
    def _session(self, shim: Any) -> Iterator[None]:
        connection, failure = self._connection, board_shim().BrainFlowError
        if connection.playback:
            check_file(connection.playback)
        elif connection.port:
            ports.check_port(connection.port)
        try:
            shim.prepare_session()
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

    def _send(self, shim: Any, stop: threading.Event) -> None:
        clock = PacketClock(self._board.sample_rate)
        shim.start_stream()
        give_up = now() + _FIRST_SILENCE_S
        while not stop.wait(_POLL_S) and now() < give_up:
            if shim.get_board_data_count():
                self._push(shim.get_board_data(), clock)
                give_up = now() + _SILENCE_S

    def _push(self, table: Array, clock: PacketClock) -> None:
        assert self._outlets
        board, (signal, markers) = self._board, self._outlets
        stamps, lost = clock.stamp(
            table.shape[1], None if board.counter_row is None else table[board.counter_row], now()
        )
        for sample in np.flatnonzero(lost >= _LEAST_MARKED_GAP_S * board.sample_rate):
            markers.push(GAP, stamps[sample])
        codes = np.zeros(0) if board.marker_row is None else np.nan_to_num(table[board.marker_row]).clip(0, 2**31 - 1)
        for sample in np.flatnonzero(codes):
            markers.push(round(codes[sample]), stamps[sample])
        signal.push(table[list(board.channels)], stamps)
