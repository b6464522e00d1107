"""A user's estimator is tried before it is trusted."""

import numpy as np
import pytest
import scipy.signal
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC

import rtbci
from tests.api.test_estimator import on_log_power
from tests.estimators import LogPower, wrapped
from tests.helpers import simulated

AS_IT_IS = {"adaptation_s": 0, "smoothing_s": 0}


def noise_of_classes(n_classes):
    """Windows of two channels whose sizes tell the class, and their Graz codes."""
    labels = np.arange(20 * n_classes) % n_classes
    sizes = np.array([[4, 12], [12, 4], [12, 12], [4, 4]])[labels]
    return sizes[..., None] * np.random.default_rng(0).standard_normal((len(labels), 2, 128)), 769 + labels


def notes_of(profile):
    return " ".join(profile.training.control.notes)


@pytest.mark.parametrize("n_classes", [3, 4])
def test_pairs_are_not_read_as_classes(n_classes):
    recording = simulated(classes=n_classes)
    pairs, classes = (
        rtbci.train(recording, method=on_log_power(SVC(decision_function_shape=shape)), settings=AS_IT_IS)
        for shape in ("ovo", "ovr")
    )
    assert pairs.training.control.accuracy == pytest.approx(classes.training.control.accuracy, abs=0.03)
    assert ('decision_function_shape="ovr"' in notes_of(pairs), notes_of(classes)) == (True, "")


class Backwards(LogPower):
    def predict_proba(self, windows):
        return super().predict_proba(windows)[:, ::-1]

    def predict(self, windows):
        return self.classes_[super().predict_proba(windows).argmax(axis=1)]


@pytest.mark.parametrize("estimator", [on_log_power(SVC(decision_function_shape="ovo")), Backwards()])
def test_a_wrapped_estimator_names_the_classes_that_its_predict_does(estimator, caplog):
    windows, codes = noise_of_classes(3)
    scores = wrapped(estimator.fit(windows, codes)).scorer.scores(windows)
    assert (769 + scores.argmax(axis=1)).tolist() == estimator.predict(windows).tolist() == codes.tolist()
    assert "predict" in caplog.text


def test_an_estimator_that_needs_a_batch_is_refused():
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(tsupdate=True), LogisticRegression())
    with pytest.raises(rtbci.InputError, match=r"needs a batch.*constant.*tsupdate"):
        rtbci.train(simulated(), method=pipeline)
    with pytest.raises(rtbci.InputError, match="needs a batch"):
        wrapped(pipeline.fit(*noise_of_classes(2)))


def test_an_estimator_that_learns_nothing_is_called_constant():
    profile = rtbci.train(simulated(), method=DummyClassifier())
    assert "output was constant" in notes_of(profile)
    (warning,) = [warning for warning in rtbci.evaluate(profile, simulated())["warnings"] if "is constant" in warning]
    assert "band_hz" not in warning  # That is an argument of wrap.


@pytest.mark.parametrize("unit", ["V", "uV"])
def test_the_wrong_unit_is_named_at_once_and_in_the_score(unit, caplog):
    windows, codes = noise_of_classes(2)
    profile = wrapped(on_log_power(SVC()).fit(windows * 1e-6, codes), unit=unit)
    assert ("constant" in caplog.text, "varies if they are in V" in caplog.text) == (unit == "uV",) * 2
    assert ("is constant" in " ".join(rtbci.evaluate(profile, simulated())["warnings"])) == (unit == "uV")


def test_a_sound_estimator_gets_no_warning_and_learns_nothing_from_being_tried(caplog):
    class Counting(LogPower):
        n_seen = 0

        def predict_proba(self, windows):
            self.n_seen += len(windows)
            return super().predict_proba(windows)

    assert wrapped(Counting().fit(*noise_of_classes(2))).estimator.n_seen == 1
    wrapped(make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression()).fit(*noise_of_classes(4)))
    assert not caplog.text


def test_a_radial_kernel_fitted_on_real_eeg_is_not_called_constant(data, caplog):
    recording = rtbci.read_recording(data / "lab" / "S001R04.edf")
    labels = ["Fc3.", "Fc4.", "C3..", "Cz..", "C4..", "Cp3.", "Cp4."]
    band = scipy.signal.butter(4, (8, 30), "bandpass", fs=160, output="sos")
    signal = scipy.signal.sosfilt(band, recording.load([*map(recording.channels.index, labels)]))
    cues = [event for event in recording.events if event.code]
    windows = np.array([signal[:, cue.sample + 160 : cue.sample + 480] for cue in cues])
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), SVC()).fit(windows, [768 + cue.code for cue in cues])
    wrapped(pipeline, channels=labels, sample_rate=160, window_s=2)
    assert not caplog.text
