"""Discrete commands from the continuous output."""

from collections.abc import Sequence

from rtbci.dsp.hops import HOP_S


class Commands:
    """Gives a class's command once it has been likely enough for `dwell_s`, and again only after it was let go."""

    def __init__(self, dwell_s: float, probability: float) -> None:
        self._dwell_hops, self._probability = dwell_hops(dwell_s), probability
        self._leader, self._held = -1, 0

    @property
    def lasting(self) -> int | None:
        """The class whose command was given and has not been let go."""
        return self._leader if self._leader >= 0 and self._held >= self._dwell_hops else None

    def push(self, probabilities: Sequence[float], decoding: bool) -> int | None:
        """The class commanded at this hop, if any."""
        best = probabilities.index(max(probabilities))
        leader = best if decoding and probabilities[best] >= self._probability else -1
        self._held = self._held + 1 if leader == self._leader else 1
        self._leader = leader
        return leader if leader >= 0 and self._held == self._dwell_hops else None


def dwell_hops(dwell_s: float) -> int:
    """How many hops in a row make a command."""
    return max(round(dwell_s / HOP_S), 1)
