"""The feedback bar: where each class lies, and how far a decision, scaled to the person, reaches towards it."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import rest_index
from rtbci.dsp.hops import HOP_S

Vector = tuple[float, float]  # On the screen: x to the right, and y up.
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


def pulls_of(classes: Mapping[str, int]) -> list[Vector]:
    """The unit vector along which each class pulls the bar. Two classes pull against each other on one line."""
    pulls = directions(classes)
    if len(classes) == 2:
        line = pulls[1] - pulls[0]
        pulls = np.outer([-1, 1], line / np.linalg.norm(line))
    return [(x, y) for x, y in pulls.tolist()]


class Bar(NamedTuple):
    """The bar as it is tuned at one moment. It is full at a length of 1.

    The live loop asks it before a command leaves, and on so few numbers plain floats are quicker than NumPy.
    """

    pulls: Sequence[Vector]
    scale: float
    gain: float = 1.0
    bias: Vector = (0.0, 0.0)

    def vote(self, probabilities: Sequence[float]) -> Vector:
        """The unscaled pull of a decision. For two classes, its size is the difference of their probabilities."""
        x = y = 0.0
        for probability, (pull_x, pull_y) in zip(probabilities, self.pulls):
            above_chance = probability - 1 / len(probabilities)
            x += above_chance * pull_x
            y += above_chance * pull_y
        return x, y

    def drive(self, probabilities: Sequence[float], limit: float = 1.0) -> Vector:
        """The vote times the scale, at most `limit` long, and then with the operator's bias and gain."""
        x, y = self.vote(probabilities)
        scale = self.scale / max(self.scale * math.hypot(x, y) / limit, 1)
        return self.gain * (scale * x + self.bias[0]), self.gain * (scale * y + self.bias[1])

    def end(self, probabilities: Sequence[float]) -> Vector:
        """Where the bar ends."""
        x, y = self.drive(probabilities)
        overshoot = max(1, *self._towards_each_class(x, y))
        return x / overshoot, y / overshoot

    def lengths(self, probabilities: Sequence[float]) -> list[float]:
        """How far the bar reaches towards each class. It is 1 at most."""
        return self._towards_each_class(*self.end(probabilities))

    def length_at(self, probability: float, index_of_class: int) -> float:
        """How far it reaches towards a class that has this probability, while the others are equally likely."""
        probabilities = [(1 - probability) / (len(self.pulls) - 1)] * len(self.pulls)
        probabilities[index_of_class] = probability
        return self.lengths(probabilities)[index_of_class]

    def _towards_each_class(self, x: float, y: float) -> list[float]:
        return [x * pull_x + y * pull_y for pull_x, pull_y in self.pulls]
