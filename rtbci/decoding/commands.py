"""Discrete commands from the continuous output."""

from collections.abc import Sequence
from typing import Self

from rtbci.decoding.events import rest_index
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S


class Commands:
    """Gives a class's command once it has been likely enough for `dwell_s`, and again only after it was let go.

    The class at the position `silent` gives none.
    """

    def __init__(self, dwell_s: float, probability: float, silent: int | None = None) -> None:
        self._dwell_hops = dwell_hops(dwell_s)
        self._probability = probability
        self._silent = silent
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

    def push(self, probabilities: Sequence[float], decoding: bool) -> int | None:
        """The class commanded at this hop, if any."""
        best = probabilities.index(max(probabilities))
        likely = decoding and best != self._silent and probabilities[best] >= self._probability
        leader = best if likely else None
        self._held = self._held + 1 if leader == self._leader else 1
        self._leader = leader
        return leader if self._held == self._dwell_hops else None


def dwell_hops(dwell_s: float) -> int:
    """How many hops in a row make a command."""
    return max(round(dwell_s / HOP_S), 1)
