"""Feedback tasks: how decisions, scaled to the person, move the bar or the cursor, and what counts as a hit."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import rest_index
from rtbci.dsp.hops import HOP_S
from rtbci.records.record import FeedbackOptions, Tuning
from rtbci.records.trials import Outcome

_LEAST = 1.0
_MOST = 50.0
_FULL_AT_SPREADS = 1.5  # The bar is full at this many times the output's root mean square.
_USUAL_SPREAD = 0.25
_MEMORY_S = 120.0
# How much of the person's signal a guess counts as, and how much a scale that an earlier run found.
_GUESS_WORTH_S = 2.0
_CARRIED_WORTH_S = 30.0
LEFT = (-1.0, 0.0)
RIGHT = (1.0, 0.0)
DOWN = (0.0, -1.0)
UP = (0.0, 1.0)
_COMPASS = {"left": LEFT, "right": RIGHT, "feet": DOWN, "tongue": UP, "hands": UP}
# At a full bar, the cursor could go its way this many times in the time that a trial allows. Slower, real people's
# trials time out; faster, they end on their first twitch.
_WAYS_A_TRIAL = 9.0
_CURSOR_LIMIT = 2 / 3  # It is at its fastest from this much of the bar, so that even an able person's trial lasts.
_FREE_WAYS_A_SECOND = 1.0


class Scale:
    """The factor that lets the output fill the bar, since a real person's probabilities stay near the middle.

    It sees no label, and `value` changes only in `update`. While it is `fixed` it only goes on measuring.
    """

    def __init__(self, value: float | None = None, fixed: bool = False) -> None:
        self.fixed = fixed
        self.value = value or 1 / (_FULL_AT_SPREADS * _USUAL_SPREAD)
        self._mean_square = (_FULL_AT_SPREADS * self.value) ** -2
        self._hops = (_CARRIED_WORTH_S if value else _GUESS_WORTH_S) / HOP_S

    def measure(self, size: float) -> None:
        """Take in the size of the output at a hop that was decoded."""
        self._hops = min(self._hops + 1, _MEMORY_S / HOP_S)
        self._mean_square += (size**2 - self._mean_square) / self._hops

    def doubt(self) -> None:
        """Another decoder takes over, so what was measured is only a guess."""
        self._hops = _GUESS_WORTH_S / HOP_S

    def update(self) -> None:
        """Follow what has been measured."""
        if not self.fixed:
            wanted = 1 / (_FULL_AT_SPREADS * math.sqrt(self._mean_square) + 1e-9)
            self.value = round(min(max(wanted, _LEAST), _MOST), 3)


def directions(classes: Mapping[str, int]) -> Array:
    """A unit vector for each class, x to the right and y up. A switch goes up from rest."""
    if len(classes) == 2 and rest_index(classes) is not None:
        return np.array([DOWN, UP] if rest_index(classes) == 0 else [UP, DOWN])
    places: dict[str, tuple[float, float]] = {}
    for name in classes:
        if (place := _COMPASS.get(name.casefold())) and place not in places.values():
            places[name] = place
    unplaced = [name for name in classes if name not in places]
    for name in unplaced:
        opposite = [(0 - x, 0 - y) for x, y in places.values()]
        places[name] = next(place for place in (*opposite, LEFT, RIGHT, DOWN, UP) if place not in places.values())
    return np.array([places[name] for name in classes])


class Task:
    """`level` is the bar and `position` the cursor; targets lie at 1. Scale, gain and bias never reach the outlet.

    Two classes always pull against each other along one line, which is bent at the centre where they are shown at a
    right angle, as a hand and the feet are.
    """

    def __init__(self, classes: Mapping[str, int], options: FeedbackOptions) -> None:
        self.directions = directions(classes)
        self._pulls = self.directions
        if len(classes) == 2:
            line = self.directions[1] - self.directions[0]
            self._pulls = np.outer([-1, 1], line / np.linalg.norm(line))
        self.use(options)
        self.speed = _FREE_WAYS_A_SECOND
        self.level = np.zeros(2)
        self.position = np.zeros(2)
        self.outcome: Outcome | None = None
        self._sum = np.zeros(2)
        self._hops = 0

    @property
    def tuning(self) -> Tuning:
        """Gain, bias and scale as they are now."""
        x, y = self.bias.round(4).tolist()
        return Tuning(gain=round(self.gain, 4), bias=(x, y), scale=self.scale.value, scale_fixed=self.scale.fixed)

    def use(self, options: FeedbackOptions) -> None:
        """Start from these options."""
        self.options = options
        self.scale = Scale(options.scale, options.scale_fixed)
        self.gain = options.gain
        self.bias = np.array(options.bias)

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
        drive = self._drive(probabilities) if decoding else np.zeros(2)
        self.level = drive / max(self._reach(drive).max(), 1)
        if not moving or (target is not None and self.outcome):
            return
        self._sum += self.level
        self._hops += 1
        if self.options.task == "bar":
            if target is None:
                self.scale.update()  # A free bar has no trials to wait for.
            return
        self.position = self.position + drive * self.speed * HOP_S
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
        if target is not None and self.options.delayed and not over:
            return np.zeros(2)
        bar = self._sum / max(self._hops, 1) if over else self.level
        place = self.position if self.options.task == "cursor" else bar
        reach = self._reach(place)
        if target is not None and self.options.positive_only:
            return np.asarray(self.directions[target] * max(reach[target], 0))
        return np.asarray(self.directions[reach.argmax()] * reach.max()) if len(reach) == 2 else place

    def _drive(self, probabilities: Sequence[float]) -> Array:
        vote = (np.array(probabilities) - 1 / len(probabilities)) @ self._pulls
        size = float(np.hypot(*vote))
        self.scale.measure(size)
        limit = _CURSOR_LIMIT if self.options.task == "cursor" else 1.0
        scaled = vote * self.scale.value / max(size * self.scale.value / limit, 1)
        return np.asarray(self.gain * (scaled + self.bias))

    def _reach(self, place: Array) -> Array:
        """How far a place is towards each class."""
        return np.asarray(self._pulls @ place)
