"""Band covariances in the tangent space at the identity.

    C = X X' / n + RIDGE tr(X X' / n) I,   feature = upper triangle of logm(C), off-diagonals times sqrt(2)

The `csp` spatial filter whitens the training mean, so the identity is the person's own reference point.
"""

from typing import ClassVar

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.dsp.lanes import LANES, doubles, load, store
from rtbci.features.base import Feature, FeatureOptions, Layout
from rtbci.features.matrix_logarithm import TangentVectors

RIDGE = 1e-6
_MAX_CHANNELS = 64


@kernel(reorder=True)
def _of_window(window: Array, n: int, out: Array) -> None:
    """The upper triangle of each band's covariance."""
    at = 0
    for first in range(0, len(window), n):
        for p in range(n):
            for q in range(p, n):
                a, b = window[first + p], window[first + q]
                total = 0.0
                for t in range(len(a)):
                    total += a[t] * b[t]
                out[at] = total / len(a)
                at += 1


@kernel()
def _of_overlapping_windows(signals: Array, n: int, cuts: Array, firsts: Array, lasts: Array, out: Array) -> None:
    """The same for windows from cuts[firsts] to cuts[lasts]. `out` is shaped (windows, bands, pairs of channels).

    The products between two cuts are summed once, for eight bands at a time.
    """
    n_windows, n_bands, n_pairs = out.shape
    pieces = np.empty((len(cuts) * n_pairs, LANES))
    samples = np.empty((len(signals) * n, LANES))
    sums = np.empty((n_pairs, LANES))
    for band in range(0, n_bands, LANES):
        at = 0
        for piece in range(len(cuts) - 1):
            length = cuts[piece + 1] - cuts[piece]
            for t in range(length):
                for lane in range(LANES):
                    row = signals[cuts[piece] + t, min(band + lane, n_bands - 1) * n :]
                    for p in range(n):
                        samples[p * length + t, lane] = row[p]
            for p in range(n):
                for q in range(p, n):
                    total = doubles(0.0)
                    for t in range(length):
                        total += load(samples, p * length + t) * load(samples, q * length + t)
                    store(pieces, at, total)
                    at += 1
        for window in range(n_windows):
            share = 1 / (cuts[lasts[window]] - cuts[firsts[window]])
            for pair in range(n_pairs):
                total = doubles(0.0)
                for piece in range(firsts[window], lasts[window]):
                    total += load(pieces, piece * n_pairs + pair)
                store(sums, pair, total * share)
            for lane in range(min(LANES, n_bands - band)):
                for pair in range(n_pairs):
                    out[window, band + lane, pair] = sums[pair, lane]


class Covariance(Feature):
    """n (n + 1) / 2 features for each band of n channels."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        n = layout.n_channels
        if n > _MAX_CHANNELS:
            raise ValueError(f'covariance takes up to {_MAX_CHANNELS} channels; reduce {n} with spatial = "csp"')
        self._n_channels = n
        self._shape = len(layout.bands_hz), n * (n + 1) // 2
        self.size = self._shape[0] * self._shape[1]
        self._tangent_vectors = TangentVectors(n, RIDGE)

    def compute(self, window: Array, out: Array) -> None:
        _of_window(window, self._n_channels, out)
        self._tangent_vectors.apply(out.reshape(self._shape))

    def compute_overlapping(self, signals: Array, starts: Array) -> Array:
        """The features of the windows that begin at these rows of (samples, signals)."""
        cuts = np.array(sorted({*starts.tolist(), *(starts + self.history).tolist()}))
        firsts, lasts = np.searchsorted(cuts, [starts, starts + self.history])
        out = np.empty((len(starts), *self._shape))
        _of_overlapping_windows(signals, self._n_channels, cuts, firsts, lasts, out)
        self._tangent_vectors.apply(out.reshape(-1, self._shape[1]))
        return out.reshape(len(starts), -1)

    def names(self, bands: list[str], channels: list[str]) -> list[str]:
        return [f"{band}_{one}_{other}" for band in bands for i, one in enumerate(channels) for other in channels[i:]]


class CovarianceOptions(FeatureOptions):
    mixes_channels: ClassVar[bool] = True

    def build(self, layout: Layout) -> Feature:
        return Covariance(layout)
