"""The papers' features on the population's sources, against plain formulas. All EEG here is simulated."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from scipy.signal import butter, lfilter, sosfilt

import rtbci
from rtbci.arrays import unnest
from rtbci.decoding.recipe import load_recipe
from rtbci.decoding.sources import Sources
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.evaluation.evaluate import evaluate
from rtbci.features.base import Layout
from rtbci.features.bispectrum import plain_bispectrum, principal_domain
from rtbci.intake.channels import Declared, describe
from rtbci.training.transfer.starter import make_starter, starter_methods
from tests.helpers import EEG, altered, simulated, trained

RATE = 160.0
RECORDING = simulated(seed=1, trials=4, rate=RATE)
CAP = describe([Declared(label) for label in EEG])


def plain_trsp(windows, band):
    power = (windows**2).mean(axis=-1)
    return power / power.mean(axis=0)


def plain_band_sum(windows, band):
    high, low = principal_domain(80)
    inside = (2 * low >= band[0] - 2) & (2 * high <= band[1] + 2)
    return np.log(np.abs(plain_bispectrum(sliding_window_view(windows, 80, axis=-1)[..., ::16, :])) @ inside)


def plain_levels(profile, signal, measure):
    """Shaped (hops from the tenth, bands times sources), with the whitening that the profile starts from."""
    arrays, levels = unnest("sources.0", profile.arrays), []
    for band, covariance, directions in zip(arrays["bands_hz"], arrays["covariances"], arrays["directions"]):
        filtered = sosfilt(butter(2, band, "bandpass", fs=RATE, output="sos"), signal - signal[:, :1])
        sources = directions @ linalg.inv(linalg.sqrtm(covariance + arrays["ridge"] * np.eye(3))) @ filtered
        levels.append(measure(sliding_window_view(sources, 160, axis=1)[:, ::16], band))
    return np.vstack(levels).T


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(("method", "measure"), [("auto-trsp", plain_trsp), ("auto-bispectrum", plain_band_sum)])
def test_the_decision_is_a_weighted_sum_of_the_papers_feature_and_nothing_else(method, measure, calibrated):
    profile = trained(method, rate=RATE) if calibrated else make_starter(CAP, RATE, "It", method=method)
    arrays, signal, decoder = profile.arrays, RECORDING.signal[:, :3200], rtbci.Decoder(profile)
    decoder.adapting = False
    levels = plain_levels(profile, signal, measure)
    features = np.c_[levels, levels @ arrays["sources.0.weights"].reshape(2, -1).T] - arrays["centre"]
    step = 1 - np.exp(-0.1 / profile.recipe.response_s)
    smoothed, model = lfilter([step], [1, step - 1], features, axis=0), unnest("model.0", arrays)
    score = smoothed[:, -2:] @ model["borrowed"][:, 1]
    if calibrated:
        own = (smoothed[:, :-2] - model["mean"]) * model["gain"] @ model["weights"][:, 1] + model["bias"][1]
        score += model["own_share"] * own
    np.testing.assert_allclose(decoder.push(signal).distance[9:], np.tanh(arrays["gain"] * score / 2), atol=1e-6)
    assert np.mean(evaluate(profile, [RECORDING]).summary()["over_time"]["accuracy"][19:40]) > 0.9


def test_the_band_sum_finds_a_coupling_of_phases_that_power_cannot():
    options = load_recipe("auto-bispectrum", {"features.window_s": 4.0}).features[0]
    feature, out = options.build(Layout(RATE, [(9.5, 14.0)], 2, 640)), np.empty(2)
    steps = np.random.default_rng(0).normal(0, 0.15, (2, 640))
    phase, other = np.cumsum(steps + 2 * np.pi * 12 / RATE, axis=1)
    feature.compute(np.cos(phase) + np.cos([2 * phase, 2 * other]), out)
    assert out[0] > out[1] + 0.7


@pytest.mark.parametrize("rate", [64.0, 125.0, 1000.0])
@pytest.mark.parametrize("method", starter_methods()[1:])
def test_their_starters_work_at_any_rate(method, rate):
    found = evaluate(make_starter(CAP, rate, "It", method=method), [simulated(seed=1, trials=4, rate=rate)])
    assert np.mean(found.summary()["over_time"]["accuracy"][19:40]) > 0.85


def test_a_method_without_a_starter_is_refused():
    with pytest.raises(rtbci.InputError, match="auto, auto-bispectrum, auto-trsp"):
        make_starter(CAP, RATE, "It", method="trsp")


@pytest.mark.parametrize("method", ["vsbs", "moments", "psd"])
def test_any_feature_can_use_the_sources(method):
    profile = trained(method, "population=true", "features.spatial=population", rate=RATE)
    assert np.mean(evaluate(profile, [RECORDING]).summary()["over_time"]["accuracy"][25:40]) > 0.8


@pytest.mark.parametrize(("steady", "ratio"), [({}, 1.0), ({"steady": np.ones(1)}, 4.0)])
def test_whitening_levels_a_lasting_change_out_unless_it_is_steady(steady, ratio):
    arrays = {name: np.eye(2)[None] for name in ("covariances", "directions")} | steady
    arrays |= {"inputs": np.eye(2), "ridge": np.zeros(1), "worth_s": np.array([30.0])}
    sources = Sources(arrays, 2, 1, IirBank([butterworth((5.0, 70.0), 2, RATE)] * 2), 16, 30.0)
    blocks = np.random.default_rng(0).normal(0, [2.0, 1.0], (2000, 16, 2))
    power = np.mean([sources.apply(block, True) ** 2 for block in blocks][1500:], axis=(0, 1))
    assert power[0] / power[1] == pytest.approx(ratio, rel=0.15)


def test_without_places_the_filters_are_learned_and_that_is_said(caplog):
    profile = rtbci.train(altered(simulated(), channels=["a", "b", "c"]), method="auto-trsp")
    assert profile.recipe.features[0].spatial == "csp"
    assert profile.training.cv_accuracy > 0.9
    assert "learns its spatial filters from these trials" in caplog.text
