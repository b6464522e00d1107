"""Feedback tasks: how decisions move the bar or the cursor, and what counts as a hit."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Literal

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.hops import HOP_S
from rtbci.trials.scores import bits_per_trial

_COMPASS = {"left": (-1.0, 0.0), "right": (1.0, 0.0), "feet": (0.0, -1.0), "tongue": (0.0, 1.0)}
_CURSOR_SPEED = 0.7  # Ways to a target a second, at full confidence.


def directions(classes: Sequence[str]) -> Array:
    """A unit vector for each class, x to the right and y up. Two classes always lie left and right."""
    places = list(_COMPASS.values())[: 2 if len(classes) == 2 else 4]
    own = {name: _COMPASS[name] for name in classes if _COMPASS.get(name) in places}
    free = [place for place in places if place not in own.values()]
    return np.array([own.get(name) or free.pop(0) for name in classes])


class Outcome(StrEnum):
    """How a trial ended. Without feedback it is only recorded."""

    HIT = auto()
    MISS = auto()
    TIMEOUT = auto()
    RECORDED = auto()
    REJECTED = auto()


@dataclass(frozen=True)
class FeedbackOptions:
    """`trials` is for each class, and 0 means free control. Delayed feedback shows only when the trial is over."""

    task: Literal["bar", "cursor"] = "bar"
    trials: int = 0
    delayed: bool = False
    positive_only: bool = False
    gain: float = 1.0
    bias: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Result:
    """A run's score. A trial that times out counts as wrong."""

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
        return cls(trials, counts[Outcome.HIT], counts[Outcome.TIMEOUT], accuracy, 60 * bits / max(seconds, 1.0))

    def __str__(self) -> str:
        late = f", {self.timeouts} timed out" if self.timeouts else ""
        return (
            f"Hits: {self.hits} of {self.trials}{late}. Accuracy {100 * self.accuracy:.0f} %, "
            f"{self.bits_per_minute:.1f} bits a minute"
        )


class Task:
    """`level` is the bar and `position` the cursor; targets lie at 1. Gain and bias never reach the outlet."""

    def __init__(self, classes: Sequence[str], options: FeedbackOptions) -> None:
        self.options, self.directions = options, directions(classes)
        self.gain, self.bias = options.gain, np.array(options.bias)
        self.level, self.position = np.zeros(2), np.zeros(2)
        self.outcome: Outcome | None = None
        self._sum, self._hops = np.zeros(2), 0

    def adjust(self, gain_factor: float, bias_step: tuple[float, float]) -> None:
        """Change gain and bias, within limits. With two classes, only left and right count."""
        self.gain = min(max(self.gain * gain_factor, 0.1), 10.0)
        self.bias = (self.bias + bias_step * np.abs(self.directions).max(axis=0)).clip(-1, 1)

    def reset_adjustments(self) -> None:
        """Gain 1 and no bias."""
        self.gain, self.bias = 1.0, np.zeros(2)

    def begin_trial(self) -> None:
        """Back to the centre."""
        self.position, self._sum, self._hops, self.outcome = np.zeros(2), np.zeros(2), 0, None

    def push(self, probabilities: Sequence[float], decoding: bool, target: int | None, moving: bool) -> None:
        """Take in one hop. While `moving` it counts towards the trial, or without a target moves the free cursor."""
        vote = (np.array(probabilities) - 1 / len(probabilities)) @ self.directions
        level = self.gain * (vote + self.bias) if decoding else np.zeros(2)
        self.level = level.clip(-1, 1)
        if not moving or (target is not None and self.outcome):
            return
        self._sum, self._hops = self._sum + self.level, self._hops + 1
        self.position = (self.position + level * _CURSOR_SPEED * HOP_S).clip(-1, 1)
        reach = self.directions @ self.position
        if self.options.task == "cursor" and reach.max() >= 1:
            if target is None:
                self.begin_trial()
            else:
                self.outcome = Outcome.HIT if reach.argmax() == target else Outcome.MISS

    def end_trial(self, target: int) -> None:
        """The time is up. The bar's trial goes to the class that it leaned to on average."""
        if self.outcome:
            return
        if self.options.task == "cursor" or not self._sum.any():
            self.outcome = Outcome.TIMEOUT
        else:
            self.outcome = Outcome.HIT if (self.directions @ self._sum).argmax() == target else Outcome.MISS

    def shown(self, target: int | None, over: bool) -> Array:
        """Where the participant sees the bar or the cursor."""
        bar = self._sum / max(self._hops, 1) if over else self.level
        place = self.position if self.options.task == "cursor" else bar
        if target is not None and self.options.delayed and not over:
            return np.zeros(2)
        if target is not None and self.options.positive_only:
            return np.asarray(self.directions[target] * max(place @ self.directions[target], 0))
        return place
