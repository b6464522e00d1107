"""Delay embedding, and the estimation of its delay and dimension."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array

_BINS = 16
_FALSE_NEIGHBOUR_RATIO = 10.0
_FEW_FALSE_NEIGHBOURS = 0.01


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
