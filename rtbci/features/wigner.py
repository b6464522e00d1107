"""The diagonal slice of the Wigner bispectrum.

z = analytic signal,  c = z convolved with z,  r(n, m) = conj(z[n - m]) c[2n + m]
W(n, .) = FFT of r over its M lags m; bin b stands for b / 2M cycles a sample
feature = mean over n of sqrt(sum over the band of |W|^2) / width of the band
"""

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout

_SAMPLES_PER_CYCLE = 2.5


@kernel()
def _lag_products(z: Array, products: Array) -> None:
    n = len(z)
    c = np.convolve(z, z)
    for time in range(n):
        for lag in range(-(n // 2), n - n // 2):
            inside = 0 <= time - lag < n and 0 <= 2 * time + lag < len(c)
            products[time, lag % n] = np.conj(z[time - lag]) * c[2 * time + lag] if inside else 0


def wigner_slice(z: Array) -> Array:
    """W shaped (time, frequency) for one analytic signal, with as many lags as samples."""
    products = np.empty((len(z), len(z)), complex)
    _lag_products(np.ascontiguousarray(z), products)
    return np.fft.fft(products)


class Wigner(Feature):
    """One feature for each signal, from a window decimated to just above what its band needs."""

    def __init__(self, layout: Layout, logarithm: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals
        self._logarithm = logarithm
        # The analytic signal has no negative frequencies, so keeping every step-th sample folds nothing.
        self._step = max(int(layout.rate / (_SAMPLES_PER_CYCLE * max(high for _, high in layout.bands_hz))), 1)
        n = len(range(0, layout.n_samples, self._step))
        hz = np.arange(n) / (2 * n) * layout.rate / self._step
        bands = [((hz >= low) & (hz <= high), high - low) for low, high in layout.bands_hz]
        self._bands = [band for band in bands for _ in range(layout.n_channels)]

    def compute(self, window: Array, out: Array) -> None:
        for s, z in enumerate(scipy.signal.hilbert(window)[:, :: self._step]):
            inside, width_hz = self._bands[s]
            value = np.linalg.norm(wigner_slice(z)[:, inside], axis=1).mean() / width_hz
            out[s] = np.log(value + TINY) if self._logarithm else value


class WignerOptions(FeatureOptions):
    log: bool = True

    def build(self, layout: Layout) -> Feature:
        return Wigner(layout, self.log)
