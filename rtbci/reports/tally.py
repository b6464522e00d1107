"""Counts of outcomes, and what they do and do not show."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from rtbci.records.outcomes import Outcome
from rtbci.reports.opened_run import NO_HIT
from rtbci.trials.chance import reach_of_guessing, wilson_interval


@dataclass(frozen=True)
class Tally:
    """Trials with feedback. `timeouts` is None where only markers are left, and `misses` then includes them."""

    hits: int
    misses: int
    timeouts: int | None
    n_classes: int

    @classmethod
    def of(cls, outcomes: Iterable[str], n_classes: int) -> Self | None:
        """None if no trial had feedback."""
        counts = Counter(outcomes)
        hits, misses, timeouts = (counts[own] for own in (Outcome.HIT, Outcome.MISS, Outcome.TIMEOUT))
        if counts[NO_HIT]:
            return cls(hits, misses + timeouts + counts[NO_HIT], None, n_classes)
        return cls(hits, misses, timeouts, n_classes) if hits + misses + timeouts else None

    @property
    def ended(self) -> int:
        """How many trials are not known to have timed out."""
        return self.hits + self.misses

    @property
    def trials(self) -> int:
        """How many there are in all."""
        return self.ended + (self.timeouts or 0)

    @property
    def of_all(self) -> float:
        """The share of hits among all trials."""
        return self.hits / self.trials

    @property
    def of_ended(self) -> float | None:
        """The share of hits among the trials that ended. Chance applies to this one."""
        return self.hits / self.ended if self.ended and self.timeouts is not None else None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95 % interval of `of_ended`."""
        return None if self.of_ended is None else wilson_interval(self.of_ended, self.ended)

    @property
    def guessing_reaches(self) -> float | None:
        """What guessing exceeds at most one time in 40, in as many trials as ended."""
        return None if self.of_ended is None else reach_of_guessing(self.ended, 1 / self.n_classes)
