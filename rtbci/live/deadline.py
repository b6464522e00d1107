"""A user's estimator in a thread of its own, so that a slow or hanging one holds up neither loop nor recording."""

import queue
from concurrent.futures import Future
from contextlib import suppress
from time import perf_counter

from rtbci.arrays import Array
from rtbci.background import Job
from rtbci.decoding.estimator import NoAnswer, Scorer
from rtbci.dsp.hops import HOP_S

DEADLINE_S = HOP_S
# After a backlog, hops come faster than in real time. An estimator that takes more than _QUICK_S for each may delay
# the chunk by _MOST_DELAY_S; the rest of that chunk is skipped, so that the output is soon of the present again.
_QUICK_S = 0.01
_MOST_DELAY_S = 0.3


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
