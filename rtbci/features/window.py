"""No feature at all: the filtered window itself, for a user's own estimator."""

from typing import Literal

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp import filters
from rtbci.features.base import Feature, FeatureOptions, Layout
from rtbci.options import Band


class Window(Feature):
    """Computes nothing, and keeps the `latest` window at hand."""

    size = 0

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.latest = np.zeros((layout.n_signals, layout.n_samples))

    def compute(self, window: Array, out: Array) -> None:
        self.latest = window


class WindowOptions(FeatureOptions):
    """Spatial filters that learn are the estimator's business. With `filter = "none"`, so are band filters."""

    kind: Literal["window"] = "window"
    filter: Literal["butterworth", "fir", "zero-phase", "none"] = "butterworth"  # type: ignore[assignment]
    spatial: Literal["none", "bipolar", "common-average", "small-laplacian", "large-laplacian"] = "none"

    def filter_bands(self) -> list[Band]:
        return self.bands_hz[:1] if self.filter == "none" else self.bands_hz

    def causal_filters(self, bands: list[Band], rate: float) -> filters.IirBank | filters.FirBank | None:
        if self.filter == "none":
            return filters.FirBank([np.ones(1)] * len(bands))
        return super().causal_filters(bands, rate)

    def build(self, layout: Layout) -> Feature:
        return Window(layout)
