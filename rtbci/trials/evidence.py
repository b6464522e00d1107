"""The headline of a set of trials: one accuracy, its interval, and one test against chance.

Each trial counts once, with its output over the whole scored range. docs/scores.md has the simulations that check both.
"""

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.training_record import CHANCE_P, Score
from rtbci.dsp.hops import HOP_S
from rtbci.trials.folds import blocks_of, order_of
from rtbci.trials.scores import decided, hits

_COIN_VARIANCE = 0.25


def score_trials(outputs: Array, labels: Array, files: Array, steps: slice, *, cross_validated: bool) -> Score:
    """From outputs shaped (trials, steps, classes), in order of time. `files` numbers each trial's recording."""
    first, stop, _ = steps.indices(outputs.shape[1])
    right = hits(outputs[:, steps], labels).mean(axis=1)
    means = outputs[:, steps].mean(axis=1)
    order = order_of(labels, files)
    blocks = blocks_of(labels) if order == "blocks" else None
    classes = range(outputs.shape[2])
    return Score(
        range_s=(round((first + 1) * HOP_S, 1), round(stop * HOP_S, 1)),
        accuracy=float(right.mean()),
        interval=interval(right, blocks, cross_validated=cross_validated),
        p=1.0 if order == "confounded" else p_of_guessing(means, labels, files, blocks, cross_validated),
        confusion=[decided(means[labels == label]).sum(axis=0).round(1).tolist() for label in classes],
        balanced_accuracy=float(np.mean([right[labels == label].mean() for label in classes])),
        class_trials=np.bincount(labels).tolist(),
        cross_validated=cross_validated,
        order=order,
    )


def interval(right: Array, blocks: Array | None = None, *, cross_validated: bool = False) -> tuple[float, float]:
    """The 95 % interval of the mean of `right`, which has the share of each trial that was decided rightly.

    It is Wilson's, for as many throws of a coin as would scatter so much, as in cluster surveys. A trial that is
    right for part of the time is worth more than one throw, and a trial that goes with its block is worth less.
    """
    accuracy = float(right.mean())
    throws = _throws(right, np.arange(len(right)))
    if blocks is not None:
        throws = min(throws, _throws(right, blocks))
    if cross_validated and 0 < accuracy < 1:
        # Two trials each helped to train the other's classifier. For a linear one whose weights are all noise, which
        # is the worst case, this adds the squared normal density at the threshold to the variance of a throw.
        shared = np.exp(-(scipy.special.ndtri(accuracy) ** 2)) / (2 * np.pi)
        throws /= 1 + shared / (accuracy * (1 - accuracy))
    low, high = wilson_interval(accuracy, throws)
    # However little they scatter, these trials cannot rule out more than flawless ones would.
    surest = wilson_interval(1.0, _throws(np.ones(len(right)), np.arange(len(right))))[0]
    return min(low, surest), max(high, 1 - surest)


def _throws(right: Array, units: Array) -> float:
    """How many throws the trials are worth, if only these units of them are independent."""
    accuracy = right.mean()
    n_units = units.max() + 1
    scatter = np.sum(np.bincount(units, right - accuracy) ** 2) * n_units / max(n_units - 1, 1)
    # One imagined throw on both sides: near 100 % the scatter says nothing, and a trial is then worth just one.
    design_effect = (scatter + _COIN_VARIANCE) / (len(right) * accuracy * (1 - accuracy) + _COIN_VARIANCE)
    student = scipy.special.stdtrit(max(n_units - 1, 1), 1 - CHANCE_P) / scipy.special.ndtri(1 - CHANCE_P)
    return float(len(right) / design_effect / student**2)


def p_of_guessing(means: Array, labels: Array, files: Array, blocks: Array | None, cross_validated: bool) -> float:
    """How often outputs without control go with the classes as well as `means` do, shaped (trials, classes).

    It is Student's test of their correlation, once each file's level and a steady drift are taken out of both. With
    `blocks`, each block counts once instead; the classes then take turns, so that drift cannot go with them.
    """
    n_classes = means.shape[1]
    outputs = means - means.mean(axis=1, keepdims=True)
    cues = np.eye(n_classes)[labels]
    if blocks is None:
        drift = np.column_stack([files[:, None] == np.unique(files), np.linspace(-1, 1, len(labels))])
    else:
        averaging = (np.unique(blocks)[:, None] == blocks) / np.bincount(blocks)[:, None]
        outputs = averaging @ outputs
        cues = averaging @ cues
        drift = np.ones((len(cues), 1))
    basis = scipy.linalg.orth(drift)
    sizes = np.linalg.norm(outputs), np.linalg.norm(cues)
    outputs, cues = (own - basis @ (basis.T @ own) for own in (outputs, cues))
    freedom = (len(cues) - basis.shape[1]) * (n_classes - 1) - 1
    left = np.linalg.norm(outputs), np.linalg.norm(cues)
    if freedom < 1 or any(now <= 1e-9 * before for now, before in zip(left, sizes)):
        return 1.0
    correlation = np.sum(outputs * cues) / (left[0] * left[1])
    t = correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-12))
    # Without control, a cross-validated sum is one over pairs of trials, of which one taught and one was tested.
    # Each pair is in it both ways round, so its variance is twice what independent trials would give.
    return float(scipy.special.stdtr(freedom, -t / np.sqrt(2) if cross_validated else -t))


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
