"""A neural network with one hidden layer of tanh units."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Linear, Predictor, one_column_each


class NetworkOptions(ClassifierOptions):
    """`decay` is the weight of the L2 penalty."""

    max_rows: ClassVar[int] = 3000

    units: int = Field(10, ge=1, le=256)
    decay: float = Field(30.0, ge=0, le=1e4)

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.neural_network import MLPClassifier

        return MLPClassifier((self.units,), "tanh", solver="lbfgs", alpha=self.decay, max_iter=100, random_state=0)

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        return {
            "hidden_weights": fitted.coefs_[0],
            "hidden_bias": fitted.intercepts_[0],
            "weights": one_column_each(fitted.coefs_[1]),
            "bias": one_column_each(fitted.intercepts_[1]),
        }

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        hidden = Linear(take(arrays, "hidden_weights", n_features, self.units), take(arrays, "hidden_bias", self.units))
        output = Linear(take(arrays, "weights", self.units, n_classes), take(arrays, "bias", n_classes))
        return lambda features: output(np.tanh(hidden(features)))
