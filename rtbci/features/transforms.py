"""Fourier magnitudes and wavelet coefficients."""

import numpy as np
import pywt
from pydantic import Field, field_validator

from rtbci.arrays import Array
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout, StatelessFeature


class Dft(StatelessFeature):
    """|X(k)| for the bins inside each signal's band."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        hz = np.fft.rfftfreq(layout.n_samples, 1 / layout.rate)
        inside = [(hz >= low) & (hz <= high) for low, high in layout.bands_hz]
        self._inside = np.repeat(inside, layout.n_channels, axis=0)
        self.size = int(self._inside.sum())
        self._hz = hz
        if not self.size:
            raise ValueError("the bands are narrower than the window can resolve; widen them or lengthen window_s")

    def of(self, windows: Array) -> Array:
        return np.asarray(np.abs(np.fft.rfft(windows)[:, self._inside]))

    def names(self, bands: list[str], channels: list[str]) -> list[str]:
        signals = [f"{band}_{channel}" for band in bands for channel in channels]
        return [f"{signal}_{hz:.4g}Hz" for signal, inside in zip(signals, self._inside) for hz in self._hz[inside]]


class Dwt(StatelessFeature):
    """For each signal, the log variance of the approximation and of each level of detail; or all coefficients."""

    def __init__(self, layout: Layout, wavelet: str, levels: int, raw: bool) -> None:
        super().__init__(layout)
        self._wavelet = pywt.Wavelet(wavelet)
        self._levels = levels
        self._raw = raw
        if levels > (most := pywt.dwt_max_level(layout.n_samples, self._wavelet)):
            raise ValueError(f"levels = {levels} is too many for this window; at most {most} fit")
        self.size = layout.n_signals * self.of(np.zeros((1, 1, layout.n_samples))).size

    def of(self, windows: Array) -> Array:
        levels = pywt.wavedec(windows, self._wavelet, level=self._levels)
        if self._raw:
            return np.concatenate(levels, axis=2)
        return np.asarray(np.log(np.stack([level.var(axis=2) for level in levels], axis=2) + TINY))


class DftOptions(FeatureOptions):
    def build(self, layout: Layout) -> Feature:
        return Dft(layout)


class DwtOptions(FeatureOptions):
    wavelet: str = "db4"
    levels: int = Field(3, ge=1, le=8)
    raw: bool = False

    @field_validator("wavelet")
    @classmethod
    def _known_wavelet(cls, name: str) -> str:
        if name.lower() not in pywt.wavelist(kind="discrete"):
            raise ValueError("it should be a discrete wavelet of PyWavelets, such as db4, sym5 or haar")
        return name.lower()

    def build(self, layout: Layout) -> Feature:
        return Dwt(layout, self.wavelet, self.levels, self.raw)
