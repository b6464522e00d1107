"""How much of the population's opinion to add to a person's own classifier."""

from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Arrays
from rtbci.classifiers.fitted import load_model
from rtbci.decoding.recipe import Recipe
from rtbci.training.fit.model import Rows

# Across people, a trial's mean output lies about this many spreads on the right side, give or take the second figure.
_USUAL_FIT, _FIT_SPREAD = 0.65, 0.45
_SWAPPED_BEFOREHAND = 0.03
_PRIOR_TRIALS = 30
_OWN_SHARE = 1.5


@dataclass(frozen=True)
class PopulationFit:
    """`fit` is the mean over the spread of the trials' outputs, positive where the population is right."""

    fit: float
    n_trials: int

    @classmethod
    def of(cls, rows: Rows) -> "PopulationFit":
        """From hops whose first feature is positive for the second class."""
        counts = np.bincount(rows.trials)
        sums = np.bincount(rows.trials, rows.features[:, 0] * (2 * rows.labels - 1))
        means = sums[counts > 0] / counts[counts > 0]
        return cls(float(means.mean() / (means.std(ddof=1) + 1e-100)) if len(means) > 1 else 0.0, len(means))

    @property
    def swapped(self) -> float:
        """The probability that left and right are the wrong way round."""
        evidence = -2 * self.fit * _USUAL_FIT / (_FIT_SPREAD**2 + 1 / max(self.n_trials, 1))
        return float(scipy.special.expit(evidence + np.log(_SWAPPED_BEFOREHAND / (1 - _SWAPPED_BEFOREHAND))))

    @property
    def expected(self) -> float:
        """The fit to expect of further trials."""
        usual = _USUAL_FIT * (1 - 2 * self.swapped)
        return (self.n_trials * self.fit + _PRIOR_TRIALS * usual) / (self.n_trials + _PRIOR_TRIALS)


def add_population(recipe: Recipe, model: Arrays, rows: Rows, n_own: int, fit: PopulationFit) -> Arrays:
    """The model with the population's share. Each part is first scaled to unit size on `rows`.

    People who show the usual pattern well also give their own classifier more to learn, so beyond the usual fit the
    shares stay level. The person's own grows with their trials.
    """
    scores = load_model(recipe.classifier, model, n_own, 2)(np.ascontiguousarray(rows.features[:, :n_own]))
    own_size, population_size = (np.sqrt(np.mean(own**2)) + 1e-30 for own in (np.diff(scores), rows.features[:, n_own]))
    own_share = _OWN_SHARE * max(abs(fit.expected), _USUAL_FIT) * (fit.n_trials / _PRIOR_TRIALS) ** 0.25
    transferred = np.zeros((rows.features.shape[1] - n_own, 2))
    transferred[0, 1] = fit.expected / own_share / population_size
    return model | {"borrowed": transferred, "own_share": np.array([1 / own_size])}
