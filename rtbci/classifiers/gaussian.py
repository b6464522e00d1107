"""Bayes' rule with a Gaussian for each class and equal priors: the score is the log likelihood."""

from typing import Any

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Predictor
from rtbci.dsp.linear_algebra import product


class QdaOptions(ClassifierOptions):
    """A full covariance for each class, pulled towards a sphere by `shrinkage`."""

    shrinkage: float = Field(0.001, ge=1e-3, le=1)

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

        priors = np.full(n_classes, 1 / n_classes)
        return QuadraticDiscriminantAnalysis(solver="eigen", shrinkage=self.shrinkage, priors=priors, tol=0.0)

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        variances = np.array(fitted.scalings_)
        return {
            "means": fitted.means_,
            "whitening": np.array(fitted.rotations_) / np.sqrt(variances)[:, None, :],
            "constants": -0.5 * np.log(variances).sum(axis=1),
        }

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        means = take(arrays, "means", n_classes, n_features)
        whitening = take(arrays, "whitening", n_classes, n_features, n_features)
        constants = take(arrays, "constants", n_classes)

        def predict(features: Array) -> Array:
            whitened = np.array([product(features - mean, matrix) for mean, matrix in zip(means, whitening)])
            return np.asarray(constants - 0.5 * (whitened**2).sum(axis=2).T)

        return predict


class NaiveBayesOptions(ClassifierOptions):
    """Independent features."""

    def estimator(self, features: Array, n_classes: int) -> Any:
        from sklearn.naive_bayes import GaussianNB

        return GaussianNB(priors=np.full(n_classes, 1 / n_classes))

    def export(self, fitted: Any, features: Array, labels: Array) -> Arrays:
        return {"means": fitted.theta_, "variances": fitted.var_}

    def load(self, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
        means, variances = (take(arrays, name, n_classes, n_features) for name in ("means", "variances"))
        if variances.min() <= 0:
            raise ValueError("a variance is not positive")
        constants = -0.5 * np.log(variances).sum(axis=1)
        return lambda features: constants - 0.5 * ((features[:, None, :] - means) ** 2 / variances).sum(axis=2)
