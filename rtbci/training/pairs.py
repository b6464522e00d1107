"""Each person's best pair of classes, and what to expect of it once it has been picked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.training_record import Pair, Score

_DRAWS = 400


@dataclass(frozen=True)
class TriedPair:
    """`trials` are its own among all trials, and `right` has the held-out share of each that was decided rightly."""

    pair: Pair
    trials: Array
    right: Array


def rank(tried: Sequence[TriedPair], labels: Array) -> tuple[list[Pair], Score]:
    """The pairs, best first with each class counted alike; and the best one's score, less what picking it has added."""
    right = np.full((len(tried), len(labels)), np.nan)
    for row, own in zip(right, tried):
        row[own.trials] = own.right
    order = np.argsort(-_balanced(right, labels, np.ones((1, len(labels))))[0], kind="stable")
    best = tried[order[0]].pair.score
    optimism = gain_from_picking(right, labels)

    def lowered(share: float) -> float:
        return max(share - optimism, 0.0)

    allowed = {
        "accuracy": lowered(best.accuracy),
        "balanced_accuracy": lowered(best.balanced_accuracy or 0.0),
        "interval": (lowered(best.interval[0]), best.interval[1]),
        "p": min(best.p * len(tried), 1.0),  # Bonferroni's bound.
    }
    return [tried[index].pair for index in order], best.model_copy(update=allowed)


def gain_from_picking(right: Array, labels: Array) -> float:
    """How far the best accuracy lies above what that pair will give. `right` is shaped (pairs, trials), with NaN for
    the trials of other classes.

    The best pair is picked again on trials drawn with replacement from each class, and scored on those not drawn.
    """
    random = np.random.default_rng(0)
    counts = np.zeros((_DRAWS, len(labels)))
    for label, n in zip(*np.unique(labels, return_counts=True)):
        counts[:, labels == label] = random.multinomial(n, np.full(n, 1 / n), _DRAWS)
    picked = _balanced(right, labels, counts).argmax(axis=1)
    unseen = _balanced(right, labels, counts == 0)[np.arange(_DRAWS), picked]
    return max(float(_balanced(right, labels, np.ones((1, len(labels)))).max() - np.nanmean(unseen)), 0.0)


def _balanced(right: Array, labels: Array, weights: Array) -> Array:
    """Each pair's mean over its two classes, for each row of `weights` on the trials. NaN where a class has none."""
    total = np.zeros((len(weights), len(right)))
    for label in np.unique(labels):
        own = weights[:, labels == label]
        counts = own.sum(axis=1, keepdims=True)
        total += own @ np.nan_to_num(right[:, labels == label]).T / np.where(counts > 0, counts, np.nan)
    return total / 2
