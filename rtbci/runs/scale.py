"""Fitting feedback to a person. A real person's honest probabilities stay near the middle, and would hardly show."""

import math

from rtbci.dsp.hops import HOP_S

_LEAST = 1.0
_MOST = 50.0
_FULL_AT_SPREADS = 1.5  # The bar is full at this many times the output's root mean square.
_USUAL_SPREAD = 0.25
_MEMORY_S = 120.0
# How much of the person's signal a guess counts as, and how much a scale that an earlier run found.
_GUESS_WORTH_S = 2.0
_CARRIED_WORTH_S = 30.0


class Scale:
    """The factor on the output that lets it fill the bar. It sees no label, and `value` changes only in `update`.

    While it is `fixed`, it goes on measuring, and `update` does nothing.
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
