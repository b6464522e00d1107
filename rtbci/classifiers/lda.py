"""Fisher's linear discriminant: d = w.x + b with w = inverse(pooled covariance) (mean 2 - mean 1)."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Linear, Predictor, one_column_each

_SAFE_SHRINKAGE = 0.01
_LEAST_RIDGE = 4.0
_RIDGE_PER_FEATURE_AND_TRIAL = 4.0


def solve_with_ridge(covariance: Array, ridge: float | Array, targets: Array) -> Array:
    """(covariance + diag(ridge))^-1 targets."""
    from scipy.linalg import cho_factor, cho_solve

    matrix = covariance.copy()
    matrix[np.diag_indices(len(matrix))] += ridge + 1e-30
    return np.asarray(
        cho_solve(cho_factor(matrix.T, overwrite_a=True, check_finite=False), targets, check_finite=False)
    )


class LdaOptions(ClassifierOptions):
    """`shrinkage` pulls the covariance towards a sphere. "auto" is Ledoit and Wolf's estimate, which takes hops for
    independent and so shrinks little; "by-trials" shrinks hard, and harder the more features there are for a trial."""

    shrinkage: Annotated[float, Field(ge=0, le=1)] | Literal["auto", "by-trials"] = 0.0

    @property
    def needs_tuning(self) -> bool:
        return self.shrinkage == "by-trials"

    def tuned(self, features: Array, labels: Array, trials: Array, tick: Callable[[], None]) -> Self:
        ridge = max(_LEAST_RIDGE, _RIDGE_PER_FEATURE_AND_TRIAL * features.shape[1] / len(np.unique(trials)))
        return self.model_copy(update={"shrinkage": ridge / (1 + ridge)})

    def fit(self, features: Array, labels: Array, n_classes: int) -> Arrays:
        """A shrunk covariance can be factorised, which is many times faster than scikit-learn's least squares."""
        if isinstance(self.shrinkage, str) or self.shrinkage < _SAFE_SHRINKAGE:
            return super().fit(features, labels, n_classes)
        shares = np.eye(n_classes)[labels] / np.bincount(labels)
        means = shares.T @ features
        scatter = (features - means[labels]) * np.sqrt(shares.sum(axis=1, keepdims=True) / n_classes)
        covariance = scatter.T @ scatter
        weights = solve_with_ridge(
            (1 - self.shrinkage) * covariance, self.shrinkage * covariance.diagonal().mean(), means.T
        )
        bias = -0.5 * (means.T * weights).sum(axis=0) - np.log(n_classes)
        if n_classes == 2:
            return {"weights": weights - weights[:, :1], "bias": bias - bias[0]}
        return {"weights": weights, "bias": bias}

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        return LinearDiscriminantAnalysis("lsqr", self.shrinkage, priors=np.full(n_classes, 1 / n_classes))

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        return {"weights": one_column_each(fitted.coef_.T), "bias": one_column_each(fitted.intercept_)}

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        return Linear(take(arrays, "weights", n_features, n_classes), take(arrays, "bias", n_classes))
