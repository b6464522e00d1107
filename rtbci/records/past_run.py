"""One run as the history lists it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from rtbci.records.record import ESTIMATOR, RunRecord
from rtbci.trials.chance import reach_of_guessing

COLUMNS = (
    *("participant", "started", "kind", "task", "status", "trials", "rejected", "hits", "accuracy", "chance"),
    *("chance_threshold", "bits_per_minute", "simulated", "profile", "recording"),
    *("misses", "timeouts", "accuracy_of_ended", "chance_threshold_of_ended", "stand_in", "repeats", "missing"),
    *("void", "note", "blinded"),
)
HEADINGS = ("Started", "Run", "Trials", "Hit, miss, timeout", "Hits of all", "Of ended")


@dataclass(frozen=True, kw_only=True)
class PastRun:
    """For a recording without a `record`, this is what its markers and its name tell.

    Markers do not tell a timeout from a miss, so there `timeouts` is None.
    """

    participant: str
    started: datetime
    kind: str
    recording: Path
    n_classes: int
    trials: int
    rejected: int
    hits: int | None
    timeouts: int | None = None
    simulated: bool = False
    stand_in: bool = False
    missing: bool = False
    void: bool = False
    note: str = ""
    record: RunRecord | None = None

    @property
    def task(self) -> str:
        """Calibration, bar or cursor. Without a record it is only feedback, or a recording."""
        task = self.record.task if self.record else None
        return task.task if task and self.kind == "feedback" else self.kind

    @property
    def ended(self) -> int:
        """How many trials did not time out."""
        return self.trials - (self.timeouts or 0)

    @property
    def misses(self) -> int | None:
        """How many ended at a wrong target."""
        return None if self.hits is None or self.timeouts is None else self.ended - self.hits

    @property
    def blinded(self) -> bool:
        """Whether its feedback may have been sham. Its hits are then never held against chance."""
        return bool(self.record and self.record.blinded)

    @property
    def repeats(self) -> int:
        """How many trials a stand-in had played before."""
        return self.record.repeats if self.record else 0

    @property
    def accuracy(self) -> float | None:
        """The share of hits among all trials, if there was feedback."""
        return self.hits / self.trials if self.hits is not None and self.trials else None

    @property
    def accuracy_of_ended(self) -> float | None:
        """The share of hits among the trials that ended. Chance applies to this one."""
        return self.hits / self.ended if self.hits is not None and self.ended else None

    @property
    def chance_threshold(self) -> float | None:
        """What guessing exceeds at most one time in 40, in as many trials as there were."""
        return self._reach_of_guessing(self.trials)

    @property
    def chance_threshold_of_ended(self) -> float | None:
        """The same for as many as ended."""
        return self._reach_of_guessing(self.ended)

    def _reach_of_guessing(self, n_trials: int) -> float | None:
        if self.hits is None or not n_trials or self.blinded:
            return None
        return reach_of_guessing(n_trials, 1 / self.n_classes)

    def in_words(self) -> list[str]:
        """The cells under HEADINGS."""
        record = self.record
        what = [self.task]
        if record and record.status in ("running", "failed"):
            what.append("cut off")
        if record and any(alarm.channel == ESTIMATOR for alarm in record.alarms):
            what.append("estimator failed")
        if self.simulated:
            what.append("stand-in" if self.stand_in else "simulated")
        if self.blinded:
            what.append("may be sham")
        if self.void:
            what.append("void")
        if self.missing:
            what.append("recording missing")
        asides = [f"+{self.rejected} rejected"] if self.rejected else []
        if self.repeats:
            asides.append(f"{self.repeats} repeats")
        return [
            f"{self.started:%Y-%m-%d %H:%M}",
            ", ".join(what),
            f"{self.trials} ({', '.join(asides)})" if asides else str(self.trials),
            "" if self.misses is None else f"{self.hits}, {self.misses}, {self.timeouts}",
            percent(self.accuracy),
            "" if self.timeouts is None else percent(self.accuracy_of_ended),
        ]

    def as_row(self) -> dict[str, Any]:
        """Plain data, under COLUMNS."""
        record = self.record
        own = {
            "started": self.started.isoformat(timespec="seconds"),
            "task": record.task.task if record and record.task else None,
            "status": record and record.status,
            "chance": 1 / self.n_classes,
            "bits_per_minute": record.score.bits_per_minute if record and record.score else None,
            "profile": record.profile.name if record and record.profile else None,
            "recording": str(self.recording),
        }
        return {name: own[name] if name in own else getattr(self, name) for name in COLUMNS}


def percent(share: float | None) -> str:
    """A share as a cell."""
    return "" if share is None else f"{100 * share:.0f} %"
