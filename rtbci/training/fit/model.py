"""Fitting scaling, selection and classifier on chosen hops, and the scale of their probabilities."""

from typing import NamedTuple

import numpy as np
import scipy

from rtbci.arrays import Array, Arrays
from rtbci.classifiers.base import ClassifierOptions
from rtbci.classifiers.lda import solve_with_ridge
from rtbci.decoding.recipe import Recipe
from rtbci.errors import InputError

_WEIGHTING_RIDGE = 4.0
_WEIGHTING_FLOOR = 0.1


class Rows(NamedTuple):
    """Hops to learn from, with the class and the trial of each."""

    features: Array
    labels: Array
    trials: Array

    def thinned(self, most: int) -> "Rows":
        """At most `most` rows, evenly spread."""
        return self if len(self.labels) <= most else Rows(*(column[evenly(len(self.labels), most)] for column in self))


def evenly(count: int, most: int) -> Array:
    """At most `most` of the positions below `count`."""
    return np.linspace(0, count - 1, min(most, count)).astype(int)


def scaling(features: Array, kind: str) -> tuple[Array, Array]:
    """Mean and factors. "each" gives every feature unit variance; "shared" keeps their relative sizes."""
    spread = features.std(axis=0)
    if kind == "shared":
        spread[:] = np.sqrt(np.mean(spread**2))
    return features.mean(axis=0), 1 / np.where(spread > 1e-50, spread, 1.0)


def prepare(recipe: Recipe, rows: Rows) -> tuple[Arrays, Rows]:
    """The arrays of scaling and selection, and the rows as the classifier will see them."""
    mean, factors = scaling(rows.features, recipe.scaling)
    if recipe.band_weighting:
        n_bands = len(recipe.features[0].bands_hz)
        in_bands = len(recipe.features) == 1 and len(mean) % n_bands == 0
        factors *= _band_weights(rows._replace(features=(rows.features - mean) * factors), n_bands if in_bands else 1)
    arrays = {"mean": mean, "gain": factors}
    scaled = (rows.features - mean) * factors
    count = min(recipe.selection_count, *scaled.shape)
    if recipe.selection == "t-test":
        # Between-class over total variance ranks features as Student's t does, and as F does for more classes.
        between = sum(np.mean(own := rows.labels == k) * scaled[own].mean(axis=0) ** 2 for k in np.unique(rows.labels))
        best = np.argsort(-between / (scaled.var(axis=0) + 1e-100), kind="stable")[:count]
        arrays["projection"] = (np.arange(len(mean))[:, None] == best).astype(float)
    elif recipe.selection == "pca":
        from sklearn.decomposition import PCA

        arrays["projection"] = PCA(count, random_state=0).fit(scaled).components_.T
    return arrays, rows._replace(features=scaled @ arrays["projection"] if "projection" in arrays else scaled)


def _band_weights(rows: Rows, n_bands: int) -> Array:
    """Factors that favour the bands, and the places within a band, that a ridge classifier leans on for this person.

    A classifier with shrinkage then shrinks the others harder: a soft choice, steadier than picking a winner.
    """
    x = rows.features
    n_classes = rows.labels.max() + 1
    covariance = x.T @ x / len(x)
    targets = x.T @ np.eye(n_classes)[rows.labels] / len(x)
    relevance = np.ones(x.shape[1])
    for _ in range(2):
        weights = solve_with_ridge(covariance, _WEIGHTING_RIDGE / relevance, targets)
        use = (weights**2).sum(axis=1).reshape(n_bands, -1)
        relevance = np.sqrt(np.outer(use.mean(axis=1), use.mean(axis=0))).ravel()
        relevance = relevance / (relevance.mean() + 1e-300) + _WEIGHTING_FLOOR
    return np.sqrt(relevance)


def fit_model(recipe: Recipe, classifier: ClassifierOptions, rows: Rows, n_classes: int) -> Arrays:
    """The arrays that `load_model` takes."""
    if np.bincount(rows.labels, minlength=n_classes).min() < 2:
        raise InputError(
            "A class has next to no usable signal: its trials are shorter than the window, missing, flat or full of "
            "artifacts. Record again, or shorten the window with --set features.window_s=1."
        )
    arrays, rows = prepare(recipe, rows.thinned(classifier.max_rows))
    try:
        return arrays | classifier.fit(rows.features, rows.labels, n_classes)
    except np.linalg.LinAlgError as error:
        raise InputError(f"The classifier {classifier.kind} cannot be fitted to these features: {error}") from None


def fit_probability_scale(scores: Array, labels: Array) -> float:
    """The factor that makes softmax(scores) most likely, for scores shaped (trials, steps, classes).

    It changes no decision. Targets stop short of 1 by one imagined error, as Platt's do, so that a few flawless
    trials do not claim certainty.
    """
    n_trials, _, n_classes = scores.shape
    targets = ((np.eye(n_classes)[labels] * n_trials + 1) / (n_trials + n_classes))[:, None, :]
    unit = 1 / (np.ptp(scores, axis=2).mean() + 1e-30)

    def loss(log_scale: float) -> float:
        return float(-(targets * scipy.special.log_softmax(np.exp(log_scale) * unit * scores, axis=2)).mean())

    return float(np.exp(scipy.optimize.minimize_scalar(loss, bounds=(-3, 4), method="bounded").x) * unit)
