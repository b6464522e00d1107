"""Whether methods differ, given one score for each subject and method."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy import stats

from rtbci.arrays import Array


@dataclass(frozen=True)
class Comparison:
    """Two methods, by column, over the subjects that have both. `p_holm` corrects `p_t` for the number of pairs."""

    first: int
    second: int
    subjects: int
    difference: float
    p_t: float
    p_wilcoxon: float
    p_holm: float = 1.0


def two_way_anova(scores: Array) -> tuple[float, float]:
    """F and p for the methods (columns), with subjects (rows) as the second factor and no replication.

    For two methods this is the paired t-test: F = t^2.
    """
    n_subjects, n_methods = scores.shape
    effects = scores.mean(axis=0) - scores.mean()
    residuals = scores - scores.mean(axis=1, keepdims=True) - effects
    between = n_subjects * np.sum(effects**2)
    left = np.sum(residuals**2)
    freedom = n_methods - 1, (n_methods - 1) * (n_subjects - 1)
    f = float(between / freedom[0] / (left / freedom[1] + 1e-24))
    return f, float(stats.f.sf(f, *freedom))


def compare_pairs(scores: Array) -> list[Comparison]:
    """Paired tests for each two methods that at least two subjects have. NaN is a missing score."""
    found = []
    for first, second in combinations(range(scores.shape[1]), 2):
        both = scores[:, [first, second]]
        both = both[np.isfinite(both).all(axis=1)]
        if len(both) < 2:
            continue
        gaps = (both[:, 0] - both[:, 1]).round(12)
        pair = Comparison(
            first=first,
            second=second,
            subjects=len(both),
            difference=float(gaps.mean()),
            p_t=two_way_anova(both)[1],
            p_wilcoxon=float(stats.wilcoxon(gaps).pvalue) if gaps.any() else 1.0,
        )
        found.append(pair)
    corrected = holm([pair.p_t for pair in found])
    return [replace(pair, p_holm=p) for pair, p in zip(found, corrected)]


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction."""
    order = np.argsort(p_values)
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(p_values), 0, -1))
    return list(corrected.clip(max=1).tolist())
