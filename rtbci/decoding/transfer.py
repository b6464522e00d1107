"""What the decoder takes from the population: where a rhythm falls when a hand is imagined.

In each band the signal is whitened by the person's own running covariance R, which needs no label. There the
population's directions u mean the same for everyone. With v the power of u' R^(-1/2) x in a hop, each output is the
mean over the last second of

    sum over bands and directions of  weight * log(v + FLOOR * mean v)
"""

import math

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.dsp.mixer import Mixer

WINDOW_S = 1.0
FILTER_ORDER = 2
FLOOR = 0.1
_WHITEN_HOPS = 10


@kernel(reorder=True)
def _step(signals: Array, n: int, filters: Array, weights: Array, powers: Array, recent: Array, out: Array) -> None:
    for o in range(len(out)):
        for age in range(recent.shape[1] - 1, 0, -1):
            recent[o, age] = recent[o, age - 1]
        recent[o, 0] = 0.0
    n_bands, n_filters, width = filters.shape
    for band in range(n_bands):
        mean = 0.0
        for k in range(n_filters):
            power = 0.0
            for t in range(n):
                row, total = signals[t, band * width :], 0.0
                for c in range(width):
                    total += filters[band, k, c] * row[c]
                power += total * total
            powers[k] = power / n
            mean += powers[k] / n_filters
        for k in range(n_filters):
            level = math.log(powers[k] + FLOOR * mean + 1e-100)
            for o in range(len(out)):
                recent[o, 0] += weights[o, band, k] * level
    for o in range(len(out)):
        out[o] = recent[o].sum() / recent.shape[1]


@kernel(reorder=True)
def _follow(covariances: Array, signals: Array, n: int, count: float) -> None:
    """Each hop counts the same, however strong it is."""
    n_bands, width, _ = covariances.shape
    for band in range(n_bands):
        power = 1e-200
        for t in range(n):
            for c in range(width):
                power += signals[t, band * width + c] ** 2
        for c in range(width):
            own = covariances[band, c]
            for other in range(width):
                own[other] *= 1 - 1 / count
            for t in range(n):
                row = signals[t, band * width :]
                weight = row[c] * (width / power / count)
                for other in range(width):
                    own[other] += weight * row[other]


class Transfer:
    """`covariances` start from the profile's, which count as `worth_s` of signal, and forget in `adaptation_s`."""

    def __init__(self, arrays: Arrays, n_inputs: int, rate: float, max_samples: int, adaptation_s: float) -> None:
        matrix, bands = take(arrays, "inputs", None, n_inputs), take(arrays, "bands_hz", None, 2)
        width = len(matrix)
        self.covariances = take(arrays, "covariances", len(bands), width, width)
        self._directions = take(arrays, "directions", len(bands), None, width)
        self._weights = take(arrays, "weights", None, *self._directions.shape[:2])
        self._ridge = take(arrays, "ridge", 1)[0]
        self._count, self._most = max(float(take(arrays, "worth_s", 1)[0]) / HOP_S, 1.0), adaptation_s / HOP_S
        self.size = len(self._weights)
        self._mixer = Mixer(np.tile(matrix, (len(bands), 1)), max_samples)
        self._bank = IirBank([butterworth((low, high), FILTER_ORDER, rate) for low, high in bands for _ in matrix])
        self._filters, self._powers = np.empty_like(self._directions), np.empty(self._directions.shape[1])
        self._recent, self._hops = np.zeros((self.size, round(WINDOW_S / HOP_S))), 0
        for band in range(len(bands)):
            self._whiten(band)
        _follow(self.covariances.copy(), np.zeros((1, 1)), 0, 1.0)  # Compiles now, not at the first good hop.

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write the outputs."""
        signals = self._mixer.apply(block, len(block))
        self._bank.apply(signals, len(block))
        _step(signals, len(block), self._filters, self._weights, self._powers, self._recent, out)
        if learn and self._most:
            self._count = min(self._count + 1, self._most)
            _follow(self.covariances, signals, len(block), self._count)
            self._hops += 1
            for band in range(self._hops % _WHITEN_HOPS, len(self._filters), _WHITEN_HOPS):  # One to a hop.
                self._whiten(band)

    def _whiten(self, band: int) -> None:
        values, vectors = np.linalg.eigh(self.covariances[band])
        self._filters[band] = (
            self._directions[band] @ (vectors / np.sqrt(abs(values) + abs(self._ridge) + 1e-9)) @ vectors.T
        )
