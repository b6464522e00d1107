"""What the decoder takes from the population: how the level of each of its sources counts.

With v the power of a source in a hop, each output is the mean over the last second of

    sum over bands and sources of  weight * log(v + FLOOR * mean v)
"""

import math

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.sources import Sources
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel

WINDOW_S = 1.0
FILTER_ORDER = 2
FLOOR = 0.1


@kernel(reorder=True)
def _step(sources: Array, n: int, weights: Array, powers: Array, recent: Array, out: Array) -> None:
    for o in range(len(out)):
        for age in range(recent.shape[1] - 1, 0, -1):
            recent[o, age] = recent[o, age - 1]
        recent[o, 0] = 0.0
    _, n_bands, n_sources = weights.shape
    for band in range(n_bands):
        mean = 0.0
        for k in range(n_sources):
            power = 0.0
            for t in range(n):
                power += sources[t, band * n_sources + k] ** 2
            powers[k] = power / n
            mean += powers[k] / n_sources
        for k in range(n_sources):
            level = math.log(powers[k] + FLOOR * mean + 1e-100)
            for o in range(len(out)):
                recent[o, 0] += weights[o, band, k] * level
    for o in range(len(out)):
        out[o] = recent[o].sum() / recent.shape[1]


class Transfer:
    """The population's outputs from the log power of its sources."""

    def __init__(self, arrays: Arrays, n_inputs: int, rate: float, max_samples: int, adaptation_s: float) -> None:
        matrix = take(arrays, "inputs", None, n_inputs)
        bands = take(arrays, "bands_hz", None, 2)
        bank = IirBank([butterworth((low, high), FILTER_ORDER, rate) for low, high in bands for _ in matrix])
        self.sources = Sources(arrays, n_inputs, len(bands), bank, max_samples, adaptation_s)
        self._weights = take(arrays, "weights", None, len(bands), self.sources.each_band)
        self.size = len(self._weights)
        self._powers = np.empty(self.sources.each_band)
        self._recent = np.zeros((self.size, round(WINDOW_S / HOP_S)))

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write the outputs."""
        _step(self.sources.apply(block, learn), len(block), self._weights, self._powers, self._recent, out)
