"""Keeping a long rest at rest.

Adaptation takes the running mean for the middle of the classes, so a long rest would come to look like it. But a
mean that moves from the calibration's mix of classes towards its rest is no drift: the person has merely rested more.
That much of the adaptation is given back. Whatever goes beyond rest, or the other way, is drift and stays removed.
"""

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel


@kernel()
def _give_back(scores: Array, moves: Array, states: Array, rest: Array, limits: Array, memory: Array) -> None:
    share, before, waiting = memory[0], memory[1], memory[2]
    for row in range(len(scores)):
        if states[row] != 0:
            continue
        if waiting > 0:
            waiting -= 1
        else:
            share = min(max(share + moves[row] - before, limits[0]), limits[1])
        before = moves[row]
        for k in range(len(rest)):
            scores[row, k] += share * rest[k]
    memory[0], memory[1], memory[2] = share, before, waiting


class Baseline:
    """`arrays["rest"]` is how far each class's score lies from its usual mean at rest.

    `share` holds how much of that is given back at the start, at least and at most. It stays as it is for the first
    `settling_s`, which a starter needs to find the mean.
    """

    def __init__(self, arrays: Arrays, n_classes: int) -> None:
        rest = take(arrays, "rest", n_classes)
        self._rest = rest - rest.mean()
        self._reading = self._rest / (self._rest @ self._rest + 1e-100)
        start, *limits = take(arrays, "share", 3)
        self._limits = np.array(limits)
        self._memory = np.array([start, 0.0, max(take(arrays, "settling_s", 1)[0] / HOP_S, 1.0)])

    def apply(self, scores: Array, scores_of_mean: Array, states: Array) -> None:
        """Mend `scores` in place, given what the classifier says of the running mean at each hop."""
        _give_back(scores, scores_of_mean @ self._reading, states, self._rest, self._limits, self._memory)
