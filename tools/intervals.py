"""How often does the 95 % interval hold the true accuracy? All of it is simulated.

python tools/intervals.py [--runs 2000]

A trial has 20 hops. `steadiness` is the share of a hop's noise that it has in common with the rest of its trial: at 1
a trial is right or wrong throughout, and `auto` on real EEG is near 0.7.
"""

import argparse
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rtbci.arrays import Array
from rtbci.evaluation.study_results import markdown_table
from rtbci.trials.evidence import interval
from rtbci.trials.folds import split

HOPS, FEATURES = 20, 8
TRIALS = (16, 24, 40, 100)
TRUTHS = (0.5, 0.6, 0.7, 0.8, 0.9)
STEADINESS = (0.4, 0.7, 1.0)


def _noise(random: np.random.Generator, n_trials: int, steadiness: float, width: int) -> Array:
    shared = random.standard_normal((n_trials, 1, width))
    own = random.standard_normal((n_trials, HOPS, width))
    return np.asarray(np.sqrt(steadiness) * shared + np.sqrt(1 - steadiness) * own)


@cache
def _folds(n_trials: int) -> list[tuple[Array, Array]]:
    return list(split(np.arange(n_trials), np.arange(n_trials) % 2, 5))


def new_trials(random: np.random.Generator, n_trials: int, truth: float, steadiness: float) -> bool:
    """One evaluation of a decoder whose accuracy is `truth`."""
    right = (ndtri(truth) + _noise(random, n_trials, steadiness, 1)[..., 0] > 0).mean(axis=1)
    low, high = interval(right)
    return low <= truth <= high


def cross_validated(random: np.random.Generator, n_trials: int, best: float, steadiness: float) -> bool:
    """One training of a linear classifier that could reach `best`. The truth is its own accuracy on further trials."""
    features = _noise(random, n_trials, steadiness, FEATURES)
    features[..., 0] += ndtri(best)  # Each trial is mirrored so that its own class lies on the positive side.
    right = np.empty(n_trials)
    for train, test in _folds(n_trials):
        right[test] = (features[test] @ features[train].mean(axis=(0, 1)) > 0).mean(axis=1)
    weights = features.mean(axis=(0, 1))
    low, high = interval(right, cross_validated=True)
    return bool(low <= ndtr(ndtri(best) * weights[0] / np.linalg.norm(weights)) <= high)


def main() -> None:
    """Print the coverage for each number of trials: its mean, and its range over accuracies and steadiness."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=2000)
    runs = parser.parse_args().runs
    random = np.random.default_rng(0)
    table = [["Trials", "New trials", "Cross-validated"]]
    for n_trials in TRIALS:
        table.append([str(n_trials)])
        for covers in (new_trials, cross_validated):
            cases = [(truth, steadiness) for truth in TRUTHS for steadiness in STEADINESS]
            shares = [100 * np.mean([covers(random, n_trials, *case) for _ in range(runs)]) for case in cases]
            table[-1].append(f"{np.mean(shares):.1f} % ({min(shares):.1f} to {max(shares):.1f})")
    print(markdown_table(table))


if __name__ == "__main__":
    main()
