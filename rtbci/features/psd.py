"""The log of the mean spectral density in each signal's band, by periodogram or by a Yule-Walker AR model.

Taking variations, v = |diff(x)|, moves the power to 0 Hz and twice the band, so there all frequencies count.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout, StatelessFeature


@kernel(reorder=True)
def _yule_walker(signals: Array, polynomials: Array, noise: Array) -> None:
    """Levinson's recursion on the biased autocorrelation: 1 + a1 z^-1 + ..., and the variance left over."""
    order, n = polynomials.shape[1] - 1, signals.shape[1]
    lagged = np.empty(order + 1)
    for s in range(len(signals)):
        for lag in range(order + 1):
            early, late = signals[s, : n - lag], signals[s, lag:]
            total = 0.0
            for t in range(len(late)):
                total += early[t] * late[t]
            lagged[lag] = total / n
        a, error = polynomials[s], lagged[0] + TINY
        a[:] = 0.0
        a[0] = 1.0
        for m in range(1, order + 1):
            reflection = 0.0
            for i in range(m):
                reflection -= a[i] * lagged[m - i] / error
            if not abs(reflection) < 1:
                break
            for i in range(m // 2 + 1):
                a[i], a[m - i] = a[i] + reflection * a[m - i], a[m - i] + reflection * a[i]
            error *= 1 - reflection * reflection
        noise[s] = error


class Psd(StatelessFeature):
    """One feature for each signal. `ar_order` 0 means the periodogram."""

    def __init__(self, layout: Layout, ar_order: int, variations: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals
        self._variations = variations
        self._n = layout.n_samples - 1 if variations else layout.n_samples
        if ar_order >= self._n:
            raise ValueError(f"ar_order = {ar_order} must be below the window's {self._n} samples")
        hz = np.fft.rfftfreq(self._n, 1 / layout.rate)
        inside = np.array([variations | ((hz >= low) & (hz <= high)) for low, high in layout.bands_hz])
        if not inside.any(axis=1).all():
            raise ValueError("a band is narrower than the window can resolve; widen it or lengthen window_s")
        self._means = np.repeat(inside / inside.sum(axis=1, keepdims=True), layout.n_channels, axis=0) / layout.rate
        self._ar_order = ar_order

    def of(self, windows: Array) -> Array:
        signals = np.abs(np.diff(windows)) if self._variations else windows
        density = self._modelled(signals) if self._ar_order else np.abs(np.fft.rfft(signals)) ** 2 / self._n
        return np.asarray(np.log(np.vecdot(density, self._means) + TINY))

    def _modelled(self, signals: Array) -> Array:
        rows = np.ascontiguousarray(signals).reshape(-1, self._n)
        polynomials = np.empty((len(rows), self._ar_order + 1))
        noise = np.empty(len(rows))
        _yule_walker(rows, polynomials, noise)
        density = noise[:, None] / (np.abs(np.fft.rfft(polynomials, self._n)) ** 2 + 1e-30)
        return np.asarray(density.reshape(*signals.shape[:2], -1))


class PsdOptions(FeatureOptions):
    estimator: Literal["periodogram", "yule-walker"] = "periodogram"
    ar_order: int = Field(6, ge=1, le=64)
    variations: bool = False

    def build(self, layout: Layout) -> Feature:
        return Psd(layout, self.ar_order if self.estimator == "yule-walker" else 0, self.variations)
