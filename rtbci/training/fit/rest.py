"""Rest: the rest state, with its classifier and threshold, and what a class of rest adds to a switch."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array, Arrays, nest, unnest
from rtbci.classifiers.fitted import load_model
from rtbci.decoding.commands import dwell_hops
from rtbci.decoding.controller import REST_CLASSIFIER
from rtbci.decoding.decisions import State
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit.model import Rows, fit_model
from rtbci.training.fit.time_range import Epochs, conditioned

# Rhythms fall most as imagery begins, so the detector learns from then, and smooths less than the classes do.
_SMOOTHING_S = 0.5
_IMAGERY_S = (0.8, 3.0)
_MIN_REST_S = 10.0
_POPULATION_SHARE = 0.5
# On another run rest may lie further from the mix than it did here, and the mix may hold more imagery.
_FURTHER, _LEAST_SHARE = 1.25, -0.3
# The level of the rhythms changes more from day to day than their balance does, so the old mean counts for less.
_PRIOR_S, _SETTLING_S = 10.0, 120.0


def settling_s(recipe: Recipe) -> float:
    """How long after a trial its imagery still shows in the output."""
    return recipe.window_s + recipe.response_s


def fit_detector(recipe: Recipe, data: Dataset, raw: Epochs, states: Array, centre: Array) -> Arrays:
    """The arrays of the detector, with a threshold of 0. `raw` has the features of all hops."""
    owners = data.rest_owners(settling_s(recipe))
    n_classes = data.n_classes
    usable = (owners >= 0) & (states == State.DECODING)
    if usable.sum() * HOP_S < _MIN_REST_S:
        raise InputError(
            f"A rest state needs {_MIN_REST_S:g} s of rest to learn from, and the pauses between these trials hold "
            f"{usable.sum() * HOP_S:.0f} s. Add a recording of rest with --rest-recording."
        )
    smoothing_s = min(recipe.response_s, _SMOOTHING_S)
    epochs = conditioned(data, raw, states, centre, 0.0, smoothing_s)
    first, stop = (round((time_s + max(recipe.window_s - 1, 0)) / HOP_S) for time_s in _IMAGERY_S)
    imagery = epochs.rows(slice(min(first, epochs.grid.shape[1] // 2), stop))
    at_rest = epochs.features[epochs.pauses]
    resting = Rows(at_rest, np.full(len(at_rest), n_classes), owners[raw.pauses])
    rows = Rows(*(np.concatenate(pair) for pair in zip(imagery, resting)))
    own = rows.features[:, : rows.features.shape[1] - data.n_transferred]
    model = fit_model(recipe, REST_CLASSIFIER, rows._replace(features=own), n_classes + 1)
    if data.n_transferred:  # The last feature is imagery less rest, as other people show it.
        scores = load_model(REST_CLASSIFIER, model, own.shape[1], n_classes + 1)(own)
        size = np.std(np.logaddexp.reduce(scores[:, :-1], axis=1) - scores[:, -1])
        transferred = np.zeros((data.n_transferred, n_classes + 1))
        transferred[-1, -1] = -_POPULATION_SHARE / (rows.features[:, -1].std() + 1e-30)
        model |= {"borrowed": transferred, "own_share": np.array([1 / (size + 1e-30)])}
    return nest("rest", model | {"threshold": np.zeros(1), "smoothing_s": np.array([smoothing_s])})


def set_threshold(recipe: Recipe, data: Dataset, activity: Array, arrays: Arrays) -> dict[str, float]:
    """Put the threshold into `arrays`, and return the rates that it gives on the held-out `activity`."""
    dwell = dwell_hops(recipe.dwell_s)
    at_rest = sustained(np.where(data.rest_owners(settling_s(recipe)) >= 0, activity, np.nan), dwell)
    in_trials = sustained(np.where(data.grid >= 0, activity[data.grid], np.nan), dwell)
    threshold = fit_rest_threshold(at_rest, recipe.false_activations_per_minute)
    arrays["rest.threshold"] = np.array([threshold])
    return {
        "cv_true_activations": float((in_trials > threshold).any(axis=1).mean()),
        "cv_false_activations_per_minute": float(activations_per_minute(at_rest, arrays["rest.threshold"])[0]),
    }


def sustained(activity: Array, dwell_hops: int) -> Array:
    """The level that `activity` kept for a whole dwell time, along its last axis; NaN where any hop is NaN."""
    return np.asarray(sliding_window_view(activity, min(dwell_hops, activity.shape[-1]), axis=-1).min(axis=-1))


def activations_per_minute(levels: Array, thresholds: Array) -> Array:
    """How often sustained levels rise above each threshold, over the time for which they are known."""
    known = ~np.isnan(levels)
    after = np.where(known, levels, -np.inf)
    before = np.r_[-np.inf, after[:-1]]
    rising = after > before
    # A rise passes the thresholds from where it begins up to where it ends.
    begun, ended = (np.searchsorted(np.sort(own[rising]), thresholds, side="right") for own in (before, after))
    return np.asarray((begun - ended) / (max(known.sum(), 1) * HOP_S / 60))


def fit_rest_threshold(levels: Array, per_minute: float) -> float:
    """Lower the threshold from the top for as long as rest gives at most this many activations a minute."""
    candidates = np.unique(levels[np.isfinite(levels)])[::-1]
    if not len(candidates):
        return 0.0
    # Below the median, activations merge into long ones, and their count falls for the wrong reason.
    rates = activations_per_minute(levels, candidates[: len(candidates) // 2])
    n_allowed = np.logical_and.accumulate(rates <= per_minute).sum()
    return float(candidates[max(n_allowed - 1, 0)])


def fit_switch(recipe: Recipe, arrays: Arrays, rows: Rows, rest: int, n_classes: int) -> Arrays:
    """From the fitted `arrays`, and the adapted features that they learned from."""
    own = {"silent": np.array([rest], float)}
    if recipe.timing == "cued" or not recipe.adaptation_s:
        return own
    model = load_model(recipe.classifier, unnest("model.0", arrays), rows.features.shape[1], n_classes)
    at_rest: Array = rows.features[rows.labels == rest].mean(axis=0)
    resting, mixed = model(np.array([at_rest, np.zeros_like(at_rest)]))
    baseline = {
        "rest": _FURTHER * (resting - mixed),
        "share": np.array([0.0, _LEAST_SHARE]),
        "settling_s": np.array([_SETTLING_S]),
    }
    return own | nest("baseline", baseline) | {"centre_worth_s": np.array([_PRIOR_S])}
