"""Sums of the log bispectrum of one segment: `abs` over the whole domain, `vsbs` over groups of its rows.

With one segment, log|B(k, l)| = log|X(k)| + log|X(l)| + log|X(k + l)|. A sum over any region is therefore a dot
product with log|X|, and holds no phase. The variations of a signal are v = |diff(x)|.
"""

from typing import Any

import numpy as np
from pydantic import Field

from rtbci.arrays import Array
from rtbci.dsp.linear_algebra import product
from rtbci.features.base import TINY, Feature, FeatureOptions, Layout, StatelessFeature
from rtbci.features.bispectrum import principal_domain


def _bin_counts(n: int, rows: int) -> Array:
    """How often each bin appears in each group of `rows` rows, shaped (bins, groups)."""
    high, low = principal_domain(n)
    groups = (low - 1) // rows
    counts = np.zeros((n // 2 + 1, groups.max() + 1))
    for bins in (high, low, high + low):
        np.add.at(counts, (bins, groups), 1)
    return counts


class BispectrumSums(StatelessFeature):
    """For each signal, one sum for each group of rows. `weighted` multiplies by the group's share for x itself."""

    def __init__(self, layout: Layout, rows: int, variations: bool, weighted: bool, taper: bool) -> None:
        super().__init__(layout)
        n = layout.n_samples - 1 if variations else layout.n_samples
        self._counts = _bin_counts(n, rows)
        self._taper = np.hanning(n) if taper else np.ones(n)
        self._variations = variations
        self._weighted = weighted
        self.size = layout.n_signals * self._counts.shape[1]

    def of(self, windows: Array) -> Array:
        sums = self._sums(np.abs(np.diff(windows)) if self._variations else windows)
        if self._weighted:
            own = self._sums(windows[..., 1:])
            total = own.sum(axis=2, keepdims=True)
            sums *= own / np.where(np.abs(total) < 1e-9, 1e-9, total)
        return sums

    def _sums(self, signals: Array) -> Array:
        return product(np.log(np.abs(np.fft.rfft(signals * self._taper)) + TINY), self._counts)


class VsbsOptions(FeatureOptions):
    rows: int = Field(3, ge=1, le=500)
    weighted: bool = False
    taper: bool = False

    def usual_candidates(self) -> dict[str, list[Any]]:
        return super().usual_candidates() | {"rows": list(dict.fromkeys([self.rows, 2, 3, 4, 6, 8]))}

    def build(self, layout: Layout) -> Feature:
        return BispectrumSums(layout, self.rows, variations=True, weighted=self.weighted, taper=self.taper)


class AbsOptions(FeatureOptions):
    variations: bool = False
    taper: bool = False

    def build(self, layout: Layout) -> Feature:
        return BispectrumSums(layout, layout.n_samples, variations=self.variations, weighted=False, taper=self.taper)
