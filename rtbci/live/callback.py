"""A user's callback for each decision, in a thread of its own, so that it holds up nothing."""

import queue
import threading
from collections.abc import Callable

import numpy as np

from rtbci.background import Job
from rtbci.decoding.decisions import Decision, Decisions, State
from rtbci.errors import notice

_BEHIND_HOPS = 20
_LAST_CALLS_S = 2.0


class Callback:
    """Calls `function` with each row from the first hop of signal on, in order.

    If that raises, it is not called again, `stop` is set, and anything but a StopIteration is the `job`'s error.
    """

    def __init__(self, function: Callable[[Decision], object], n_classes: int, stop: threading.Event) -> None:
        self._function = function
        self._n_classes = n_classes
        self._stop = stop
        self._rows: queue.SimpleQueue[list[float] | None] = queue.SimpleQueue()
        self._last_row: list[float] | None = None
        self._hurry = False
        self.job = Job("callback", self._call)

    def send(self, row: list[float]) -> None:
        """One hop. Never waits."""
        if self._last_row or row[-1] != State.SIGNAL_LOST:
            self._last_row = row
            self._rows.put(row)

    def close(self) -> None:
        """Give it a moment for the calls that are left. One that is far behind skips to the last, which says "lost"."""
        self._rows.put(None)
        self.job.wait(_LAST_CALLS_S)
        self._hurry = True
        self.job.wait(_LAST_CALLS_S)

    def _call(self) -> None:
        warned = False
        while row := self._rows.get():
            if self._hurry and row is not self._last_row:
                continue
            try:
                self._function(Decisions(np.array([row]), self._n_classes)[0])
            except BaseException as error:
                self._stop.set()
                if isinstance(error, StopIteration):
                    return
                raise
            if not warned and self._rows.qsize() > _BEHIND_HOPS:
                warned = True
                notice(f"The callback is over {_BEHIND_HOPS} decisions behind, so those that it gets are old.")
