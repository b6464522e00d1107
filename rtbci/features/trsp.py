"""Temporal relative spectral power.

feature(band, channel) = power(band, channel) / mean over channels of power(reference band, channel)
"""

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


class Trsp(Feature):
    """One feature for each band and channel. The layout's last band is the reference."""

    def __init__(self, layout: Layout, logarithm: bool) -> None:
        super().__init__(layout)
        self.size = layout.n_signals - layout.n_channels
        self._logarithm = logarithm

    def compute(self, window: Array, out: Array) -> None:
        _relative_power(window, self._logarithm, out)


class TrspOptions(FeatureOptions):
    reference_hz: Band = (8.0, 30.0)
    log: bool = False

    def filter_bands(self) -> list[Band]:
        return [*self.bands_hz, self.reference_hz]

    def build(self, layout: Layout) -> Feature:
        return Trsp(layout, self.log)
