"""A user's own estimator: trained or wrapped, scored, and decoded."""

import pickle

import numpy as np
import pytest
import scipy.signal
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier, NearestCentroid
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import rtbci
from rtbci.decoding.commands import Commands
from rtbci.evaluation.offline import command_track, decode_all
from tests.estimators import LogPower, Scripted, raising, wrapped
from tests.helpers import EEG, relabelled, simulated

TRAINING, TEST = simulated(), simulated(seed=1, trials=4)
NOISE = np.random.default_rng(0).normal(0, 10, (2, 128 * 6))
BARE = {"artifact_gate": False, "interpolation": False}


def log_power(windows):
    return np.log(windows.var(axis=2))


def on_log_power(classifier):
    return make_pipeline(FunctionTransformer(log_power), classifier)


def fitted_on_noise(labels, shape=(2, 128), scale=1.0):
    windows = np.random.default_rng(1).normal(0, 10, (len(labels), *shape))
    windows[:, 0] *= 1 + 0.2 * np.arange(len(labels))[:, None]
    return LogPower().fit(windows * scale, labels)


def test_a_trained_estimator_is_scored_and_decoded_like_any_method(tmp_path):
    given = LogPower()
    profile = rtbci.train(TRAINING, method=given, settings={"features.window_s": 1.5, "features.bands_hz": [[8, 13]]})
    assert not hasattr(given, "means_")
    assert profile.estimator.shape_ == (3, 192)
    assert repr(profile) == "<Profile new: left, right, from 3 channels at 128 Hz, by LogPower()>"
    assert "EOG" not in profile.estimator_in_words()  # There is no such channel.
    assert profile.summary()["control"]["accuracy"] > 0.8
    scores = rtbci.evaluate(profile, TEST, report=tmp_path / "r.html")
    assert scores["control"]["accuracy"] > 0.8
    assert "LogPower(), on the last 1.5 s of C3, Cz, C4 at 128 Hz" in (tmp_path / "r.html").read_text("utf-8")
    assert rtbci.evaluate(profile, TRAINING)["trained_on"]

    signal, decoder = TEST.signal[:, :1500], rtbci.Decoder(pickle.loads(pickle.dumps(profile)))
    in_chunks = np.vstack([decoder.push(chunk).table for chunk in np.array_split(signal, 97, axis=1)])
    assert np.array_equal(in_chunks, rtbci.Decoder(profile).push(signal).table)
    with pytest.raises(rtbci.InputError, match=r"LogPower.*hold no code.*train again"):
        profile.save(tmp_path / "p.rtbci")
    assert not list(tmp_path.glob("*.rtbci*"))


@pytest.mark.parametrize("settings", [{}, {"timing": "cued"}, {"adaptation_s": 0, "smoothing_s": 0}])
@pytest.mark.parametrize("centred", [False, True])
def test_cross_validation_is_what_the_decoder_would_have_put_out(settings, centred):
    class Fixed(BaseEstimator):
        """Learns nothing, so every fold has the final model. Centred, it would profit from a batch's later windows."""

        def fit(self, windows, labels):
            return self

        def decision_function(self, windows):
            sides = log_power(windows) @ [-1, 0, 1]
            return sides - 0.9 * centred * sides.mean()

    short = simulated(seed=1, trials=4)
    profile = rtbci.train(short, method=Fixed(), settings=settings)
    decoded = rtbci.evaluate(profile, short)
    assert profile.training.cv_accuracy_over_time == pytest.approx(decoded["over_time"]["accuracy"], abs=1e-4)
    assert profile.training.control.accuracy == pytest.approx(decoded["control"]["accuracy"])


