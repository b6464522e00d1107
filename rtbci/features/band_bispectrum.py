"""The summed bispectrum of a rhythm.

    B(k, l) = mean over segments of X(k) X(l) conj(X(k + l))
    feature = log of the sum of |B| over l <= k, both in the signal's band or within MARGIN_HZ of it, and k + l <= n / 2

A mean of logarithms over the whole domain gives the filter's stop band as much say as the rhythm; this does not.
Segments are Hann-tapered, and one ends every 0.1 s.
"""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.features.base import TINY, Feature, Layout
from rtbci.options import Band

MARGIN_HZ = 2.0


@kernel(reorder=True)
def _transform(window: Array, starts: Array, basis: Array, spectra: Array) -> None:
    for s in range(len(window)):
        for j in range(len(starts)):
            segment = window[s, starts[j] :]
            for k in range(basis.shape[1]):
                real = imaginary = 0.0
                for t in range(basis.shape[2]):
                    real += basis[0, k, t] * segment[t]
                    imaginary += basis[1, k, t] * segment[t]
                spectra[s, j, k] = complex(real, imaginary)


@kernel(reorder=True)
def _log_sums(spectra: Array, triples: Array, out: Array) -> None:
    for s in range(len(spectra)):
        total = 0.0
        for pair in range(len(triples)):
            high, low, both = triples[pair, 0], triples[pair, 1], triples[pair, 2]
            product = 0j
            for j in range(spectra.shape[1]):
                product += spectra[s, j, high] * spectra[s, j, low] * spectra[s, j, both].conjugate()
            total += math.sqrt(product.real**2 + product.imag**2)
        out[s] = math.log(total / spectra.shape[1] + TINY)


def _triples(band: Band, n: int, rate: float) -> Array:
    """Rows of k, l and k + l. Where the rate cannot hold the sum of two of the band's bins, l may be any lower one."""
    inside = [k for k in range(1, n // 2) if band[0] - MARGIN_HZ <= k * rate / n <= band[1] + MARGIN_HZ]
    for lower in (inside, range(1, n // 2)):
        if found := [(high, low, high + low) for high in inside for low in lower if low <= min(high, n // 2 - high)]:
            return np.array(found)
    raise ValueError(f"the band {band} is narrower than the segments can resolve; widen it or lengthen segment_s")


class BandBispectrum(Feature):
    """One feature for each signal. Only the bins that a band needs are transformed."""

    def __init__(self, layout: Layout, segment_s: float) -> None:
        super().__init__(layout)
        self.size = layout.n_signals
        self._n_channels = layout.n_channels
        n = round(segment_s * layout.rate)
        lags = np.rint(np.arange(0, self.history - n + 1.5, HOP_S * layout.rate)).astype(np.int64)
        if n < 8 or len(lags) < 2:
            raise ValueError(f"segment_s = {segment_s} must hold 8 samples and be 0.1 s shorter than window_s")
        self._starts = np.maximum(self.history - n - lags, 0)
        self._bands = []
        for band in layout.bands_hz:
            bins, triples = np.unique(_triples(band, n, layout.rate), return_inverse=True)
            angles = 2 * np.pi * np.outer(bins, np.arange(n)) / n
            basis = np.stack([np.cos(angles), -np.sin(angles)]) * np.hanning(n)
            spectra = np.empty((layout.n_channels, len(lags), len(bins)), complex)
            self._bands.append((basis, triples.reshape(-1, 3), spectra))

    def compute(self, window: Array, out: Array) -> None:
        for band, (basis, triples, spectra) in enumerate(self._bands):
            own = slice(band * self._n_channels, (band + 1) * self._n_channels)
            self.transform(window[own], basis, spectra)
            _log_sums(spectra, triples, out[own])

    def transform(self, signals: Array, basis: Array, spectra: Array) -> None:
        """Fill `spectra`, shaped (signals, segments, bins)."""
        _transform(signals, self._starts, basis, spectra)
