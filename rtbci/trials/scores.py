"""Scores of the decoder's output at one time after the cue, over trials.

`distance` is shaped (trials,) for two classes, and (trials, classes) for more. `labels` count from 0.
"""

from typing import Any

import numpy as np
import scipy

from rtbci.arrays import Array

_TINY = 1e-12


def per_class(distance: Array) -> Array:
    """A column for each class, high where the output favours it."""
    return np.column_stack([-distance, distance]) if distance.ndim == 1 else distance


def decided(outputs: Array) -> Array:
    """1 for the class with the top output, along the last axis. Classes that tie share it."""
    top = outputs == outputs.max(axis=-1, keepdims=True)
    return np.asarray(top / top.sum(axis=-1, keepdims=True))


def hits(outputs: Array, labels: Array) -> Array:
    """How far each trial, along the first axis, was decided rightly. Every accuracy is a mean of these."""
    return np.asarray(decided(outputs)[np.arange(len(labels)), ..., labels])


def confusion_matrix(distance: Array, labels: Array) -> Array:
    """True classes in rows, decided ones in columns. A tie is shared, so a zero counts as half an error."""
    columns = per_class(distance)
    return np.asarray(np.eye(columns.shape[1])[labels].T @ decided(columns))


def accuracy(confusion: Array) -> float:
    """The share of trials decided rightly."""
    return float(np.trace(confusion) / confusion.sum())


def kappa(confusion: Array) -> float:
    """Cohen's kappa: (accuracy - chance) / (1 - chance), chance being from the matrix's margins."""
    chance = confusion.sum(axis=0) @ confusion.sum(axis=1) / confusion.sum() ** 2
    return float((accuracy(confusion) - chance) / max(1 - chance, _TINY))


def snr(distance: Array, labels: Array) -> float:
    """(mean d of class 2 - mean d of class 1)^2 / (4 var(s)), with s = d for class 2 and -d for class 1."""
    gap = distance[labels == 1].mean() - distance[labels == 0].mean()
    return float(gap**2 / (4 * np.where(labels == 1, distance, -distance).var(ddof=1) + _TINY * gap**2 + 1e-300))


def mutual_information(distance: Array, labels: Array) -> float:
    """In bits: log2(1 + SNR) / 2 for two classes, as BioSig has it; for more, that of the confusion matrix."""
    if distance.ndim == 1:
        return float(np.log2(1 + snr(distance, labels)) / 2)
    joint = confusion_matrix(distance, labels) / len(labels)
    margins = [joint.sum(axis=axis) for axis in (0, 1)]
    nats = scipy.special.xlogy(joint, joint).sum() - sum(scipy.special.xlogy(own, own).sum() for own in margins)
    return max(float(nats / np.log(2)), 0.0)


def separability(distance: Array, labels: Array) -> float:
    """Fisher's (mean 1 - mean 2)^2 / (variance 1 + variance 2); for more classes, the mean of each against the rest."""
    ratios = []
    for k, column in enumerate(per_class(distance).T):
        own = column[labels == k]
        rest = column[labels != k]
        gap = (own.mean() - rest.mean()) ** 2
        ratios.append(gap / (own.var() + rest.var() + _TINY * gap + 1e-300))
    return float(np.mean(ratios))


def roc(values: Array, positive: Array) -> tuple[Array, Array]:
    """False and true positive rates as the threshold falls through the values."""
    reached = values >= np.r_[np.inf, np.unique(values)[::-1]][:, None]
    return reached[:, ~positive].mean(axis=1), reached[:, positive].mean(axis=1)


def auc(values: Array, positive: Array) -> float:
    """The chance that a positive trial has a higher value than a negative one, ties counting half."""
    n = positive.sum()
    return float((scipy.stats.rankdata(values)[positive].sum() - n * (n + 1) / 2) / (n * (len(values) - n)))


def bits_per_trial(share_right: float, n_classes: int) -> float:
    """Wolpaw's information transfer; 0 at or below chance."""
    if share_right <= 1 / n_classes:
        return 0.0
    wrong = 1 - share_right
    nats = scipy.special.xlogy(share_right, share_right) + scipy.special.xlogy(wrong, wrong / (n_classes - 1))
    return float(np.log2(n_classes) + nats / np.log(2))


def class_scores(distance: Array, labels: Array) -> list[dict[str, Any]]:
    """For each class against the rest: sensitivity (its accuracy), specificity, F1 and AUC."""
    confusion = confusion_matrix(distance, labels)
    rows = []
    for k, column in enumerate(per_class(distance).T):
        right = confusion[k, k]
        true = confusion[k].sum()
        decided = confusion[:, k].sum()
        rows.append(
            {
                "trials": round(true),
                "sensitivity": float(right / true),
                "specificity": float(1 - (decided - right) / (len(labels) - true)),
                "f1": float(2 * right / (true + decided)),
                "auc": auc(column, labels == k),
            }
        )
    return rows
