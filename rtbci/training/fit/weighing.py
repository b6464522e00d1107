"""How much of the population's opinion to add to a person's own classifier."""

from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Array, Arrays
from rtbci.classifiers.fitted import load_model
from rtbci.decoding.recipe import Recipe
from rtbci.training.fit.model import Rows
from rtbci.training.transfer.contrasts import SIDES, Contrast

# Across people, a trial's mean output lies about this many spreads on the right side, give or take the second figure.
_USUAL_FIT, _FIT_SPREAD = 0.65, 0.45
_USUAL_FIT_OF_FEET = 0.2  # The model has only seen hands.
_SWAPPED_BEFOREHAND = 0.03
_SPENT_TRIALS = 5
_PRIOR_TRIALS = 30
# How far a classifier from 30 trials can be trusted, beside the population's 1. They are what held on another run and
# on another day; its own trials, even held out, would give it more. Rest is the more personal of the two contrasts.
_TRUST = 0.85
_TRUST_IN_A_SWITCH = 1.3
_TRUST_TRIALS = 30
# The same where both are measured on signal that nothing was fitted to.
_TRUST_BY_UNSEEN_SIZE = 0.55
_LEAST_UNSEEN_HOPS = 100
# A classifier fits its training trials of imagery more closely than new ones, so a switch that tips half way from rest
# to those is too timid. It tips this share of the way.
_TIPS_AT = 0.4
SURELY_SWAPPED = 0.5
_FEW_TRIALS = 20


def leaves_the_starter_alone(n_trials: int, contrast: Contrast) -> bool:
    """Whether the trials are too few to say how the population's part should differ from a starter's."""
    return n_trials < _FEW_TRIALS and not contrast.is_switch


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
        # The spread is itself estimated, so a few trials show a wild fit more often than their number says.
        evidence = -2 * self.fit * _USUAL_FIT / (_FIT_SPREAD**2 + 1 / max(self.n_trials - _SPENT_TRIALS, 1))
        return float(scipy.special.expit(evidence + np.log(_SWAPPED_BEFOREHAND / (1 - _SWAPPED_BEFOREHAND))))

    @property
    def expected(self) -> float:
        """The fit to expect of further trials."""
        if leaves_the_starter_alone(self.n_trials, self.contrast):
            return -_USUAL_FIT if self.swapped > SURELY_SWAPPED else _USUAL_FIT
        usual = _USUAL_FIT_OF_FEET if self.contrast.name == "feet" else _USUAL_FIT * (1 - 2 * self.swapped)
        return (self.n_trials * self.fit + _PRIOR_TRIALS * usual) / (self.n_trials + _PRIOR_TRIALS)


def add_population(
    recipe: Recipe, model: Arrays, rows: Rows, pauses: Array, fit: PopulationFit, rest: int | None = None
) -> Arrays:
    """The model with the population's share. Each part is first scaled to unit size on `rows`.

    Spatial filters that were learned from labels swell the own part on their trials, by more the more channels there
    are. The parts are then compared on the features of the `pauses`, if there are enough. People who show the usual
    pattern well also give their own classifier more to learn, so beyond the usual fit the shares stay level.
    `rest` is the position of that class, if it is one.
    """
    n_own = len(model["mean"])
    classify = load_model(recipe.classifier, model, n_own, 2)

    def parts(features: Array) -> tuple[Array, Array]:
        return np.diff(classify(np.ascontiguousarray(features[:, :n_own])))[:, 0], features[:, n_own]

    own, others = parts(rows.features)
    own_size = _size(own)
    population_size = _size(others)
    trials = fit.n_trials / _TRUST_TRIALS
    learns_filters = recipe.timing == "continuous" and any(options.spatial == "csp" for options in recipe.features)
    if fit.contrast.is_switch:
        trust = _TRUST_IN_A_SWITCH * trials**0.25
    elif learns_filters and len(pauses) >= _LEAST_UNSEEN_HOPS:
        own_unseen, others_unseen = map(_size, parts(pauses))
        trust = _TRUST_BY_UNSEEN_SIZE * trials**0.5 * (own_size / own_unseen) / (population_size / others_unseen)
    else:
        trust = _TRUST * trials**0.5
    if leaves_the_starter_alone(fit.n_trials, fit.contrast):  # So few are as likely to take away as to add.
        trust *= (max(fit.n_trials, 1) / _FEW_TRIALS) ** 3
    share = fit.expected / max(abs(fit.expected), _USUAL_FIT)
    # The sum keeps its size whatever the shares, since the folds' scale of probabilities must fit the whole.
    own_weight, weight = np.array([trust / own_size, share / population_size]) / (np.hypot(trust, share) + 1e-30)
    transferred = np.zeros((rows.features.shape[1] - n_own, 2))
    transferred[0, 1] = weight
    model = model | {"borrowed": transferred, "own_share": np.array([own_weight])}
    if rest is not None:
        both = own_weight * own + weight * others
        at_rest = both[rows.labels == rest].mean()
        active = both[rows.labels != rest].mean()
        model["offset"] = np.array([0.0, -(at_rest + _TIPS_AT * (active - at_rest))])
    return model


def _size(output: Array) -> float:
    return float(np.sqrt(np.mean(output**2))) + 1e-30
