"""An estimator that brings along what it has learned elsewhere."""

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rtbci
from tests.helpers import simulated


def test_a_frozen_step_is_a_caveat_of_the_score():
    recording = simulated(seed=1, trials=4)
    log_power = FunctionTransformer(lambda windows: np.log(windows.var(axis=2))).fit(recording.signal[None])
    pipeline = make_pipeline(FrozenEstimator(log_power), LogisticRegression())
    profile = rtbci.train(recording, method=pipeline, settings={"features.bands_hz": (8, 13)})
    assert "frozen, and so was not cross-validated" in " ".join(profile.training.control.notes)
    assert "8-13 Hz" in profile.estimator_in_words()
