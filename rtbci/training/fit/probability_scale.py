"""The scale of the probabilities, from held-out outputs."""

import numpy as np
import scipy

from rtbci.arrays import Array


def fit_probability_scale(scores: Array, labels: Array) -> float:
    """The factor that makes softmax(scores) most likely, for scores shaped (trials, steps, classes).

    It changes no decision. Targets stop short of 1 by one imagined error, as Platt's do, so that a few flawless
    trials do not claim certainty.
    """
    n_trials, _, n_classes = scores.shape
    targets = ((np.eye(n_classes)[labels] * n_trials + 1) / (n_trials + n_classes))[:, None, :]
    unit = 1 / (np.ptp(scores, axis=2).mean() + 1e-30)

    def loss(log_scale: float) -> float:
        return float(-(targets * scipy.special.log_softmax(np.exp(log_scale) * unit * scores, axis=2)).mean())

    return float(np.exp(scipy.optimize.minimize_scalar(loss, bounds=(-3, 4), method="bounded").x) * unit)
