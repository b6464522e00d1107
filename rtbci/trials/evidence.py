"""Whether held-out trials show control. Each trial counts once, with its output over the whole scored range."""

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.profile import Control
from rtbci.dsp.hops import HOP_S
from rtbci.trials.folds import hits, wilson_interval

# Folds learn from each other's trials, so without any control their mean scatters more than that of independent trials.
_SHARED_LEARNING = 1.3


def judge_control(scores: Array, labels: Array, steps: slice) -> Control:
    """From held-out scores shaped (trials, steps, classes).

    The test is Student's, on how far each trial's mean score for its own class lies above the mean of all trials'.
    """
    first, stop, _ = steps.indices(scores.shape[1])
    right = hits(scores[:, steps], labels).mean(axis=1)
    means = scores[:, steps].mean(axis=1)
    means -= means.mean(axis=1, keepdims=True)
    margins = (means - means.mean(axis=0))[np.arange(len(labels)), labels]
    t = margins.mean() / (margins.std(ddof=1) + 1e-100) * np.sqrt(len(labels))
    accuracy, top = float(right.mean()), means == means.max(axis=1, keepdims=True)
    top = top / top.sum(axis=1, keepdims=True)
    # A trial that is right for part of the time scatters less than a coin does, and counts as more than one throw.
    throws = len(labels) * np.clip(accuracy * (1 - accuracy) / (right.var(ddof=1) + 1e-9), 1, 2)
    return Control(
        range_s=(round((first + 1) * HOP_S, 1), round(stop * HOP_S, 1)),
        accuracy=accuracy,
        interval=wilson_interval(accuracy, float(throws)),
        confusion=[top[labels == label].sum(axis=0).round(1).tolist() for label in range(scores.shape[2])],
        p=float(scipy.special.stdtr(len(labels) - 1, -t / _SHARED_LEARNING)),
    )
