"""A participant's runs, sorted into days."""

from collections.abc import Sequence
from datetime import timedelta

from rtbci.records.past_run import PastRun

_LONGEST_PAUSE = timedelta(hours=3)


def days_of(runs: Sequence[PastRun]) -> list[list[PastRun]]:
    """Runs that are in order of time, day by day. Void ones are among them, so that voiding renumbers nothing.

    A day ends with its date, unless the runs go on through midnight. It also ends with its day of the design.
    """
    days: list[list[PastRun]] = []
    for run in runs:
        if not days or _begins_a_day(run, days[-1]):
            days.append([])
        days[-1].append(run)
    return days


def _begins_a_day(run: PastRun, day: Sequence[PastRun]) -> bool:
    last = day[-1].started
    if run.started.date() != last.date() and run.started - last > _LONGEST_PAUSE:
        return True
    return len({own.record.step.day for own in (*day, run) if own.record and own.record.step}) > 1
