"""The two settings that come from held-out outputs: the scale of the probabilities, and the rest threshold."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from rtbci.arrays import Array
from rtbci.dsp.hops import HOP_S


def fit_gain(scores: Array, labels: Array) -> float:
    """The factor that makes softmax(scores) most likely, for scores shaped (trials, steps, classes).

    It changes no decision. Targets stop short of 1 by one imagined error, as Platt's do, so that a few flawless
    trials do not claim certainty.
    """
    n_trials, _, n_classes = scores.shape
    targets = ((np.eye(n_classes)[labels] * n_trials + 1) / (n_trials + n_classes))[:, None, :]
    unit = 1 / (np.ptp(scores, axis=2).mean() + 1e-30)

    def loss(log_gain: float) -> float:
        return float(-(targets * log_softmax(np.exp(log_gain) * unit * scores, axis=2)).mean())

    return float(np.exp(minimize_scalar(loss, bounds=(-3, 4), method="bounded").x) * unit)


def sustained(activity: Array, dwell_hops: int) -> Array:
    """The level that `activity` kept for a whole dwell time, along its last axis; NaN where any hop is NaN."""
    return np.asarray(sliding_window_view(activity, min(dwell_hops, activity.shape[-1]), axis=-1).min(axis=-1))


def activations_per_minute(levels: Array, threshold: float) -> float:
    """How often sustained levels rise above the threshold, over the time for which they are known."""
    onsets = np.diff((levels > threshold).astype(int), prepend=0) == 1
    return float(onsets.sum() / (max(np.sum(~np.isnan(levels)), 1) * HOP_S / 60))


def fit_rest_threshold(levels: Array, per_minute: float) -> float:
    """Lower the threshold from the top for as long as rest gives at most this many activations a minute."""
    candidates = np.unique(levels[np.isfinite(levels)])[::-1]
    # Below the median, activations merge into long ones, and their count falls for the wrong reason.
    threshold = float(candidates[0]) if len(candidates) else 0.0
    for candidate in candidates[: len(candidates) // 2]:
        if activations_per_minute(levels, candidate) > per_minute:
            break
        threshold = float(candidate)
    return threshold
