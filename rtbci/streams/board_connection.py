"""How a board is reached, and that in BrainFlow's parameters."""

import re
import socket
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtbci.errors import InputError
from rtbci.intake.boards import Board, board_shim

_MAC = re.compile(r"([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", re.IGNORECASE)
# macOS hides a Bluetooth device's address, and gives this in its place.
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_IP = re.compile(r"(\d+\.\d+\.\d+\.\d+)(?::(\d+))?")
_NEW_RATE = re.compile(r"sampling_rate:([1-9]\d*)")


@dataclass(frozen=True)
class Connection:
    """A serial `port`, an `address` of any other kind, or a file that BrainFlow plays back.

    `configuration` holds commands that the board is given each time that it is opened.
    """

    board: Board
    port: str | None = None
    address: str | None = None
    playback: Path | None = None
    configuration: tuple[str, ...] = ()

    @property
    def sample_rate(self) -> float:
        """The board's, or the one that it is told to take."""
        told = [float(found[1]) for command in self.configuration if (found := _NEW_RATE.fullmatch(command))]
        return told[-1] if told else self.board.sample_rate

    def parameters(self) -> Any:
        """BrainFlow's parameters for it. Making them reaches no device."""
        settings = board_shim().BrainFlowInputParams()
        settings.serial_port = self.port or ""
        if self.playback:
            if sys.platform == "win32" and not str(self.playback).isascii():
                raise InputError(
                    f"On Windows, BrainFlow cannot open {self.playback}, whose path has letters beyond ASCII. Give it "
                    f'a plainer one, or play it with: rtbci replay "{self.playback}::{self.board.name}"'
                )
            settings.file = str(self.playback)
            settings.master_board = self.board.id
            return settings
        address = (self.address or "").strip()
        has_shield = self.board.name.endswith("-wifi")
        if network := _IP.fullmatch(address):
            settings.ip_address = network[1]
            settings.ip_port = int(network[2] or 0)
            if settings.ip_port > 65535 or max(map(int, network[1].split("."))) > 255:
                raise InputError(f"{address} is no IP address: its numbers go up to 255, and a port's to 65535.")
        elif address and has_shield:
            raise InputError(f'The board {self.board.name} needs an IP address, such as 192.168.4.1, not "{address}".')
        elif _MAC.fullmatch(address):
            settings.mac_address = address.replace("-", ":")
        elif _UUID.fullmatch(address):
            settings.mac_address = address
        else:
            settings.serial_number = address
        if has_shield and not settings.ip_port:  # The shield calls this computer back, and must be told where.
            settings.ip_port = _free_port()
        return settings

    def shim(self) -> Any:
        """BrainFlow's object for it."""
        module = board_shim()
        number = module.BoardIds.PLAYBACK_FILE_BOARD if self.playback else self.board.id
        return module.BoardShim(number, self.parameters())


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])
