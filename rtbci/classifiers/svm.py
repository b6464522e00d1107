"""Support vector machines, linear or with k(x, z) = exp(-|x - z|^2 / (2 sigma^2)); one for each pair of classes."""

from collections.abc import Callable
from itertools import combinations
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import scipy
from pydantic import Field

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Predictor, one_column_each
from rtbci.dsp.linear_algebra import product

_ANNEALING_FOLDS = 10
_ANNEALING_ROWS = 400
_LOG10_C_RANGE = (-3.0, 2.0)
_LOG10_SIGMA_RANGE = (-0.7, 1.0)  # Around the square root of the number of features.


class SvmOptions(ClassifierOptions):
    """`anneal` is how many settings simulated annealing tries for C and sigma; 0 keeps those given."""

    max_rows: ClassVar[int] = 1500

    kernel: Literal["linear", "rbf"] = "rbf"
    c: float = Field(1.0, ge=1e-6, le=1e4)
    sigma: Annotated[float, Field(ge=1e-6, le=1e6)] | Literal["auto"] = "auto"
    anneal: int = Field(0, ge=0, le=1000)

    @property
    def needs_tuning(self) -> bool:
        return self.anneal > 0

    def tuned(self, features: Array, labels: Array, trials: Array, tick: Callable[[], None]) -> Self:
        from scipy.optimize import dual_annealing

        kept = np.unique(np.linspace(0, len(labels) - 1, _ANNEALING_ROWS).astype(int))
        features = features[kept]
        labels = labels[kept]
        trials = trials[kept]
        # Dealing trials out class by class keeps every class in every training fold.
        numbers, first_rows, own = np.unique(trials, return_index=True, return_inverse=True)
        folds = (np.argsort(np.lexsort((numbers, labels[first_rows]))) % _ANNEALING_FOLDS)[own]

        def at(point: Array) -> dict[str, float]:
            sigma = float(10 ** point[1] * np.sqrt(features.shape[1]))
            return {"c": float(10 ** point[0]), "sigma": sigma, "anneal": 0}

        def errors(point: Array) -> float:
            tick()
            machine = self.model_copy(update=at(point)).estimator(features, 0)
            wrong = 0
            for test in (folds == fold for fold in np.unique(folds)):
                if np.ptp(labels[~test]):
                    wrong += np.sum(machine.fit(features[~test], labels[~test]).predict(features[test]) != labels[test])
            return 100 * wrong / len(labels)

        bounds = [_LOG10_C_RANGE, _LOG10_SIGMA_RANGE]
        best = dual_annealing(errors, bounds, maxfun=self.anneal, no_local_search=True, rng=0, x0=np.zeros(2))
        return self.model_copy(update=at(best.x))

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.svm import SVC

        sigma = np.sqrt(features.shape[1] / 2) if self.sigma == "auto" else self.sigma
        return SVC(C=self.c, kernel=self.kernel, gamma=0.5 / sigma**2, class_weight="balanced", break_ties=True)

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        owners = np.repeat(np.arange(len(fitted.classes_)), fitted.n_support_)
        weights = np.zeros((len(owners), len(fitted.intercept_)))
        for pair, (first, second) in enumerate(combinations(range(len(fitted.classes_)), 2)):
            weights[owners == first, pair] = fitted.dual_coef_[second - 1, owners == first]
            weights[owners == second, pair] = fitted.dual_coef_[first, owners == second]
        if self.kernel == "linear":
            return {"weights": fitted.support_vectors_.T @ weights, "bias": fitted.intercept_}
        gamma = np.array([fitted.gamma])
        return {"weights": weights, "bias": fitted.intercept_, "vectors": fitted.support_vectors_, "gamma": gamma}

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        pairs = np.array(list(combinations(range(n_classes), 2)))
        first, second = np.eye(n_classes)[pairs.T]
        vectors = take(arrays, "vectors", None, n_features) if self.kernel == "rbf" else None
        gamma = abs(take(arrays, "gamma", 1)[0]) if self.kernel == "rbf" else 0.0
        weights = take(arrays, "weights", n_features if vectors is None else len(vectors), len(pairs))
        bias = take(arrays, "bias", len(pairs))

        def predict(features: Array) -> Array:
            similarity = features
            if vectors is not None:
                similarity = np.exp(-gamma * scipy.spatial.distance.cdist(features, vectors, "sqeuclidean"))
            margins = product(similarity, weights) + bias
            if n_classes == 2:
                return one_column_each(margins)
            # Votes decide, and summed margins, squeezed to under a third of a vote, break ties.
            summed = margins @ (first - second)
            return np.asarray((margins >= 0) @ first + (margins < 0) @ second + summed / (3 * (np.abs(summed) + 1)))

        return predict
