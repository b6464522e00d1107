"""A participant's course through the days, as far as a report may tell it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from rtbci.records.history import Person
from rtbci.records.past_run import PastRun
from rtbci.records.record import PRACTICE
from rtbci.reports.days import days_of
from rtbci.reports.opened_run import OpenedRun, PastTrial
from rtbci.reports.rhythms import Rhythm, power_changes
from rtbci.reports.tally import Tally


class Condition(NamedTuple):
    """Runs are added up only where all of this is the same."""

    task: str
    classes: tuple[str, ...]
    feedback: str
    origin: str
    has_record: bool


class ReportedRun(OpenedRun):
    """A run with its place. While it is `concealed`, its properties tell a sham run from a real one in no way."""

    def __init__(self, run: PastRun, day: int, number: int, unblind: bool) -> None:
        super().__init__(run)
        self.day = day
        self.number = number
        self.concealed = self.blinded and not unblind
        self.group = run.record.group if run.record and unblind else ""

    @property
    def label(self) -> str:
        """The day, and the number within it."""
        return f"{self.day}.{self.number}"

    @property
    def sham(self) -> bool:
        """Whether the feedback was sham, and that may be told."""
        return self.feedback == "sham"

    @property
    def feedback(self) -> str:
        """None, concealed, sham or real."""
        truth = super().feedback
        return "concealed" if self.concealed and truth != "none" else truth

    @property
    def condition(self) -> Condition:
        """What kind of run it is."""
        return Condition(self.task, tuple(self.classes), self.feedback, self.origin, bool(self.run.record))

    def real_outcome(self, trial: PastTrial) -> str:
        """What the decoder would have given in place of sham feedback, if that may be told."""
        return trial.real_outcome if self.sham else ""

    def scale(self, trial: PastTrial) -> float | None:
        """The feedback's scale. It follows the size of what is shown, and so could give sham away."""
        return trial.done.scale if trial.done and not self.concealed else None

    def rhythms(self, trial: PastTrial) -> dict[Rhythm, float]:
        """The change in power, in percent. It is empty for a trial that is rejected or a repeat."""
        return {} if trial.cue is None else self._rhythms.get(trial.cue, {})

    @cached_property
    def _rhythms(self) -> dict[int, dict[Rhythm, float]]:
        sound = [own for own in self.trials if own.counts and not own.rejected_in_review and not own.repeat]
        marked = [own.marked for own in sound if own.marked and not own.marked.left_out]
        return power_changes(self.recording, marked) if self.recording else {}


@dataclass(frozen=True)
class Total:
    """One run, or a day's runs of one condition."""

    runs: Sequence[ReportedRun]

    @property
    def trials(self) -> list[PastTrial]:
        """Those that counted live."""
        return [trial for run in self.runs for trial in run.trials if trial.counts]

    @property
    def rejections(self) -> Counter[str]:
        """How many trials were rejected live, for each reason. Practice is not among them."""
        rejected = (trial for run in self.runs for trial in run.trials if not trial.counts)
        return Counter(trial.reason for trial in rejected if trial.reason != PRACTICE)

    @property
    def repeats(self) -> int:
        """How many of the trials a stand-in had played before."""
        return sum(trial.repeat for trial in self.trials)

    @property
    def shown(self) -> Tally | None:
        """The outcomes that the participant saw."""
        return Tally.of((trial.outcome for trial in self.trials), self.runs[0].run.n_classes)

    @property
    def real(self) -> Tally | None:
        """The decoder's outcomes behind sham feedback, if they may be told."""
        outcomes = (run.real_outcome(trial) for run in self.runs for trial in run.trials)
        return Tally.of(outcomes, self.runs[0].run.n_classes)


class Course:
    """`runs` has all runs in order, and `counted` those that are not void."""

    def __init__(self, person: Person, unblind: bool) -> None:
        self.code = person.code
        self.days = [
            [ReportedRun(run, day, number, unblind) for number, run in enumerate(runs, 1)]
            for day, runs in enumerate(days_of(person.runs), 1)
        ]
        self.runs = [run for day in self.days for run in day]
        self.counted = [run for run in self.runs if not run.run.void]
        self.concealed = any(run.concealed for run in self.runs)
        self.unblinded = unblind and any(run.blinded or run.group for run in self.runs)

    def daily_totals(self) -> list[Total]:
        """For each day, a total of each condition."""
        alike: dict[tuple[int, Condition], list[ReportedRun]] = {}
        for run in self.counted:
            alike.setdefault((run.day, run.condition), []).append(run)
        return [Total(runs) for runs in alike.values()]
