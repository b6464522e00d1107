"""What a count of right trials does and does not show."""

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.training_record import CHANCE_P


def wilson_interval(accuracy: float, n_trials: float) -> tuple[float, float]:
    """The 95 % confidence interval of an accuracy."""
    z2 = scipy.special.ndtri(1 - CHANCE_P) ** 2 / n_trials
    centre = accuracy + z2 / 2
    half = np.sqrt(z2 * (accuracy * (1 - accuracy) + z2 / 4))
    return float(max((centre - half) / (1 + z2), 0)), float(min((centre + half) / (1 + z2), 1))


def chance_threshold(labels: Array) -> float:
    """The accuracy at one instant that guessing, the commonest class included, exceeds at most one time in 40."""
    return reach_of_guessing(len(labels), np.bincount(labels).max() / len(labels))


def reach_of_guessing(n_trials: int, chance: float) -> float:
    """The share of right trials that this chance in each exceeds at most one time in 40."""
    at_most = scipy.special.bdtr(np.arange(n_trials + 1), n_trials, chance)
    return float(np.searchsorted(at_most, 1 - CHANCE_P) / n_trials)
