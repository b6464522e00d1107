"""Work in other threads, and what happens when it fails.

A `Job` is done once, and hands its result or its exception to whoever asks. A `Worker` repeats a step. If that fails,
it either tells the operator and tries again, or ends and keeps the exception for its owner to raise.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Generic, Self, TypeVar

from rtbci.errors import explain, notice

RETRY_S = 0.5
Result = TypeVar("Result")


class Job(Generic[Result]):
    """Do `work` once, in a thread that starts now. With `holds_exit`, the program waits for it before it ends."""

    def __init__(self, name: str, work: Callable[[], Result], *, holds_exit: bool = False) -> None:
        self._outcome: Future[Result] = Future()
        self._thread = threading.Thread(target=self._run, args=(work,), name=f"rtbci-{name}", daemon=not holds_exit)
        self._thread.start()

    @property
    def busy(self) -> bool:
        """Whether the work is still under way."""
        return not self._outcome.done()

    @property
    def error(self) -> BaseException | None:
        """What the work raised, once it has."""
        return None if self.busy else self._outcome.exception()

    def wait(self, seconds: float | None = None) -> None:
        """Return when the work has ended, or after this long."""
        self._thread.join(seconds)

    def result(self) -> Result:
        """Wait for the work, and return what it returned or raise what it raised."""
        return self._outcome.result()

    def _run(self, work: Callable[[], Result]) -> None:
        try:
            self._outcome.set_result(work())
        except BaseException as error:
            self._outcome.set_exception(error)


class Worker:
    """Repeat `step`, which returns the seconds until it is due again, until `close`. Then call `finish`, once.

    Where another try can help, give `failure`: the sentence that tells the operator what does not work. It is said
    once, and stands in `problem` until a step succeeds, when `recovery` is said. Without it, the first exception ends
    the work and stands in `error`. What `finish` returns is said too, as the last `problem`.
    With `holds_exit`, it finishes even if the program ends without closing it.
    """

    def __init__(
        self,
        name: str,
        step: Callable[[], float],
        *,
        finish: Callable[[], str | None] = lambda: None,
        failure: str = "",
        recovery: str = "",
        holds_exit: bool = False,
    ) -> None:
        self.problem = ""
        self.error: BaseException | None = None
        self.ending = False
        self._name = name
        self._step = step
        self._finish = finish
        self._failure = failure
        self._recovery = recovery
        self._holds_exit = holds_exit
        self._job: Job[None] | None = None
        self._woken = threading.Event()
        self._stepping = threading.Lock()

    def start(self) -> Self:
        """Work in a thread from now on. A stepped clock calls `attempt` instead."""
        self._job = Job(self._name, self._run, holds_exit=self._holds_exit)
        return self

    def wake(self) -> None:
        """Have the next step done now. This never waits."""
        self._woken.set()

    def attempt(self) -> float:
        """Do one step in the caller's thread, and return the seconds until the next."""
        try:
            with self._stepping:
                pause_s = self._step()
        except Exception as error:
            self._fail(error)
            return RETRY_S
        if self.problem and self._recovery:
            notice(self._recovery)
        self.problem = ""
        return pause_s

    def close(self, patience_s: float | None = None) -> None:
        """Begin no other step, and wait until it has finished, or for this long."""
        self.ending = True
        if self._job:
            self.wake()
            self._job.wait(patience_s)
        else:
            self._end()

    def _run(self) -> None:
        while not self.ending and (threading.main_thread().is_alive() or not self._holds_exit):
            if (pause_s := self.attempt()) and not self.ending and self._woken.wait(pause_s):
                self._woken.clear()
        self._end()

    def _fail(self, error: Exception) -> None:
        if not self._failure:
            self.error = error
            self.ending = True
        elif not self.problem:
            self.problem = f"{self._failure} ({explain(error).rstrip('.')})."
            notice(self.problem)

    def _end(self) -> None:
        finish, self._finish = self._finish, lambda: None
        try:
            if last_words := finish():
                self.problem = last_words
                notice(last_words)
        except Exception as error:
            self.error = self.error or error
            if self._failure:
                self._fail(error)