def test_an_estimator_that_remembers_its_windows_gains_nothing_from_it():
    remembering = make_pipeline(FunctionTransformer(lambda w: w.reshape(len(w), -1)), KNeighborsClassifier(1))
    settings = {"adaptation_s": 0, "smoothing_s": 0}
    profile = rtbci.train(shuffled := relabelled(TRAINING, 0), method=remembering, settings=settings)
    assert profile.training.at_chance
    assert max(profile.training.cv_accuracy_over_time) < 0.9
    assert max(rtbci.evaluate(profile, shuffled)["over_time"]["accuracy"]) > 0.9


class OnlyVotes(NearestCentroid):
    predict_proba = decision_function = property()


@pytest.mark.parametrize("classifier", [SVC(kernel="linear"), OnlyVotes(), LinearDiscriminantAnalysis()])
def test_decision_values_votes_and_more_classes(classifier):
    profile = rtbci.train(simulated(classes=3), method=on_log_power(classifier), settings={"adaptation_s": 0})
    assert list(profile.classes) == ["left", "right", "feet"]
    assert not profile.training.at_chance


def test_the_estimator_sees_the_recordings_own_rate_and_rest_gives_no_command():
    profile = rtbci.train(simulated(trials=4, rate=512.0), method=LogPower(), classes={"rest": 769, "right": 770})
    assert profile.estimator.shape_ == (3, 1024)
    assert (rtbci.Decoder(profile).push(simulated(trials=4, rate=512.0).signal[:, :2048]).state == 0).any()
    commands = Commands.for_profile(profile)
    assert {commands.push([1.0, 0.0], True) for _ in range(20)} == {None}


@pytest.mark.parametrize(
    ("rate", "band", "unit", "scale"), [(128, (8, 30), "uV", 1), (1000, (8, 30), "V", 1e-6), (128, None, "mV", 1e-3)]
)
def test_a_wrapped_estimator_gives_its_own_probabilities(rate, band, unit, scale):
    estimator = fitted_on_noise(["right", "left"] * 3, (2, rate), scale)
    profile = wrapped(estimator, channels=["C4", "C3"], sample_rate=rate, band_hz=band, unit=unit, settings=BARE)
    signal = np.random.default_rng(2).normal(0, 20, (3, 4 * rate))
    decisions = rtbci.Decoder(profile, channels=EEG).push(signal)

    plain = (signal - signal[:, :1])[[2, 0]] * scale
    if band:
        plain = scipy.signal.sosfilt(scipy.signal.butter(4, band, "bandpass", fs=rate, output="sos"), plain)
    ends = np.rint(decisions.time[9:] * rate).astype(int)
    expected = estimator.predict_proba(np.array([plain[:, end - rate : end] for end in ends]))
    assert decisions.state.tolist() == [1] * 9 + [0] * 31
    assert decisions.probability[9:] == pytest.approx(expected, abs=1e-6)
    assert np.ptp(expected[:, 0]) > 0.01


@pytest.mark.parametrize(
    ("labels", "classes", "expected"),
    [
        (["left_hand", "right_hand"], None, {"left": 769, "right": 770}),
        ([770, 775], None, {"rest": 775, "right": 770}),
        (["feet", "left"], None, {"left": 769, "feet": 771}),
        ([0, 1], ["right", "left"], {"right": 770, "left": 769}),
        ([1, 2], {"up": "T2", "down": "T1"}, {"up": 2, "down": 1}),
    ],
)
def test_wrapped_classes_are_matched_by_name_marker_or_order(labels, classes, expected):
    class SureOfTheFirst:
        classes_ = labels

        def predict(self, windows):
            return [labels[0]]

    profile = wrapped(SureOfTheFirst(), classes=classes)
    assert list(profile.classes.items()) == list(expected.items())
    first = {"left_hand": "left", 770: "right", "feet": "feet", 0: "right", 1: "down"}[labels[0]]
    assert list(expected)[rtbci.Decoder(profile).push(NOISE)[-1].probability.argmax()] == first


