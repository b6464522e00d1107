"""How the trials of a run with feedback ended."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from enum import StrEnum, auto
from typing import Any

from rtbci.trials.scores import bits_per_trial


class Outcome(StrEnum):
    """How a trial ended. Without feedback it is only recorded."""

    HIT = auto()
    MISS = auto()
    TIMEOUT = auto()
    RECORDED = auto()
    REJECTED = auto()


@dataclass(frozen=True)
class Result:
    """A run's score. `accuracy` is hits among all trials, so a timeout counts as wrong there."""

    trials: int
    hits: int
    timeouts: int
    accuracy: float
    bits_per_minute: float

    @classmethod
    def of(cls, outcomes: Iterable[Outcome], n_classes: int, seconds: float) -> "Result | None":
        """The score of trials that took `seconds` with their pauses. Rejected ones do not count."""
        counts = Counter(outcomes)
        if not (trials := counts[Outcome.HIT] + counts[Outcome.MISS] + counts[Outcome.TIMEOUT]):
            return None
        accuracy = counts[Outcome.HIT] / trials
        bits = bits_per_trial(accuracy, n_classes) * trials
        return cls(
            trials=trials,
            hits=counts[Outcome.HIT],
            timeouts=counts[Outcome.TIMEOUT],
            accuracy=accuracy,
            bits_per_minute=60 * bits / max(seconds, 1.0),
        )

    @property
    def ended(self) -> int:
        """How many trials reached a target."""
        return self.trials - self.timeouts

    @property
    def misses(self) -> int:
        """How many reached a wrong one."""
        return self.ended - self.hits

    @property
    def accuracy_of_ended(self) -> float | None:
        """Hits among the trials that ended. This is the figure that guessing gives one in two of, or one in four."""
        return self.hits / self.ended if self.ended else None

    def as_data(self) -> dict[str, Any]:
        """What a run's record holds."""
        return asdict(self) | {"misses": self.misses, "accuracy_of_ended": self.accuracy_of_ended}

    def shares(self) -> str:
        """The share of hits: among all trials and, where that differs, among those that ended."""
        if not self.timeouts or self.accuracy_of_ended is None:
            return f"{100 * self.accuracy:.0f} %"
        return f"{100 * self.accuracy:.0f} % of all, {100 * self.accuracy_of_ended:.0f} % of those that ended"

    def __str__(self) -> str:
        return (
            f"Hits: {self.hits} of {self.trials}, misses: {self.misses}, timeouts: {self.timeouts}. "
            f"Accuracy {self.shares()}; {self.bits_per_minute:.1f} bits a minute"
        )
