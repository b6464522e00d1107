"""Keeping the screen on and the computer at full speed, while a participant sits still and touches nothing."""

import sys
import threading
from contextlib import ExitStack, closing, suppress

from rtbci.background import Job
from rtbci.errors import InputError

_PATIENCE_S = 10.0


class Awake:
    """Holds from now until `close`. A thread of its own asks the desktop, so that one that hangs delays nothing."""

    def __init__(self) -> None:
        self._holds = False
        self._answered = threading.Event()
        self._closing = threading.Event()
        Job("awake", self._hold)

    def holds(self) -> bool:
        """Wait for the desktop's answer, and return whether it agreed."""
        return self._answered.wait(_PATIENCE_S) and self._holds

    def close(self) -> None:
        """Let the computer sleep again. The system does so too when the process ends."""
        self._closing.set()

    def _hold(self) -> None:
        # Whatever the desktop does, the run goes on. wakepy must be entered and left by one thread.
        with suppress(Exception), ExitStack() as stack:
            if sys.platform == "darwin":
                with suppress(Exception):
                    import appnope

                    # macOS slows the timers of a program whose windows are hidden, as behind a game.
                    stack.enter_context(appnope.nope_scope(reason="Decoding EEG"))
            with suppress(Exception):
                from wakepy import keep

                self._holds = bool(stack.enter_context(keep.presenting(on_fail="pass")).active)
            self._answered.set()
            self._closing.wait()


def check_awake() -> str:
    """Say that it works here. Raises InputError if it does not."""
    with closing(Awake()) as awake:
        if not awake.holds():
            raise InputError("no desktop agreed to keep the screen on")
    return "the screen stays on during a run"
