"""Time, and work that recurs in it. A stepped clock plays a whole run without waiting, through the same code."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from rtbci.streams.discovery import now

# Does its work once, and returns the seconds until it is due again, or None if never.
Step = Callable[[], float | None]
_MOMENT_S = 0.001


class Worker(Protocol):
    """Work that recurs."""

    def close(self) -> None:
        """Let the step under way finish, and begin no other."""


class _Thread:
    def __init__(self, name: str, step: Step) -> None:
        self._step = step
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._closing.is_set() and (pause_s := self._step()) is not None:
            if pause_s:
                self._closing.wait(pause_s)


class Clock:
    """LSL's clock. Recurring work has a thread of its own."""

    waits = True  # Whether time passes by itself.

    def now(self) -> float:
        """The time in seconds."""
        return now()

    def repeat(self, name: str, step: Step) -> Worker:
        """Call `step` now, and again whenever it is due."""
        return _Thread(name, step)

    def give_way(self) -> None:
        """Leave the processor for a moment. The system tends to queue a thread that was just woken behind its waker."""
        time.sleep(_MOMENT_S)


class _Appointment:
    def __init__(self, step: Step, due: float) -> None:
        self.step = step
        self.due: float | None = due

    def close(self) -> None:
        self.due = None


class SteppedClock(Clock):
    """Stands still until `advance`, which does the work that has come due, in the caller's thread."""

    waits = False

    def __init__(self) -> None:
        self._now = now()
        self._appointments: list[_Appointment] = []

    def now(self) -> float:
        return self._now

    def repeat(self, name: str, step: Step) -> Worker:
        self._appointments.append(_Appointment(step, self._now))
        return self._appointments[-1]

    def give_way(self) -> None:
        pass

    def advance(self, seconds: float) -> None:
        """Let this much time pass. Each piece of work is done once at most."""
        self._now += seconds
        self._appointments = [own for own in self._appointments if own.due is not None]
        for own in self._appointments:
            if own.due is not None and own.due <= self._now:
                pause_s = own.step()
                own.due = None if pause_s is None else self._now + pause_s


REAL_TIME = Clock()
