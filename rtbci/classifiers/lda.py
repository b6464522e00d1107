"""Fisher's linear discriminant: d = w.x + b with w = inverse(pooled covariance) (mean 2 - mean 1)."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Linear, Predictor, one_column_each

_LEAST_RIDGE = 4.0
_RIDGE_PER_FEATURE_AND_TRIAL = 4.0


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

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

        return LinearDiscriminantAnalysis("lsqr", self.shrinkage, priors=np.full(n_classes, 1 / n_classes))

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        return {"weights": one_column_each(fitted.coef_.T), "bias": one_column_each(fitted.intercept_)}

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        return Linear(take(arrays, "weights", n_features, n_classes), take(arrays, "bias", n_classes))
