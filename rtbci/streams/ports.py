"""Serial ports: which there are, and why one cannot be used."""

import errno
import sys
from pathlib import Path

from rtbci.errors import InputError, explain, listing, notice
from rtbci.extras import require
from rtbci.streams.claims import NameClaim


def serial_ports() -> dict[str, str]:
    """Each port that has a device behind it, with its description. Where the system cannot list them, there is none."""
    try:
        found = require("serial.tools.list_ports", "serial", "Using a serial port").comports()
    except (OSError, AttributeError) as error:  # The second is ctypes' for a system call that is not there.
        notice(f"The serial ports cannot be listed, so give a port by its name: {explain(error)}")
        return {}
    return {port.device: port.description for port in sorted(found) if port.hwid != "n/a" or port.vid}


def choose_port(board: str, port: str | None) -> str:
    """The port that was given, or the only one that there is."""
    if port:
        return port
    if len(ports := serial_ports()) == 1:
        return next(iter(ports))
    if not ports:
        raise InputError(f"The board {board} needs a serial port, and there is none. Plug in its dongle or its cable.")
    raise InputError(f"The board {board} needs one of the serial ports {listing(ports)}. Choose it with --port.")


def check_port(port: str) -> None:
    """Open the port for a moment. BrainFlow gives one error for all that can go wrong here."""
    serial = require("serial", "serial", "Using a serial port")
    try:
        serial.Serial(port, exclusive=True).close()
    except (OSError, ValueError) as error:
        raise InputError(_why(port, error)) from None


def claim(port: str) -> NameClaim:
    """Keep any other rtbci off the port. Raises InputError if one has it."""
    wanted = f"port {identity(port)}"
    own = NameClaim(wanted)
    if own.name != wanted:
        own.release()
        raise InputError(busy(port))
    return own


def identity(port: str) -> str:
    """The same for every way to name one port. On Windows a port is no file in the present folder."""
    return port.upper().removeprefix("\\\\.\\") if sys.platform == "win32" else str(Path(port).resolve())


def busy(port: str) -> str:
    """The words for a port that is in use."""
    return f"The port {port} is in use. Close the program that has it, such as the OpenBCI GUI or another rtbci."


def _why(port: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    text = str(error)
    if code in (errno.EBUSY, errno.EAGAIN) or (sys.platform == "win32" and "PermissionError" in text):
        return busy(port)
    if code == errno.EACCES:
        remedy = (
            "sudo usermod -aG dialout $USER, then log out and in" if sys.platform == "linux" else "ask for access to it"
        )
        return f"You have no permission to use the port {port}. To get it: {remedy}."
    cause = "There is no port" if code == errno.ENOENT or "FileNotFoundError" in text else "No serial port is at"
    return f"{cause} {port}. Plug in the dongle or the cable. The ports now are: {listing(serial_ports())}."
