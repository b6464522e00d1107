"""Temporal relative spectral power.

feature(band, channel) = power(band, channel) / mean over channels of power(reference band, channel)

The reference is one band for all, or each band's own.
"""

from typing import Literal

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout
from rtbci.options import Band


@kernel(reorder=True)
def _relative_power(window: Array, logarithm: bool, out: Array) -> None:
    reference = 0.0
    for s in range(len(window)):
        power = 0.0
        for t in range(window.shape[1]):
            power += window[s, t] * window[s, t]
        if s < len(out):
            out[s] = power
        else:
            reference += power / (len(window) - len(out))
    for s in range(len(out)):
        ratio = out[s] / (reference + TINY)
        out[s] = np.log(ratio + TINY) if logarithm else ratio


@kernel(reorder=True)
def _power_within_bands(window: Array, n_channels: int, logarithm: bool, out: Array) -> None:
    for first in range(0, len(window), n_channels):
        reference = 0.0
        for s in range(first, first + n_channels):
            power = 0.0
            for t in range(window.shape[1]):
                power += window[s, t] * window[s, t]
            out[s] = power
            reference += power / n_channels
        for s in range(first, first + n_channels):
            ratio = out[s] / (reference + TINY)
            out[s] = np.log(ratio + TINY) if logarithm else ratio


class Trsp(Feature):
    """One feature for each band and channel. The layout's last band is the reference."""

    def __init__(self, layout: Layout, logarithm: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals - layout.n_channels
        self._logarithm = logarithm

    def compute(self, window: Array, out: Array) -> None:
        _relative_power(window, self._logarithm, out)


class TrspWithinBands(Feature):
    """One feature for each band and channel. Each band is its own reference."""

    def __init__(self, layout: Layout, logarithm: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals
        self._n_channels = layout.n_channels
        self._logarithm = logarithm

    def compute(self, window: Array, out: Array) -> None:
        _power_within_bands(window, self._n_channels, self._logarithm, out)


class TrspOptions(FeatureOptions):
    reference_hz: Band | Literal["own"] = (8.0, 30.0)
    log: bool = False

    def filter_bands(self) -> list[Band]:
        return self.bands_hz if self.reference_hz == "own" else [*self.bands_hz, self.reference_hz]

    def build(self, layout: Layout) -> Feature:
        return TrspWithinBands(layout, self.log) if self.reference_hz == "own" else Trsp(layout, self.log)
