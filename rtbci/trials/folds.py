"""How the classes lie in time, and folds that respect it.

EEG drifts, so trials that are close in time resemble each other. Where such trials also share a class, drift alone
would pass for control. Trials are always in the order in which they were given.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.training_record import CHANCE_P, Order

# Three blocks a class, which may be somewhat uneven: one to hold out, and two to learn the class rather than a time.
_LEAST_BLOCKS = 2.5


def blocks_of(labels: Array) -> Array:
    """For each trial, the number of its block: a stretch of trials of one class."""
    return np.cumsum(np.diff(labels, prepend=labels[0]) != 0)


def follows_time(labels: Array) -> bool:
    """Whether there are fewer blocks than a shuffled order would have, by the runs test."""
    counts = np.bincount(labels)
    n_blocks = blocks_of(labels)[-1] + 1
    if n_blocks == np.count_nonzero(counts):
        return True
    mean, variance = blocks_by_chance(counts)
    return bool(scipy.special.ndtr((n_blocks + 0.5 - mean) / np.sqrt(variance + 1e-9)) < CHANCE_P)


def blocks_by_chance(counts: Array) -> tuple[float, float]:
    """The mean and variance of the number of blocks, where classes with these counts are shuffled."""
    n = float(counts.sum())
    pairs = float(np.sum(counts * (counts - 1.0)))
    triples = float(np.sum(counts * (counts - 1.0) * (counts - 2.0)))
    return n - pairs / n, (pairs * (n - 3) + pairs**2 / n - 2 * triples) / (n * (n - 1))


def order_of(labels: Array, files: Array) -> Order:
    """How the classes lie. `files` has the number of each trial's recording."""
    if follows_time(labels):
        blocks = blocks_of(labels)
        sizes = [np.bincount(blocks[labels == label]) for label in np.unique(labels)]
        fewest = min(own.sum() ** 2 / np.sum(own**2) for own in sizes)  # Kish's effective number.
        return "blocks" if fewest >= _LEAST_BLOCKS else "confounded"
    return "uneven files" if _p_of_independence(files, labels) < CHANCE_P else "mixed"


def _p_of_independence(files: Array, labels: Array) -> float:
    """By Pearson's chi-squared test. Importing scipy.stats for it would take longer than a short training does."""
    in_file, of_class = (own[:, None] == np.unique(own) for own in (files, labels))
    counts = in_file.T.astype(float) @ of_class
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(labels)
    freedom = (counts.shape[0] - 1) * (counts.shape[1] - 1)
    return float(scipy.special.chdtrc(freedom, np.sum((counts - expected) ** 2 / expected))) if freedom else 1.0


def split(trials: Array, labels: Array, n_folds: int) -> Iterator[tuple[Array, Array]]:
    """Training and held-out trials for each fold. `labels` are those of all trials.

    Each class is held out in consecutive stretches, so that trials close in time mostly stay on one side. Where the
    classes came in blocks, and there are enough, no block is divided.
    """
    own = labels[trials]
    in_blocks = order_of(own, np.zeros_like(own)) == "blocks"
    units = blocks_of(own) if in_blocks else np.arange(len(own))
    ranks = {label: np.unique(units[own == label], return_inverse=True)[1] for label in np.unique(own)}
    n_folds = max(min(n_folds, *(rank.max() + 1 for rank in ranks.values())), 2)
    folds = np.empty(len(trials), int)
    for label, rank in ranks.items():
        folds[own == label] = rank * n_folds // (rank.max() + 1)
    for fold in range(n_folds):
        yield trials[folds != fold], trials[folds == fold]
