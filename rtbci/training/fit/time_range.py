"""The hops that a fit learns from, and finding when after the cue the classes differ, by a quick ridge classifier."""

from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.classifiers.lda import solve_with_ridge
from rtbci.decoding.conditioning import Conditioner
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit.model import Rows, evenly, scaling
from rtbci.trials.folds import split

_PROBE_FOLDS = 4
_PROBE_ROWS = 3000
_MOST_VALUES = 1_200_000
_PROBE_VALUES = 400_000
_LEAST_HOPS_A_TRIAL = 6
_PROBE_RIDGE = 0.5
_SHARE_OF_BEST = 0.65
_REACTION_S = 0.3
_VALUES_AT_ONCE = 2**17


@dataclass(frozen=True)
class Epochs:
    """Some trials' hops. `grid` is shaped (trials, steps) and holds rows of `features`, or -1 where none is usable.

    `pauses` are the usable rows of the rest that goes with these trials.
    """

    features: Array
    grid: Array
    labels: Array
    pauses: Array | slice

    def rows(self, steps: slice, trials: Array | slice = slice(None), most_values: int = _MOST_VALUES) -> Rows:
        """The usable hops at these steps. Neighbouring hops are nearly the same, so wide ones are thinned."""
        hops = self.grid[trials, steps]
        owners = np.nonzero(hops >= 0)[0]
        kept = evenly(len(owners), max(most_values // self.features.shape[1], _LEAST_HOPS_A_TRIAL * len(hops)))
        return Rows(self.features[hops[hops >= 0][kept]], self.labels[trials][owners[kept]], owners[kept])


def probe(recipe: Recipe, epochs: Epochs, learn_at: slice, score_at: slice) -> Array:
    """Held-out scores, shaped (trials, steps, classes), that add up to 0 over the classes."""
    n_classes = epochs.labels.max() + 1
    scores = np.zeros((*epochs.grid[:, score_at].shape, n_classes))
    for train, test in split(np.arange(len(epochs.labels)), epochs.labels, _PROBE_FOLDS):
        rows = epochs.rows(learn_at, train, _PROBE_VALUES).thinned(_PROBE_ROWS)
        if not len(rows.labels):
            continue
        mean, factors = scaling(rows.features, recipe.scaling)
        x = (rows.features - mean) * factors
        y = np.eye(n_classes)[rows.labels] - 1 / n_classes
        if len(x) < x.shape[1]:
            weights = x.T @ solve_with_ridge(x @ x.T, _PROBE_RIDGE * len(x), y)
        else:
            weights = solve_with_ridge(x.T @ x, _PROBE_RIDGE * len(x), x.T @ y)
        hops = epochs.grid[test, score_at]
        weights = factors[:, None] * weights
        scores[test] = (epochs.features[hops] @ weights - mean @ weights) * (hops >= 0)[..., None]
    return scores


def separation(scores: Array, labels: Array) -> Array:
    """At each step, the true class's mean score in units of its spread, averaged with the neighbouring steps."""
    own = scores[np.arange(len(labels)), :, labels]
    return np.asarray(scipy.ndimage.uniform_filter1d(own.mean(axis=0) / (own.std(axis=0) + 1e-100), 5, mode="nearest"))


def earliest_step(recipe: Recipe, n_steps: int) -> int:
    """The first step at which half the window can hold imagery."""
    return min(round(((recipe.window_s + recipe.response_s) / 2 + _REACTION_S) / HOP_S), n_steps) - 1


def find_range(recipe: Recipe, epochs: Epochs) -> tuple[slice, int]:
    """The steps to learn from, and the step at which the classes differ most."""
    first = earliest_step(recipe, epochs.grid.shape[1])
    scores = probe(recipe, epochs, slice(first, None), slice(None))
    course = separation(scores, epochs.labels)[first:]
    best = int(course.argmax())
    weak = np.flatnonzero(course < _SHARE_OF_BEST * course[best]) if course[best] > 0 else np.array([], int)
    # At least a second where the trials allow it: a narrow peak is mostly noise.
    start = max(min(weak[weak < best].max(initial=-1) + 1, best - 5), 0)
    stop = min(max(weak[weak > best].min(initial=len(course)), best + 6), len(course))
    return slice(first + start, first + stop), first + best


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
