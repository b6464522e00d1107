"""Bad electrodes. All EEG here is simulated."""

from functools import cache

import numpy as np
import pytest
from made_up import simulate_recording

import rtbci
from rtbci.decoding.interpolation import Interpolator, interpolation_arrays
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.simulation.participant import Participant
from rtbci.training.train import train
from tests.helpers import altered

TRAINING, TEST = (simulate_recording(Participant(sample_rate=128, seed=seed), 8, seed=seed) for seed in (0, 1))
FAULTS = {"flat": 0.0, "railed": 187_500.0, "missing": np.nan, "noisy": np.random.default_rng(0).normal(0, 200, 5120)}


@cache
def profile(kind):
    if kind == "starter":
        return rtbci.starter(channels=TEST.channels, sample_rate=128)
    return train(load_recipe("auto"), [TRAINING])


def spoiled(recording, fault, rows=(0,), start=1280):
    signal = recording.signal.copy()
    signal[list(rows), start : start + 5120] = FAULTS[fault]
    return altered(recording, signal=signal)


@pytest.mark.parametrize("kind", ["starter", "auto"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_electrode_is_interpolated_named_and_rejoins(kind, fault, caplog):
    recording, decoder = spoiled(TEST, fault), rtbci.Decoder(profile(kind))
    first = decoder.push(recording.signal[:, :6400])
    assert decoder.interpolated == ["C3"]
    assert np.mean(first.state[100:] == 0) > 0.97
    second = decoder.push(recording.signal[:, 6400:7040])
    assert decoder.interpolated == []
    assert np.mean(evaluate(profile(kind), [recording]).summary()["over_time"]["accuracy"][19:40]) > 0.9
    assert "interpolated from the others: C3 for 4" in caplog.text

    again = rtbci.Decoder(profile(kind))
    pieces = [again.push(piece).table for piece in np.array_split(recording.signal[:, :7040], 997, axis=1)]
    np.testing.assert_allclose(np.vstack(pieces), np.vstack([first.table, second.table]), atol=1e-9)


def test_too_many_bad_electrodes_are_a_lost_signal():
    assert set(rtbci.Decoder(profile("auto")).push(spoiled(TEST, "flat", (0, 1, 2)).signal).state[105:500]) == {3}


def test_the_stand_in_is_the_least_squares_prediction():
    random = np.random.default_rng(0)
    signal = random.normal(0, 10, (25_000, 3)) @ random.normal(0, 1, (3, 8)) + random.normal(0, 2, (25_000, 8))
    interpolator, mended = (
        Interpolator(interpolation_arrays(list(range(8)), np.cov(signal.T), 120), 8, 250),
        signal.copy(),
    )
    mended[20_000:, 0] = 0
    for block in np.split(mended, 1000):
        interpolator.apply(block, None)
    expected = signal[20_000:, 1:] @ np.linalg.lstsq(signal[:, 1:], signal[:, 0])[0]
    assert np.std(mended[20_000:, 0] - expected) < 0.05 * np.std(expected)
    np.testing.assert_array_equal(mended[:, 1:], signal[:, 1:])


def test_training_interpolates_an_electrode_that_fails_and_drops_one_that_hardly_works(caplog):
    partly = spoiled(TRAINING, "railed")
    training = train(load_recipe("auto"), [partly]).training
    assert training.interpolated["C3"] == pytest.approx(41 / 128, abs=0.03)
    assert training.cv_accuracy > 0.9
    assert "C3" not in train(load_recipe("auto"), [spoiled(partly, "noisy", start=7000)]).setup.inputs
    assert "C3 was bad for most of the time" in caplog.text
