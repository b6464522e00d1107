"""What every classifier has in common: scikit-learn fits it, and plain arrays predict.

scikit-learn is imported only while fitting, so a profile does not depend on its version.
"""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.dsp.linear_algebra import add_product
from rtbci.options import Options

# From features (hops, features) to scores (hops, classes). Differences between scores are log odds, or for the
# SVM its decision values.
Predictor = Callable[[Array], Array]

# Added to shares of votes, so that a unanimous vote has finite log odds.
VOTE_FLOOR = 0.05


class ClassifierOptions(Options):
    """The `[classifier]` table. Each family adds its own keys."""

    # Neighbouring hops are nearly the same, so slow or bulky families learn from an even subset.
    max_rows: ClassVar[int] = 30_000

    kind: str

    @property
    def needs_tuning(self) -> bool:
        """Whether a value is left open for `tuned`."""
        return False

    def tuned(self, features: Array, labels: Array, trials: Array, tick: Callable[[], None]) -> Self:
        """With `needs_tuning`: these options, their open values chosen. `tick` is called now and then."""
        return self

    def fit(self, features: Array, labels: Array, n_classes: int) -> Arrays:
        """All that prediction needs, from scaled features."""
        from sklearn.exceptions import ConvergenceWarning

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # The network stops early on purpose.
            return self.export(self.estimator(features, n_classes).fit(features, labels), features, labels)

    @abstractmethod
    def estimator(self, features: Array, n_classes: int) -> Any:
        """An unfitted scikit-learn estimator."""

    @abstractmethod
    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        """All that prediction needs."""

    @abstractmethod
    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        """The predictor. Raises ValueError if the arrays do not fit together."""


@dataclass(frozen=True)
class Linear:
    """scores = features @ weights + bias"""

    weights: Array
    bias: Array

    def __call__(self, features: Array) -> Array:
        scores = np.empty((len(features), len(self.bias)))
        scores[:] = self.bias
        add_product(features, self.weights, 1.0, scores)
        return scores


def one_column_each(values: Array) -> Array:
    """scikit-learn gives two classes a single column, for the second; put zeros before it for the first."""
    return np.concatenate([np.zeros_like(values), values], axis=-1) if values.shape[-1] == 1 else values
