"""The diagonal slice of the Wigner bispectrum.

z = analytic signal,  c = z convolved with z,  r(n, m) = conj(z[n - m]) c[2n + m]
W(n, .) = FFT of r over its M lags m; bin b stands for b / 2M cycles a sample
feature = mean over n of sqrt(sum over the band of |W|^2) / width of the band
"""

from functools import lru_cache

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array
from rtbci.dsp.linear_algebra import product
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout, StatelessFeature

_SAMPLES_PER_CYCLE = 2.5
_FEW_BINS = 24  # Up to so many are found sooner one by one than all are by an FFT.
_MOST_PRODUCTS = 2**16  # So many at once stay in the processor's cache.


def wigner_slice(z: Array, bins: tuple[int, ...] | None = None) -> Array:
    """W shaped (..., time, bins) for analytic signals, with as many lags as samples. By default it has every bin."""
    n = z.shape[-1]
    earliest = n // 2
    c = np.zeros((*z.shape[:-1], 3 * n), complex)
    c[..., earliest : earliest + 2 * n] = np.fft.ifft(np.fft.fft(z, 2 * n) ** 2)
    conjugates = np.zeros((*z.shape[:-1], 2 * n - 1), complex)
    conjugates[..., n - 1 - earliest : 2 * n - 1 - earliest] = z.conj()
    # Both are padded with zeros so that their windows run through the lags, from -earliest on.
    products = (
        sliding_window_view(conjugates, n, axis=-1)[..., ::-1] * sliding_window_view(c, n, axis=-1)[..., : 2 * n : 2, :]
    )
    waves = _waves(n, bins)
    if waves.shape[1] <= _FEW_BINS:
        return product(np.ascontiguousarray(products).view(float), _real_waves(n, bins)).view(complex)
    # The FFT takes the first lag for 0, and the first row of the waves turns each bin back.
    return np.asarray(np.fft.fft(products)[..., slice(None) if bins is None else list(bins)] * waves[0])


@lru_cache(16)
def _waves(n: int, bins: tuple[int, ...] | None) -> Array:
    lags = np.arange(n) - n // 2
    return np.asarray(np.exp(-2j * np.pi * np.outer(lags, range(n) if bins is None else bins) / n))


@lru_cache(16)
def _real_waves(n: int, bins: tuple[int, ...] | None) -> Array:
    """The same as a real matrix, for numbers whose real and imaginary parts take turns along a row."""
    waves = _waves(n, bins)
    return np.stack([waves, 1j * waves], axis=1).reshape(2 * n, -1).view(float)


class Wigner(StatelessFeature):
    """One feature for each signal, from a window decimated to just above what its band needs."""

    def __init__(self, layout: Layout, logarithm: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals
        self._logarithm = logarithm
        # The analytic signal has no negative frequencies, so keeping every step-th sample folds nothing.
        self._step = max(int(layout.rate / (_SAMPLES_PER_CYCLE * max(high for _, high in layout.bands_hz))), 1)
        n = len(range(0, layout.n_samples, self._step))
        hz = np.arange(n) / (2 * n) * layout.rate / self._step
        self._bins = [tuple(np.flatnonzero((hz >= low) & (hz <= high)).tolist()) for low, high in layout.bands_hz]
        self._widths_hz = np.diff(layout.bands_hz)
        self._at_once = max(_MOST_PRODUCTS // n**2, 1)

    def of(self, windows: Array) -> Array:
        analytic = scipy.signal.hilbert(windows)[..., :: self._step]
        bands = np.split(analytic, len(self._bins), axis=1)
        values = np.stack([self._mean_norms(*own) for own in zip(bands, self._bins)], axis=1) / self._widths_hz
        return np.asarray(np.log(values + TINY) if self._logarithm else values)

    def _mean_norms(self, analytic: Array, bins: tuple[int, ...]) -> Array:
        signals = analytic.reshape(-1, analytic.shape[2])
        means = np.empty(len(signals))
        for first in range(0, len(signals), self._at_once):
            own = slice(first, first + self._at_once)
            means[own] = np.linalg.norm(wigner_slice(signals[own], bins), axis=2).mean(axis=1)
        return means.reshape(analytic.shape[:2])


class WignerOptions(FeatureOptions):
    log: bool = True

    def build(self, layout: Layout) -> Feature:
        return Wigner(layout, self.log)
