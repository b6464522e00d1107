"""Ending in good order when the user or the system asks."""

import ctypes
import functools
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Windows' events for a closed console, a log-off and a shutdown. Python has no signal for them.
_CONSOLE_ENDS = (2, 5, 6)
_WINDOWS_GRACE_S = 5.0
_STOPS: list[threading.Event] = []


@contextmanager
def stop_on_signal(*, pass_on: bool = False) -> Iterator[threading.Event]:
    """An event that Ctrl-C, a closed terminal or a request to terminate sets, so that a run is closed in good order.

    With `pass_on`, any of those but Ctrl-C then has its usual effect, since the program around us was meant too.
    """
    stop = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    # Under nohup a hang-up is ignored, and should stay so.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) is not signal.SIG_IGN]
    if threading.current_thread() is not threading.main_thread():  # Python gives signals to no other.
        numbers = []
    caught = set()

    def catch(number: int, _: object) -> None:
        caught.add(number)
        stop.set()

    previous = {number: signal.signal(number, catch) for number in numbers}
    if sys.platform == "win32":
        _watch_console()
    _STOPS.append(stop)
    try:
        yield stop
    finally:
        _STOPS.remove(stop)
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if pass_on:
            for number in caught - {signal.SIGINT}:
                signal.raise_signal(number)


def take_standard_input() -> int:
    """A descriptor of standard input on which a thread may wait. Standard input itself is empty from now on.

    On Windows, a library that is being loaded looks at standard input, and hangs while a thread is reading that.
    """
    taken = os.dup(0)
    with open(os.devnull, "rb") as empty:  # noqa: PTH123
        os.dup2(empty.fileno(), 0)
    return taken


@functools.cache
def _watch_console() -> object:
    """The handler stays for good, and the cache keeps it alive: removing one while it runs would block."""
    windows: Any = ctypes
    handler = windows.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(_on_console_event)
    windows.WinDLL("kernel32").SetConsoleCtrlHandler(handler, True)
    return handler


def _on_console_event(event: int) -> bool:
    """Windows calls this in a thread of its own, and kills the process as soon as it returns."""
    if event not in _CONSOLE_ENDS or not _STOPS:
        return False
    for stop in list(_STOPS):
        stop.set()
    time.sleep(_WINDOWS_GRACE_S)  # Meanwhile the main thread lets go of keys, closes its files, and exits.
    return True
