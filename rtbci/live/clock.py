"""Time, and work that recurs in it."""

import time

from rtbci.background import Worker
from rtbci.streams.discovery import now

_MOMENT_S = 0.001


class Clock:
    """LSL's clock. Tests and tools put a stepped one in its place, which plays a whole run without waiting."""

    waits = True  # Whether time passes by itself.

    def now(self) -> float:
        """The time in seconds."""
        return now()

    def start(self, worker: Worker) -> None:
        """Let it work now, and again whenever it is due."""
        worker.start()

    def give_way(self) -> None:
        """Leave the processor for a moment. The system tends to queue a thread that was just woken behind its waker."""
        time.sleep(_MOMENT_S)


REAL_TIME = Clock()
