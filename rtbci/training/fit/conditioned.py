"""Adapted and smoothed features, kept only for the hops that a fit learns from."""

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.conditioning import Conditioner
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit.time_range import Epochs

_VALUES_AT_ONCE = 2**17


def conditioned(
    data: Dataset, raw: Epochs, states: Array, centre: Array, adaptation_s: float, smoothing_s: float
) -> Epochs:
    """`raw` has the features of all hops. Each recording goes through a new conditioner, from its start."""
    usable = raw.grid >= 0
    hops = np.concatenate([raw.grid[usable], np.arange(data.n_hops)[raw.pauses]])
    order = np.argsort(hops)
    in_time = hops[order]
    kept = np.empty((len(hops), raw.features.shape[1]))
    step = max(_VALUES_AT_ONCE // kept.shape[1], 1)
    for run in data.runs:
        conditioner = Conditioner(centre, adaptation_s, smoothing_s)
        end = in_time[in_time < run.hops.stop].max(initial=-1) + 1
        for start in range(run.hops.start, end, step):
            stop = min(start + step, end)
            piece = raw.features[start:stop].copy()
            conditioner.apply(piece, states[start:stop])
            first, last = np.searchsorted(in_time, [start, stop])
            kept[order[first:last]] = piece[in_time[first:last] - start]
    grid = np.full_like(raw.grid, -1)
    grid[usable] = np.arange(usable.sum())
    return Epochs(kept, grid, raw.labels, pauses=slice(usable.sum(), None))
