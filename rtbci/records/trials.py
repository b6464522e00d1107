"""A run's trials as its record holds them, and the one count of their outcomes."""

import statistics
from collections import Counter
from collections.abc import Sequence
from enum import StrEnum, auto
from typing import Self

from pydantic import BaseModel, ConfigDict, Field

from rtbci.trials.evidence import reach_of_guessing, wilson_interval
from rtbci.trials.scores import bits_per_trial

PRACTICE = "practice"
UNFINISHED = "unfinished"


class RecordPart(BaseModel):
    """A table of a run's record."""

    model_config = ConfigDict(defer_build=True, populate_by_name=True, allow_inf_nan=False)


class Outcome(StrEnum):
    """How a trial ended. Without feedback it is only recorded."""

    HIT = auto()
    MISS = auto()
    TIMEOUT = auto()
    RECORDED = auto()
    REJECTED = auto()
    NO_HIT = "miss or timeout"  # The two have one marker, so a run without a record cannot tell them apart.


class FirstCommand(StrEnum):
    """What came first in a trial's task. In a trial of rest any command is wrong, and without one it was quiet."""

    RIGHT = auto()
    WRONG = auto()
    MISSING = auto()
    QUIET = auto()


class TrialRecord(RecordPart):
    """One trial. Until it has ended it stands as rejected, in case rtbci is killed; until its cue it has no class.

    `scale` and `cursor_speed` are those of its feedback. It is a `repeat` if a stand-in had played its EEG before.
    With sham feedback, `outcome` is what was shown and `real_outcome` what the decoder would have given.

    `command_s` is the time from the cue to the `first_command`. While an output was confined, `let_through` counts the
    commands of the cued class, and `held_back` those of another. A trial `from_page` had its cue from a page.
    """

    number: int
    class_name: str | None = Field(default=None, validation_alias="class", serialization_alias="class")
    code: int | None = None
    cue_sample: int | None = None
    outcome: Outcome = Outcome.REJECTED
    reason: str = UNFINISHED
    scale: float | None = None
    cursor_speed: float | None = None
    repeat: bool = False
    real_outcome: Outcome | None = None
    first_command: FirstCommand | None = None
    command_s: float | None = None
    let_through: int | None = None
    held_back: int | None = None
    from_page: bool = False

    @property
    def counts(self) -> bool:
        """Whether it counted live."""
        return self.outcome is not Outcome.REJECTED


class CommandTally:
    """Count the first commands of trials. Records before version 4 have none, and then it is not `known`.

    `median_s` is the time from the cue to a first command. `held_back` is None if no output was confined.
    """

    def __init__(self, trials: Sequence[TrialRecord]) -> None:
        counts = Counter(trial.first_command for trial in trials if trial.first_command)
        self.known = bool(counts)
        self.right, self.wrong, self.missing, self.quiet = (counts[kind] for kind in FirstCommand)
        times_s = [trial.command_s for trial in trials if trial.command_s is not None]
        self.median_s = round(statistics.median(times_s), 2) if times_s else None
        confined = [trial for trial in trials if trial.held_back is not None]
        self.let_through = sum(trial.let_through or 0 for trial in confined) if confined else None
        self.held_back = sum(trial.held_back or 0 for trial in confined) if confined else None

    def in_words(self) -> str:
        """One or two sentences, without the last full stop; empty unless it is known."""
        if not self.known:
            return ""
        words = f"First commands: {self.right} right, {self.wrong} wrong, {self.missing} missing"
        if self.quiet:
            words += f", {self.quiet} quiet at rest"
        if self.median_s is not None:
            words += f"; {self.median_s:.1f} s after the cue"
        if self.held_back is not None:
            words += f". Only on cue: {self.let_through} let through, {self.held_back} held back"
        return words


class Tally:
    """Count the trials of one run or several, by what was shown or, with `real`, by the decoder behind a sham.

    It is `scored` if any trial had feedback. `timeouts` is None where only markers are left, and `misses` then includes
    them. `rejections` counts by reason, and has neither practice nor a trial that was under way at a kill.
    """

    def __init__(self, trials: Sequence[TrialRecord], n_classes: int, *, real: bool = False) -> None:
        counted = [trial for trial in trials if trial.counts]
        outcomes = Counter(trial.real_outcome if real else trial.outcome for trial in counted)
        self.n_classes = n_classes
        self.hits = outcomes[Outcome.HIT]
        self.misses = outcomes[Outcome.MISS] + outcomes[Outcome.NO_HIT]
        self.timeouts = None if outcomes[Outcome.NO_HIT] else outcomes[Outcome.TIMEOUT]
        self.ended = self.hits + self.misses
        self.scored = bool(self.ended or self.timeouts)
        self.trials = self.ended + (self.timeouts or 0) if self.scored else len(counted)
        self.commands = CommandTally([] if real else counted)
        self.repeats = sum(trial.repeat for trial in counted)
        reasons = (trial.reason for trial in trials if not trial.counts)
        self.rejections = Counter(reason for reason in reasons if reason not in (PRACTICE, UNFINISHED))
        self.rejected = self.rejections.total()

    @property
    def accuracy(self) -> float | None:
        """The share of hits among all trials, so a timeout counts as wrong."""
        return self.hits / self.trials if self.scored else None

    @property
    def accuracy_of_ended(self) -> float | None:
        """The share of hits among the trials that did not time out. Chance applies to this one."""
        return self.hits / self.ended if self.ended else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95 % interval of `accuracy_of_ended`."""
        return wilson_interval(self.hits / self.ended, self.ended) if self.ended else None

    def guessing_reaches(self, n_trials: int) -> float | None:
        """The share of hits that guessing exceeds at most one time in 40, in this many trials."""
        return reach_of_guessing(n_trials, 1 / self.n_classes) if self.scored and n_trials else None


class LiveScore(RecordPart):
    """The tally of a run with feedback, as its record states it for other programs."""

    trials: int
    hits: int
    timeouts: int
    accuracy: float
    bits_per_minute: float
    misses: int | None = None
    accuracy_of_ended: float | None = None

    @classmethod
    def of(cls, tally: Tally, seconds: float) -> Self | None:
        """The score of trials that took `seconds` with their pauses; None if none had feedback."""
        if tally.accuracy is None:
            return None
        return cls(
            trials=tally.trials,
            hits=tally.hits,
            timeouts=tally.timeouts or 0,
            accuracy=tally.accuracy,
            bits_per_minute=60 * bits_per_trial(tally.accuracy, tally.n_classes) * tally.trials / max(seconds, 1.0),
            misses=tally.misses,
            accuracy_of_ended=tally.accuracy_of_ended,
        )

    def so_far(self) -> str:
        """In words, while trials are still to come."""
        return f"So far, hits: {self.hits}, misses: {self.misses}, timeouts: {self.timeouts}"

    def __str__(self) -> str:
        shares = percent(self.accuracy)
        if self.timeouts and self.accuracy_of_ended is not None:
            shares += f" of all, {percent(self.accuracy_of_ended)} of those that ended"
        return (
            f"Hits: {self.hits} of {self.trials}, misses: {self.misses}, timeouts: {self.timeouts}. "
            f"Accuracy {shares}; {self.bits_per_minute:.1f} bits a minute"
        )


def percent(share: float | None, digits: int = 0) -> str:
    """A share in words; empty if there is none."""
    return "" if share is None else f"{100 * share:.{digits}f} %"
