"""A user's code, a callback or an estimator, in a thread of its own, so that it holds up neither loop nor recording."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from time import perf_counter

import numpy as np

from rtbci.arrays import Array
from rtbci.background import Job
from rtbci.decoding.decisions import Decision, Decisions, State
from rtbci.decoding.estimator import NoAnswer, Scorer
from rtbci.dsp.hops import HOP_S
from rtbci.errors import notice

_BEHIND_HOPS = 20
_LAST_CALLS_S = 2.0
DEADLINE_S = HOP_S
# After a backlog, hops come faster than in real time. An estimator that takes more than _QUICK_S for each may delay
# the chunk by _MOST_DELAY_S; the rest of that chunk is skipped, so that the output is soon of the present again.
_QUICK_S = 0.01
_MOST_DELAY_S = 0.3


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


class Deadline:
    """Scores as `scorer` does, or raises NoAnswer after one hop's time. An answer that comes later is thrown away."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer
        self._questions: queue.SimpleQueue[tuple[Array, Future[Array]] | None] = queue.SimpleQueue()
        self._last: Future[Array] | None = None
        self._delay_s = 0.0
        Job("estimator", self._answer)  # Never waited for: Python cannot stop an estimator that hangs.

    def begin_chunk(self) -> None:
        """New samples have come."""
        self._delay_s = 0.0

    def scores(self, windows: Array) -> Array:
        """The scorer's answer for these windows."""
        if self._delay_s > _MOST_DELAY_S:
            raise NoAnswer("could not keep up with a backlog")
        if not self._last or self._last.done():
            asked = perf_counter()
            answer: Future[Array] = Future()
            self._last = answer
            self._questions.put((windows.copy(), answer))
            with suppress(TimeoutError):
                answer.exception(DEADLINE_S)
            took_s = perf_counter() - asked
            self._delay_s += max(took_s - _QUICK_S, 0.0)
            if answer.done() and took_s <= DEADLINE_S:  # One that holds Python's lock keeps us from waking in time.
                return answer.result()
        raise NoAnswer(f"took longer than a hop, which is {HOP_S:g} s")

    def close(self) -> None:
        """Let the thread end."""
        self._questions.put(None)

    def _answer(self) -> None:
        while question := self._questions.get():
            windows, answer = question
            try:
                answer.set_result(self._scorer.scores(windows))
            except NoAnswer as failure:
                answer.set_exception(failure)