def test_a_wrapped_estimators_score_says_what_cannot_be_known(tmp_path):
    scores = rtbci.evaluate(wrapped(fitted_on_noise([769, 770] * 3)), TEST, report=tmp_path / "r.html")
    assert any("cannot tell whether it has seen these trials" in warning for warning in scores["warnings"])
    assert "it was fitted elsewhere" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (raising, "raised FloatingPointError: no convergence"),
        ([[np.nan, np.nan]], "gave NaN"),
        ([[np.inf, 0]], "gave NaN"),
        ([[-1, 2]], "gave NaN"),
        ([0.2, 0.3, 0.5], "gave the wrong shape"),
        (None, "gave the wrong shape"),
    ],
)
def test_nothing_from_before_a_failure_gives_a_command(answer, words, caplog):
    profile = wrapped(estimator := Scripted(), settings=BARE | {"smoothing_s": 2})
    estimator.answers = dict.fromkeys(range(30, 35), answer) | {call: [[0.5, 0.5]] for call in range(35, 99)}
    decisions = rtbci.Decoder(profile).push(NOISE)
    failed = np.flatnonzero(decisions.state == 2)
    assert failed.tolist() == [38, 39, 40, 41, 42]
    assert decisions.distance[37] > 0.9
    assert not decisions.distance[38:].any()
    assert np.flatnonzero(command_track(profile, decisions) >= 0).max() < 38
    assert caplog.text.count(words) == 1


def test_failures_in_cross_validation_are_a_caveat_of_the_score():
    class Fickle(LogPower):
        def predict_proba(self, windows):
            return np.where(
                windows[:, 0, -1:] > 2 * windows[:, 0].std(axis=1)[:, None], np.nan, super().predict_proba(windows)
            )

    profile = rtbci.train(TEST, method=Fickle(), settings={"adaptation_s": 0, "smoothing_s": 0})
    assert "windows got no answer" in " ".join(profile.training.control.notes)
    assert np.isfinite(decode_all(profile, TEST).table).all()


class Mute(LogPower):
    def predict_proba(self, windows):
        raising()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rtbci.train(TEST, method=LogisticRegression()), r"fitted on an array of \(windows, channels, samples"),
        (lambda: rtbci.train(TEST, method=LogisticRegression), "is a class"),
        (lambda: rtbci.train(TEST, method=FunctionTransformer()), "must end in a classifier"),
        (lambda: rtbci.train(TEST, method=3), "should be a method's name"),
        (lambda: rtbci.train(TEST, method=Mute(), settings={"adaptation_s": 0}), "no convergence.*any window"),
        (lambda: rtbci.train(TEST, method=LogPower(), search=True), "GridSearchCV"),
        (lambda: rtbci.train(TEST, method=LogPower(), settings={"classifier.kind": "svm"}), "does not apply"),
        (lambda: rtbci.train(TEST, method=LogPower(), settings={"features.spatial": "csp"}), "spatial = 'csp'"),
        (lambda: wrapped(LogPower()), "Fit it first"),
        (lambda: wrapped(fitted_on_noise([0, 1])), "do not say what was imagined"),
        (lambda: wrapped(fitted_on_noise([0, 1, 2]), classes=["left", "right"]), "has 3 classes"),
        (lambda: wrapped(fitted_on_noise([769, 770]), window_s=2), r"\(1, 2, 256\)"),
        (lambda: wrapped(Scripted(), band_hz=(8, 70)), "half the rate"),
        (lambda: wrapped(Scripted(), band_hz=(30, 8)), "low at least"),
        (lambda: wrapped(Scripted(), channels="C3,C4"), "should be a list"),
        (lambda: wrapped(Scripted(), channels=["C3", "c3"]), "twice|more than"),
        (lambda: wrapped(Scripted(), unit="tesla"), "V, mV, uV or nV"),
        (lambda: wrapped(Scripted(), sample_rate=0), "sample_rate"),
        (lambda: wrapped(Scripted(), settings={"timing": "cued"}), "needs trials"),
    ],
)
def test_refusals_name_the_cause(call, words):
    with pytest.raises(rtbci.InputError, match=words):
        call()
