"""How work in other threads fails."""

import pytest

from rtbci.background import Job, Worker
from tests.helpers import wait_for


def test_a_job_hands_back_its_result_or_its_exception():
    assert Job("test", lambda: 3).result() == 3
    failed = Job("test", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        failed.result()
    assert (failed.busy, type(failed.error)) == (False, ZeroDivisionError)


def test_a_worker_that_can_try_again_says_so_once_and_says_when_it_works(caplog):
    divisors = [0, 0, 0, 1]
    worker = Worker("test", lambda: 1 / divisors.pop(0), failure="It fails", recovery="It works.")
    problems = [worker.attempt() and worker.problem for _ in range(4)]
    assert problems == ["It fails (division by zero)."] * 3 + [""]
    assert caplog.messages == [problems[0], "It works."]


@pytest.mark.parametrize("step", [lambda: 60.0, lambda: 1 / 0])
def test_a_worker_finishes_once_whether_it_is_closed_or_fails(step):
    steps, finished = [], []
    worker = Worker("test", lambda: steps.append(1) or step(), finish=lambda: finished.append(1)).start()
    wait_for(lambda: steps)
    worker.close()
    worker.close()
    assert (steps, finished) == ([1], [1])
