"""What happens to features over time: adaptation, which follows drift without labels, and smoothing."""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel

# The training mean counts as this much signal. It lets the mean settle quickly on a new day, while a command held
# for the very first 10 s still keeps three quarters of its size.
PRIOR_S = 30.0
_DECODING = int(State.DECODING)
_ARTIFACT = int(State.ARTIFACT)
_NOWHERE = np.empty((0, 0))


@kernel()
def _condition(
    features: Array, states: Array, mean: Array, level: Array, count: float, most: float, step: float, means: Array
) -> float:
    for row in range(len(features)):
        own = features[row]
        if states[row] == _DECODING:
            if count == 0:
                for i in range(len(own)):  # `mean[:] = own` would take Numba seconds to compile.
                    mean[i] = own[i]
                count = 1.0
            count = min(count + 1, most) if most else count
            pull = 1 / count if most else 0.0
            for i in range(len(own)):
                deviation = own[i] - mean[i]
                mean[i] += pull * deviation
                level[i] += step * (deviation - level[i])
        elif states[row] != _ARTIFACT:
            level[:] = 0.0
        for i in range(len(own)):
            own[i] = level[i]
        if len(means):
            for i in range(len(own)):
                means[row, i] = mean[i]
    return count


class Conditioner:
    """Subtracts a running mean from the features, then smooths them. Only hops in state 0 count.

    The mean starts at `centre`, which counts as `prior_s` of signal, and forgets with the time constant
    `adaptation_s`; at 0 it stays there. Smoothing is exponential and covers 63 % of a step in `smoothing_s`. It holds
    through an artifact, and after lost signal starts again from the mean. Smoothing features, not scores, lets the
    classifier learn from what it will be given.
    """

    def __init__(self, centre: Array, adaptation_s: float, smoothing_s: float, prior_s: float = PRIOR_S) -> None:
        self.centre = centre
        self._mean = centre.copy()
        self._level = np.zeros(len(centre))
        self._count = prior_s / HOP_S
        self._most = adaptation_s / HOP_S
        self._step = 1 - math.exp(-HOP_S / smoothing_s) if smoothing_s else 1.0

    def apply(self, features: Array, states: Array, adapting: bool = True, means: Array = _NOWHERE) -> None:
        """Condition (hops, features) in place. `means`, of the same shape, gets the running mean after each hop."""
        most = self._most if adapting else 0.0
        self._count = _condition(features, states, self._mean, self._level, self._count, most, self._step, means)
