"""Trying a user's fitted estimator before it is trusted.

Its scores must name the classes that its `predict` does, must not need a batch, and must not be constant.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.estimator import METHODS, NoAnswer, Scorer, in_words
from rtbci.errors import InputError
from rtbci.intake.units import UNIT_NAMES

N_WINDOWS = 24
_LEAST_AGREEMENT = 0.75
# Calibrated probabilities, as an SVC's, differ from `predict` near the boundary. So many log odds are no disagreement.
_UNDECIDED = 0.5
_CONSTANT = 1e-11  # A radial kernel still varies by more, even far from what it was fitted on.
_TOLERANCE = 1e-6
_NOTICEABLE = 1e-2  # A network in single precision rounds a batch differently, by far less than this.


@dataclass(frozen=True)
class CheckedEstimator:
    """A `scorer` that asks the method that can be trusted. `in_batches` says that a batch changes no score."""

    scorer: Scorer
    in_batches: bool
    warnings: list[str]


def check_estimator(scorer: Scorer, windows: Array) -> CheckedEstimator:
    """Try it on varied windows in microvolts. Raises InputError if it can say nothing about a single window."""
    scorer, singly, warnings = _with_trusted_method(scorer, windows)
    try:
        together = scorer.scores(windows)
    except NoAnswer:
        together = None
    in_batches = together is not None and np.allclose(together, singly, rtol=1e-5, atol=_TOLERANCE)
    if together is not None and (np.abs(together - singly) > _NOTICEABLE).any():
        if _is_constant(singly):
            raise InputError(
                f"{in_words(scorer.estimator)} needs a batch: for one window at a time, which is all that there is "
                "live, its output is constant. Switch off what adapts to the batch, such as pyRiemann's tsupdate. The "
                "setting adaptation_s follows drift in its place."
            )
        warnings.append(
            "The estimator scores a window differently in a batch. It is asked for one at a time, as it is live, and "
            "so may score worse here than elsewhere. Switch off what adapts to the batch, and what is random."
        )
    return CheckedEstimator(scorer, bool(in_batches), warnings + _constancy(scorer, windows, singly))


def _with_trusted_method(scorer: Scorer, windows: Array) -> tuple[Scorer, Array, list[str]]:
    """The scorer with the first method whose scores agree with `predict`, those scores, and warnings on the others."""
    methods = [method for method in METHODS if hasattr(scorer.estimator, method)]
    votes = _singly(replace(scorer, method="predict"), windows) if "predict" in methods[1:] else None
    warnings = []
    for method in methods:
        candidate = replace(scorer, method=method)
        if method == "decision_function" and votes is not None and _scores_pairs(scorer):
            warnings.append(
                "The estimator's decision_function scores pairs of classes, so only its predict is used. For graded "
                'feedback, set decision_function_shape="ovr".'
            )
            continue
        scores = _singly(candidate, windows)
        if votes is None or method == "predict" or _agreement(scores, votes, method) >= _LEAST_AGREEMENT:
            break
        warnings.append(
            f"The estimator's {method} often names another class than its predict, and is not used. Check that it "
            "gives one column for each class, in the order of classes_, and that predict takes the highest."
        )
    return candidate, scores, warnings


def _singly(scorer: Scorer, windows: Array) -> Array:
    """Each window's scores, asked for alone; NaN where it gives no answer."""
    scores = np.full((len(windows), len(scorer.columns)), np.nan)
    for row, window in zip(scores, windows):
        try:
            row[:] = scorer.scores(window[None])[0]
        except NoAnswer:
            continue
    return scores


def _scores_pairs(scorer: Scorer) -> bool:
    """Whether it is set to scikit-learn's one against one. With three classes the shape does not show that."""
    if len(scorer.columns) == 2 or not hasattr(scorer.estimator, "get_params"):
        return False
    settings = scorer.estimator.get_params()
    return "ovo" in (value for key, value in settings.items() if key.endswith("decision_function_shape"))


def _agreement(scores: Array, votes: Array, method: str) -> float:
    """The share of windows whose predicted class has the top score, with each predicted class counted alike."""
    answered = np.isfinite(scores + votes).all(axis=1)
    scores, predicted = scores[answered], votes[answered].argmax(axis=1)
    slack = _UNDECIDED if method == "predict_proba" else _TOLERANCE
    agrees = scores[np.arange(len(scores)), predicted] >= scores.max(axis=1) - slack
    return float(np.mean([agrees[predicted == label].mean() for label in np.unique(predicted)])) if len(scores) else 1.0


def _is_constant(scores: Array) -> bool:
    answered = scores[np.isfinite(scores).all(axis=1)]
    return len(answered) > 1 and bool(np.ptp(answered, axis=0).max() < _CONSTANT)


def _n_classes_named(scores: Array) -> int:
    return len(set(scores[np.isfinite(scores).all(axis=1)].argmax(axis=1).tolist()))


def _constancy(scorer: Scorer, windows: Array, scores: Array) -> list[str]:
    """A warning if the output never changes, or names one class only and would name more in another unit."""
    if _n_classes_named(scores) != 1:
        return []
    others = (unit for unit in UNIT_NAMES if unit != scorer.microvolts)
    better = next(
        (unit for unit in others if _n_classes_named(_singly(replace(scorer, microvolts=unit), windows)) > 1), None
    )
    said = f"The estimator's output was constant on the {len(windows)} different windows that it was tried on."
    if better:
        return [f"{said} It varies if they are in {UNIT_NAMES[better]}: check the unit that it expects."]
    if _is_constant(scores):
        return [f"{said} Check the unit that it expects, and that it learns from the signal."]
    return []
