"""How much of the population's opinion to add to a person's own classifier."""

from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Arrays
from rtbci.classifiers.fitted import load_model
from rtbci.decoding.recipe import Recipe
from rtbci.training.fit.model import Rows
from rtbci.training.transfer.contrasts import SIDES, Contrast

# Across people, a trial's mean output lies about this many spreads on the right side, give or take the second figure.
_USUAL_FIT, _FIT_SPREAD = 0.65, 0.45
_USUAL_FIT_OF_FEET = 0.2  # The model has only seen hands.
_SWAPPED_BEFOREHAND = 0.03
_PRIOR_TRIALS = 30
# How far a classifier from 30 trials can be trusted, beside the population's 1. They are what held on another run and
# on another day; its own trials, even held out, would give it more. Rest is the more personal of the two contrasts.
_TRUST, _TRUST_IN_A_SWITCH, _TRUST_TRIALS = 0.85, 1.3, 30
# A classifier fits its training trials of imagery more closely than new ones, so a switch that tips half way from rest
# to those is too timid. It tips this share of the way.
_TIPS_AT = 0.4


@dataclass(frozen=True)
class PopulationFit:
    """`fit` is the mean over the spread of the trials' outputs, positive where the population is right."""

    fit: float
    n_trials: int
    contrast: Contrast = SIDES

    @classmethod
    def of(cls, rows: Rows, contrast: Contrast) -> "PopulationFit":
        """From hops whose first feature is positive for the second class. A switch's has no natural zero."""
        outputs = rows.features[:, 0]
        if contrast.is_switch and len(outputs):
            outputs = outputs - np.mean([outputs[rows.labels == label].mean() for label in np.unique(rows.labels)])
        counts = np.bincount(rows.trials)
        sums = np.bincount(rows.trials, outputs * (2 * rows.labels - 1))
        means = sums[counts > 0] / counts[counts > 0]
        fit = float(means.mean() / (means.std(ddof=1) + 1e-100)) if len(means) > 1 else 0.0
        return cls(fit, len(means), contrast)

    @property
    def swapped(self) -> float:
        """The probability that left and right are the wrong way round."""
        if self.contrast.is_switch:
            return 0.0
        evidence = -2 * self.fit * _USUAL_FIT / (_FIT_SPREAD**2 + 1 / max(self.n_trials, 1))
        return float(scipy.special.expit(evidence + np.log(_SWAPPED_BEFOREHAND / (1 - _SWAPPED_BEFOREHAND))))

    @property
    def expected(self) -> float:
        """The fit to expect of further trials."""
        usual = _USUAL_FIT_OF_FEET if self.contrast.name == "feet" else _USUAL_FIT * (1 - 2 * self.swapped)
        return (self.n_trials * self.fit + _PRIOR_TRIALS * usual) / (self.n_trials + _PRIOR_TRIALS)


def add_population(
    recipe: Recipe, model: Arrays, rows: Rows, n_own: int, fit: PopulationFit, rest: int | None = None
) -> Arrays:
    """The model with the population's share. Each part is first scaled to unit size on `rows`.

    People who show the usual pattern well also give their own classifier more to learn, so beyond the usual fit the
    shares stay level. The person's own grows with their trials. `rest` is the position of that class, if it is one.
    """
    scores = load_model(recipe.classifier, model, n_own, 2)(np.ascontiguousarray(rows.features[:, :n_own]))
    own, others = np.diff(scores)[:, 0], rows.features[:, n_own]
    own_size, population_size = (np.sqrt(np.mean(output**2)) + 1e-30 for output in (own, others))
    trust = (_TRUST_IN_A_SWITCH if fit.contrast.is_switch else _TRUST) * (fit.n_trials / _TRUST_TRIALS) ** 0.25
    weight = fit.expected / max(abs(fit.expected), _USUAL_FIT) / trust / population_size
    transferred = np.zeros((rows.features.shape[1] - n_own, 2))
    transferred[0, 1] = weight
    model = model | {"borrowed": transferred, "own_share": np.array([1 / own_size])}
    if rest is not None:
        both = own / own_size + weight * others
        at_rest, active = both[rows.labels == rest].mean(), both[rows.labels != rest].mean()
        model["offset"] = np.array([0.0, -(at_rest + _TIPS_AT * (active - at_rest))])
    return model
