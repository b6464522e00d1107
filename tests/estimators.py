"""Estimators as users write them, well and badly."""

import threading

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin


class LogPower(ClassifierMixin, BaseEstimator):
    """Each class's mean log power, and a softmax of the squared distances to those."""

    def fit(self, windows, labels):
        self.shape_, self.classes_ = windows.shape[1:], np.unique(labels)
        powers = np.log(windows.var(axis=2))
        self.means_ = np.array([powers[np.asarray(labels) == label].mean(axis=0) for label in self.classes_])
        return self

    def predict_proba(self, windows):
        assert windows.shape[1:] == self.shape_
        odds = np.exp(-((np.log(windows.var(axis=2))[:, None] - self.means_) ** 2).sum(axis=2))
        return odds / odds.sum(axis=1, keepdims=True)


class Eigenvalues:
    """Does for each window what Riemannian classifiers do, which is enough to wake BLAS's threads."""

    classes_ = (769, 770)

    def decision_function(self, windows):
        return np.linalg.eigh(windows @ windows.mT)[0][:, -1] / 1e9


class Scripted:
    """Is sure of the second class, until `answers` has something else for the call: a value, or a function."""

    classes_ = (769, 770)

    def __init__(self):
        self.answers, self.calls, self.released = {}, 0, threading.Event()

    def predict_proba(self, windows):
        self.calls += 1
        answer = self.answers.get(self.calls, [[0.01, 0.99]])
        return answer() if callable(answer) else answer

    def hang(self):
        self.released.wait()
        return [[0.01, 0.99]]


def raising():
    raise FloatingPointError("no convergence")


def wrapped(estimator, **changes):
    import rtbci

    signal = {"channels": ["C3", "C4"], "sample_rate": 128, "band_hz": (8, 30), "window_s": 1, "unit": "uV"}
    profile = rtbci.wrap(estimator, **(signal | changes))
    if isinstance(estimator, Scripted):
        estimator.calls = 0  # Those with which wrap tried it do not count.
    return profile
