"""Feedback tasks: how decisions, scaled to the person, move the bar or the cursor, and what counts as a hit."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.bar import Bar, Scale, directions, pulls_of
from rtbci.dsp.hops import HOP_S
from rtbci.records.record import FeedbackOptions, Tuning
from rtbci.records.trials import Outcome

# At a full bar, the cursor could go its way this many times in the time that a trial allows. Slower, real people's
# trials time out; faster, they end on their first twitch.
_WAYS_A_TRIAL = 9.0
_CURSOR_LIMIT = 2 / 3  # It is at its fastest from this much of the bar, so that even an able person's trial lasts.
_FREE_WAYS_A_SECOND = 1.0


class Task:
    """`level` is the bar and `position` the cursor; targets lie at 1. Scale, gain and bias change no decision.

    Two classes always pull against each other along one line, which is bent at the centre where they are shown at a
    right angle, as a hand and the feet are.
    """

    def __init__(self, classes: Mapping[str, int], options: FeedbackOptions) -> None:
        self.directions = directions(classes)
        self._bar = Bar(pulls_of(classes), 1.0)
        self._pulls = np.array(self._bar.pulls)
        self.use(options)
        self.speed = _FREE_WAYS_A_SECOND
        self.level = np.zeros(2)
        self.position = np.zeros(2)
        self.outcome: Outcome | None = None
        self._sum = np.zeros(2)
        self._hops = 0

    @property
    def tuning(self) -> Tuning:
        """Gain, bias, scale and marks as they are now."""
        x, y = self.bias.round(4).tolist()
        scale = self.scale
        return Tuning(
            gain=round(self.gain, 4), bias=(x, y), scale=scale.value, scale_fixed=scale.fixed, marks=self.marks
        )

    @property
    def bar(self) -> Bar:
        """The bar as it is tuned now."""
        x, y = self.bias.tolist()
        return self._bar._replace(scale=self.scale.value, gain=self.gain, bias=(x, y))

    def use(self, options: FeedbackOptions) -> None:
        """Start from these options."""
        self.options = options
        self.scale = Scale(options.scale, options.scale_fixed)
        self.gain = options.gain
        self.bias = np.array(options.bias)
        self.marks = options.marks

    def adjust(self, gain_factor: float, bias_step: tuple[float, float] | None) -> None:
        """Change gain and bias, within limits. With two classes, only steps along their line count.

        Without a `bias_step`, both are reset.
        """
        if not bias_step:
            self.gain, self.bias = 1.0, np.zeros(2)
            return
        self.gain = min(max(self.gain * gain_factor, 0.1), 10.0)
        step = np.array(bias_step)
        if len(self._pulls) == 2:
            step = self._pulls[1] * (step @ self._pulls[1])
        self.bias = (self.bias + step).clip(-1, 1)

    def begin_trial(self, allowed_s: float | None = None) -> None:
        """Back to the centre, with the scale brought up to date. `allowed_s` is how long the cursor may take."""
        self.scale.update()
        self.speed = round(_WAYS_A_TRIAL / allowed_s, 3) if allowed_s else _FREE_WAYS_A_SECOND
        self.position = np.zeros(2)
        self.outcome = None
        self._sum = np.zeros(2)
        self._hops = 0

    def push(self, probabilities: Sequence[float], decoding: bool, target: int | None, moving: bool) -> None:
        """Take in one hop. While `moving` it counts towards the trial, or without a target moves the free cursor."""
        bar = self.bar
        self.level = np.array(bar.end(probabilities)) if decoding else np.zeros(2)
        if decoding:
            self.scale.measure(math.hypot(*bar.vote(probabilities)))
        if not moving or (target is not None and self.outcome):
            return
        self._sum += self.level
        self._hops += 1
        if self.options.task == "bar":
            if target is None:
                self.scale.update()  # A free bar has no trials to wait for.
            return
        if decoding:
            self.position = self.position + np.array(bar.drive(probabilities, _CURSOR_LIMIT)) * self.speed * HOP_S
        reach = self._reach(self.position)
        self.position /= max(np.abs(reach).max(), 1)
        if reach.max() >= 1 and target is None:
            self.begin_trial()
        elif reach.max() >= 1:
            self.outcome = Outcome.HIT if reach.argmax() == target else Outcome.MISS

    def end_trial(self, target: int) -> None:
        """The time is up. The bar's trial goes to the class that it leaned to on average."""
        if self.outcome:
            return
        if self.options.task == "cursor" or not self._sum.any():
            self.outcome = Outcome.TIMEOUT
        else:
            self.outcome = Outcome.HIT if self._reach(self._sum).argmax() == target else Outcome.MISS

    def shown(self, target: int | None, over: bool) -> Array:
        """Where the participant sees the bar or the cursor."""
        bar = self._sum / max(self._hops, 1) if over else self.level
        return self._as_shown(self.position if self.options.task == "cursor" else bar, target, over)

    def shown_bar(self, target: int | None) -> Array:
        """Where they see the bar that stands beside a cursor, to show its marks."""
        return self._as_shown(self.level, target, over=False)

    def _as_shown(self, place: Array, target: int | None, over: bool) -> Array:
        if target is not None and self.options.delayed and not over:
            return np.zeros(2)
        reach = self._reach(place)
        if target is not None and self.options.positive_only:
            return np.asarray(self.directions[target] * max(reach[target], 0))
        return np.asarray(self.directions[reach.argmax()] * reach.max()) if len(reach) == 2 else place

    def _reach(self, place: Array) -> Array:
        """How far a place is towards each class."""
        return np.asarray(self._pulls @ place)
