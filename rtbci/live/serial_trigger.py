"""Commands as bytes on a serial port, for a stimulator or a trigger box. A thread of its own does the writing."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, unquote

from rtbci.background import Worker
from rtbci.decoding.events import CUED_CLASSES, TRIAL_START
from rtbci.errors import InputError, notice
from rtbci.extras import require
from rtbci.streams import ports

SCHEME = "serial://"
_USUAL_BAUD = 115_200
_BOOTLOADER_BAUD = 1200
_PULSE_S = 0.01
_LATE_S = 0.25  # A trigger that cannot leave in this time is dropped: late, it would be worse than none.
_LOOK_EVERY_S = 0.5


def is_serial(target: str) -> bool:
    """Whether a target names a serial port."""
    return target.strip().lower().startswith(SCHEME)


def parse_target(target: str) -> tuple[str, int]:
    """The port and the baud rate of `serial://COM3` or `serial:///dev/ttyUSB0?baud=9600`."""
    port, _, query = target.strip()[len(SCHEME) :].partition("?")
    settings = dict(parse_qsl(query.lower(), keep_blank_values=True))
    baud = settings.pop("baud", str(_USUAL_BAUD))
    if not port or settings or not baud.isdecimal() or not 50 <= int(baud) <= 12_000_000:
        raise InputError(f'"{target}" is no serial port. Write serial://COM3 or serial:///dev/ttyUSB0?baud=9600.')
    if int(baud) == _BOOTLOADER_BAUD:
        raise InputError(f"{target}: 1200 baud starts some devices' bootloaders. Choose another rate.")
    return unquote(port), int(baud)


def command_bytes(classes: dict[str, int]) -> dict[int, int]:
    """For each class's code its byte: the marker code less 768.

    Classes with other markers, such as T1, go by their names, or else count from 1.
    """
    usual = [code - TRIAL_START for code in classes.values()]
    named = [CUED_CLASSES.get(name.casefold(), 0) - TRIAL_START for name in classes]
    fitting = next((own for own in (usual, named) if all(1 <= byte <= 255 for byte in own)), range(1, len(classes) + 1))
    return dict(zip(classes.values(), fitting))


class SerialTrigger:
    """Each command is one byte, and then 0. While the port fails, the `worker` says so, and commands are dropped."""

    def __init__(self, target: str, classes: dict[str, int]) -> None:
        self.target = target
        self._name, self._baud = parse_target(target)
        self._serial = require("serial", "serial", "Sending to a serial port")
        self._bytes = command_bytes(classes)
        self._claim = ports.claim(self._name)
        try:
            self._port = self._open_or_say_why()
        except InputError:
            self._claim.release()
            raise
        self._waiting: deque[tuple[float, int, Callable[[], None]]] = deque()
        self.worker = Worker(
            "serial",
            self._step,
            finish=self._finish,
            failure=f"Commands do not reach the device: the port {self._name} is gone or takes no data",
            recovery=f"The port {self._name} is back.",
        ).start()

    def decision(self, row: list[float]) -> None:
        """A port gets commands only."""

    def command(self, time_s: float, name: str, code: int, delivered: Callable[[], None] = lambda: None) -> None:
        """Queue a command as it begins. `delivered` is called once its byte has left. This never waits."""
        self._waiting.append((time.monotonic(), self._bytes[code], delivered))
        self.worker.wake()

    def close(self) -> None:
        """Send no more, and give the port up."""
        self.worker.close(1.0)
        self._claim.release()

    def _open(self) -> Any:
        """Open the port and send 0: a box's lines may be high at first, or since a command whose 0 was lost."""
        port = self._serial.Serial(self._name, self._baud, timeout=0, write_timeout=_LATE_S, exclusive=True)
        try:
            port.write(bytes(1))
        except OSError:
            port.close()
            raise
        return port

    def _open_or_say_why(self) -> Any:
        try:
            return self._open()
        except (OSError, ValueError) as error:
            ports.check_port(self._name)
            raise InputError(f"The port {self._name} cannot be opened at {self._baud} baud: {error}") from None

    def _step(self) -> float:
        try:
            self._serve()
        except Exception:
            self._give_up_the_port()
            raise
        return _LOOK_EVERY_S

    def _finish(self) -> None:
        if self._port is not None and self._waiting:
            self._step()
        self._give_up_the_port()

    def _serve(self) -> None:
        if self._port is None:
            self._waiting.clear()
            self._port = self._open()
            self._write_out()
        self._port.read(self._port.in_waiting)  # Fails if it was pulled out, and empties what the device says.
        while self._waiting:
            given_at, byte, delivered = self._waiting.popleft()
            if time.monotonic() - given_at < _LATE_S:
                self._write(byte)
                delivered()
                time.sleep(_PULSE_S)
                self._write(0)
            else:
                notice(f"A command was too late for the port {self._name}, and was dropped.")

    def _write(self, byte: int) -> None:
        self._port.write(bytes([byte]))
        self._write_out()

    def _write_out(self) -> None:
        give_up = time.monotonic() + _LATE_S
        while self._port.out_waiting:
            if time.monotonic() > give_up:
                raise TimeoutError
            time.sleep(0.001)

    def _give_up_the_port(self) -> None:
        port = self._port
        self._port = None
        if port is not None:
            with suppress(Exception):
                if port.out_waiting:  # What is stuck must not leave later.
                    port.reset_output_buffer()
            with suppress(Exception):
                port.close()
