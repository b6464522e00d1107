"""Features of the reconstructed phase space: the distance series, and invariant moments."""

from typing import Annotated, Literal, Self

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from rtbci.arrays import Array
from rtbci.features.base import Feature, FeatureOptions, Layout, StatelessFeature

_BINS = 16
_FALSE_NEIGHBOUR_RATIO = 10.0
_FEW_FALSE_NEIGHBOURS = 0.01
_RIDGE = 1e-10


def embed(signals: Array, delay: int, dimension: int) -> Array:
    """A view shaped (..., points, dimension): point i is x[i], x[i + delay], ..."""
    return sliding_window_view(signals, (dimension - 1) * delay + 1, axis=-1)[..., ::delay]


def estimate_delay(windows: Array, longest: int) -> int:
    """The first minimum of the mutual information between the signal and itself delayed, over all windows."""
    scaled = windows / (windows.std(axis=1, keepdims=True) + 1e-100)
    edges = np.quantile(scaled, np.linspace(0, 1, _BINS + 1)[1:-1])
    levels = np.searchsorted(edges, scaled)
    previous = np.inf
    for delay in range(1, longest + 1):
        pairs = levels[:, :-delay] * _BINS + levels[:, delay:]
        joint = np.bincount(pairs.ravel(), minlength=_BINS**2).reshape(_BINS, _BINS)
        information = (
            scipy.stats.entropy(joint.sum(axis=0))
            + scipy.stats.entropy(joint.sum(axis=1))
            - scipy.stats.entropy(joint.ravel())
        )
        if information > previous:
            return delay - 1
        previous = information
    return longest


def estimate_dimension(windows: Array, delay: int, largest: int) -> int:
    """The first dimension in which under 1 % of nearest neighbours fly apart when one more is added."""
    for dimension in range(1, largest):
        false = []
        for points in embed(windows, delay, dimension + 1):
            distances, nearest = scipy.spatial.KDTree(points[:, :-1]).query(points[:, :-1], k=[2])
            added = np.abs(points[:, -1] - points[nearest[:, 0], -1])
            false.append(np.mean(added > _FALSE_NEIGHBOUR_RATIO * distances[:, 0] + 1e-9 * points.std()))
        if np.mean(false) < _FEW_FALSE_NEIGHBOURS:
            return dimension
    return largest


class DistanceSeries(StatelessFeature):
    """The norm of each embedded point, for each signal."""

    def __init__(self, layout: Layout, delay: int, dimension: int) -> None:
        super().__init__(layout)
        self._embedding = delay, dimension
        self.size = layout.n_signals * (layout.n_samples - (dimension - 1) * delay)

    def of(self, windows: Array) -> Array:
        return np.asarray(np.sqrt(embed(windows**2, *self._embedding).sum(axis=-1)))


class Moments(StatelessFeature):
    """The logs of the leading principal minors of the embedding's covariance, for each signal."""

    def __init__(self, layout: Layout, delay: int, dimension: int) -> None:
        super().__init__(layout)
        self._embedding = delay, dimension
        self._identity = np.eye(dimension)
        self.size = layout.n_signals * dimension

    def of(self, windows: Array) -> Array:
        coordinates = embed(windows, *self._embedding).mT.copy()
        coordinates -= coordinates.mean(axis=3, keepdims=True)
        covariance = np.einsum("hsit,hsjt->hsij", coordinates, coordinates) / coordinates.shape[3]
        covariance += (_RIDGE * covariance.max(axis=(2, 3), keepdims=True) + 1e-100) * self._identity
        # The k-th minor is the squared product of the first k diagonal elements of the Cholesky factor.
        diagonal = np.linalg.cholesky(covariance).diagonal(axis1=2, axis2=3)
        return np.asarray(2 * np.log(diagonal).cumsum(axis=2))


class _EmbeddingOptions(FeatureOptions):
    delay_s: Annotated[float, Field(gt=0, le=0.5)] | Literal["estimate"] = 3 / 128
    dimension: Annotated[int, Field(ge=1, le=32)] | Literal["estimate"] = 9

    def tuned(self, windows: Array, rate: float) -> Self:
        delay_s = self.delay_s
        dimension = self.dimension
        if delay_s == "estimate":
            delay_s = estimate_delay(windows, max(windows.shape[1] // 16, 1)) / rate
        if dimension == "estimate":
            delay = max(round(delay_s * rate), 1)
            dimension = estimate_dimension(windows, delay, min(16, max(windows.shape[1] // (2 * delay), 1)))
        return self.model_copy(update={"delay_s": delay_s, "dimension": dimension})

    def _embedding(self, layout: Layout) -> tuple[int, int]:
        if self.delay_s == "estimate" or self.dimension == "estimate":
            raise ValueError("delay_s and dimension have not been estimated")
        delay = max(round(self.delay_s * layout.rate), 1)
        if self.dimension * (delay + 1) >= layout.n_samples:
            raise ValueError(f"dimension = {self.dimension} at delay_s = {self.delay_s} does not fit in window_s")
        return delay, self.dimension


class DistanceSeriesOptions(_EmbeddingOptions):
    def build(self, layout: Layout) -> Feature:
        return DistanceSeries(layout, *self._embedding(layout))


class MomentsOptions(_EmbeddingOptions):
    def build(self, layout: Layout) -> Feature:
        return Moments(layout, *self._embedding(layout))
