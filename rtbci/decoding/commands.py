"""Discrete commands from the continuous output.

A class's command comes once the feedback bar has stayed beyond the class's mark for the dwell time. Since the bar is
scaled to the person, so is the threshold. With `command_rule = "probability"`, it is a fixed probability instead.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

from rtbci.decoding.bar import Bar
from rtbci.decoding.events import rest_index
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S

# Imagery takes about this long to show in the output, and so long the Graz arrow stays.
IMAGERY_SHOWS_S = 1.25
# At the first, about one first command in five is wrong. At the second, a switch fires no more often in a long rest
# than it does at a probability of 0.7.
_USUAL_MARK, _MARK_AGAINST_REST = 0.5, 0.7
LOWEST_MARK, HIGHEST_MARK = 0.1, 0.95


class Marks(NamedTuple):
    """For each class, the length of the `bar` from which it counts towards a command."""

    bar: Bar
    lengths: Sequence[float]

    @classmethod
    def by_name(cls, bar: Bar, lengths: Mapping[str, float] | None, classes: Iterable[str]) -> "Marks | None":
        """Those of a profile or a run, which has none if it goes by a probability."""
        return None if lengths is None else cls(bar, [lengths.get(name, math.inf) for name in classes])

    def passed(self, probabilities: Sequence[float]) -> int | None:
        """The class whose mark the bar has passed, if any. Of more than two, only the likeliest can."""
        lengths = self.bar.lengths(probabilities)
        leader = _largest(lengths if len(lengths) == 2 else probabilities)
        return leader if lengths[leader] >= self.lengths[leader] else None


class Commands:
    """Give a class's command once it has led for `dwell_s`, and again only after it was let go.

    A class leads while it is beyond its mark or, without marks, while it has the `probability`. The class at the
    position `silent` gives no command.
    """

    def __init__(self, dwell_s: float, probability: float, silent: int | None = None) -> None:
        self.probability = probability
        self.silent = silent
        self._dwell_hops = dwell_hops(dwell_s)
        self._leader: int | None = None
        self._held = 0

    @classmethod
    def for_profile(cls, profile: Profile) -> Self:
        """The commands that a profile asks for. Rest is none, but in formats 1 and 2 it was a class like any other."""
        silent = rest_index(profile.classes) if "silent" in profile.arrays else None
        return cls(profile.recipe.dwell_s, profile.recipe.command_probability, silent)

    @property
    def lasting(self) -> int | None:
        """The class whose command was given and has not been let go."""
        return self._leader if self._held >= self._dwell_hops else None

    def push(self, probabilities: Sequence[float], allowed: bool, marks: Marks | None = None) -> int | None:
        """The class commanded at this hop, if any. A hop that is not `allowed` lets go, and the dwell starts afresh."""
        leader = None
        if allowed and marks:
            leader = marks.passed(probabilities)
        elif allowed and max(probabilities) >= self.probability:
            leader = _largest(probabilities)
        if leader == self.silent:
            leader = None
        self._held = self._held + 1 if leader == self._leader else 1
        self._leader = leader
        return leader if self._held == self._dwell_hops else None


def profile_marks(profile: Profile) -> dict[str, float] | None:
    """The marks that a run begins with; None if the profile goes by a probability."""
    return usual_marks(profile) if profile.recipe.command_rule == "mark" else None


def usual_marks(profile: Profile) -> dict[str, float]:
    """Where the mark stands for each class that has a command, until someone moves it."""
    mark = _USUAL_MARK if rest_index(profile.classes) is None else _MARK_AGAINST_REST
    silent = Commands.for_profile(profile).silent
    return {name: mark for index, name in enumerate(profile.classes) if index != silent}


def dwell_hops(dwell_s: float) -> int:
    """How many hops in a row make a command."""
    return max(round(dwell_s / HOP_S), 1)


def _largest(values: Sequence[float]) -> int:
    return values.index(max(values))
