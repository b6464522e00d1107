"""What differs between the systems that the tests run on."""

import ctypes
import os
import signal
import subprocess
import sys

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.cdll.ntdll, "wine_get_version")
# Ctrl-C goes to every process of a console, so on Windows each that may be interrupted gets its own.
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW} if WINDOWS else {}
_PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
kernel.SetConsoleCtrlHandler(None, True)
assert kernel.GenerateConsoleCtrlEvent(0, 0)
"""

needs_a_serial_port = pytest.mark.skipif(
    os.name != "posix",
    reason="Wine has no serial ports" if WINE else "Windows has no pseudo-terminal to stand in for a serial port",
)


def keep_standard_handles_current():
    """Windows' python.exe has its C runtime do this. Ours under Wine does not, so once pytest has redirected the
    standard streams, a child process would inherit handles that are closed."""
    import msvcrt

    console_program = 1
    ctypes.cdll.ucrtbase._set_app_type(console_program)
    for descriptor in range(3):
        ctypes.windll.kernel32.SetStdHandle(-10 - descriptor, ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)))


def press_ctrl_c(process):
    """As a user does in the process's terminal."""
    if WINDOWS:
        subprocess.run([sys.executable, "-c", _PRESS_CTRL_C, str(process.pid)], check=True, **OWN_CONSOLE)
    else:
        process.send_signal(signal.SIGINT)


def for_this_system(items):
    """A test marked `only_on` is about something that other systems do not have, so there it is no test at all."""
    return [item for item in items if all(sys.platform in mark.args for mark in item.iter_markers("only_on"))]
