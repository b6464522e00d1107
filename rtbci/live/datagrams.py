"""Decisions and commands as UDP datagrams: JSON, or OSC. Sending never waits, and nobody need listen."""

import json
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from rtbci.errors import InputError
from rtbci.extras import require


def decision_message(columns: Sequence[str], row: list[float]) -> dict[str, float | str]:
    """A decision as other programs get it."""
    return dict(zip(columns, [*row[:-1], int(row[-1])]))


def command_message(time_s: float, name: str, code: int) -> dict[str, float | str]:
    """A command as other programs get it."""
    return {"time": time_s, "command": name, "code": code}


class DatagramSender:
    """Sends to `udp://HOST:PORT` or `osc://HOST:PORT`. The host is looked up once, here."""

    def __init__(self, target: str, columns: Sequence[str]) -> None:
        self.target = target
        self._columns = list(columns)
        try:
            parts = urlsplit(target.strip())
            scheme = parts.scheme
            host = parts.hostname
            port = parts.port
        except ValueError:
            scheme = ""
            host = None
            port = None
        if scheme not in ("udp", "osc") or not host or not port:
            raise InputError(
                f'"{target}" is no place to send to. Write udp://HOST:PORT, osc://HOST:PORT or serial://PORT, '
                "as in udp://127.0.0.1:5005."
            )
        self._osc = require("pythonosc.osc_message_builder", "osc", "Sending OSC") if scheme == "osc" else None
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError):
            raise InputError(
                f'The host "{host}" of {target} cannot be found. Check its name, or give its address.'
            ) from None
        family, *_, address = min(found, key=lambda own: own[0] != socket.AF_INET)  # Most programs listen there.
        self._address: Any = address
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def decision(self, row: list[float]) -> None:
        """One hop, under the CSV's columns."""
        self._send("decision", decision_message(self._columns, row))

    def command(self, time_s: float, name: str, code: int, delivered: Callable[[], None]) -> None:
        """Send a command as it begins, and call `delivered` if the system took it."""
        if self._send("command", command_message(time_s, name, code)):
            delivered()

    def close(self) -> None:
        """Send no more."""
        self._socket.close()

    def _send(self, kind: str, values: dict[str, float | str]) -> bool:
        if self._osc:
            message = self._osc.OscMessageBuilder(f"/rtbci/{kind}")
            for value in values.values():
                message.add_arg(value)
            data = message.build().dgram
        else:
            data = json.dumps(values).encode()
        with suppress(OSError):
            self._socket.sendto(data, self._address)
            return True
        return False
