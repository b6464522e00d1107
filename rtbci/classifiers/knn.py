"""The vote of the k nearest training points."""

from typing import Any, ClassVar

import numpy as np
import scipy
from pydantic import Field

from rtbci.arrays import Array, Arrays, take, take_indices
from rtbci.classifiers.base import VOTE_FLOOR, ClassifierOptions, Predictor


class KnnOptions(ClassifierOptions):
    max_rows: ClassVar[int] = 1500

    neighbours: int = Field(7, ge=1, le=200)

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.neighbors import KNeighborsClassifier

        return KNeighborsClassifier(min(self.neighbours, len(features)))

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        return {"points": features, "labels": labels}

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        points = take(arrays, "points", None, n_features)
        votes = np.eye(n_classes)[take_indices(arrays, "labels", n_classes, len(points))]
        k = min(self.neighbours, len(points))

        def predict(features: Array) -> Array:
            distances = scipy.spatial.distance.cdist(features, points, "sqeuclidean")
            nearest = np.argpartition(distances, k - 1, axis=1)[:, :k]
            return np.asarray(np.log(votes[nearest].mean(axis=1) + VOTE_FLOOR))

        return predict
