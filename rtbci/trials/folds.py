"""Splitting by trial, and what a count of right trials does and does not show."""

from collections.abc import Iterator

import numpy as np
import scipy

from rtbci.arrays import Array


def split(trials: Array, labels: Array, n_folds: int) -> Iterator[tuple[Array, Array]]:
    """Training and held-out trials for each fold. `labels` are those of all trials.

    Each class is held out in consecutive stretches, so that trials close in time, which resemble each other,
    mostly stay on one side.
    """
    own = labels[trials]
    counts = np.bincount(own)
    n_folds = max(min(n_folds, int(counts[counts > 0].min())), 2)
    folds = np.empty(len(trials), int)
    for label in np.flatnonzero(counts):
        folds[own == label] = np.arange(counts[label]) * n_folds // counts[label]
    for fold in range(n_folds):
        yield trials[folds != fold], trials[folds == fold]


def hits(scores: Array, labels: Array) -> Array:
    """1 where the true class has the top score, shared among classes that tie. Trials are the first axis."""
    top = scores == scores.max(axis=-1, keepdims=True)
    return np.asarray(top[np.arange(len(labels)), ..., labels] / top.sum(axis=-1))


def wilson_interval(accuracy: float, n_trials: float) -> tuple[float, float]:
    """The 95 % confidence interval of an accuracy."""
    z2 = scipy.special.ndtri(0.975) ** 2 / n_trials
    centre, half = accuracy + z2 / 2, np.sqrt(z2 * (accuracy * (1 - accuracy) + z2 / 4))
    return float(max((centre - half) / (1 + z2), 0)), float(min((centre + half) / (1 + z2), 1))


def chance_threshold(labels: Array) -> float:
    """The accuracy that guessing, the commonest class included, exceeds at most one time in 40."""
    return reach_of_guessing(len(labels), np.bincount(labels).max() / len(labels))


def reach_of_guessing(n_trials: int, chance: float) -> float:
    """The share of right trials that this chance in each exceeds at most one time in 40."""
    return float(np.searchsorted(scipy.special.bdtr(np.arange(n_trials + 1), n_trials, chance), 0.975) / n_trials)
