"""No input holds state 2 for long without a reason, and the reason is told. All but the last EEG is simulated."""

from functools import cache

import numpy as np
import pytest

import rtbci
from rtbci.simulation.participant import Participant
from tests.helpers import simulated, trained

RATE = 128
NOISE = np.random.default_rng(0).standard_normal(40 * RATE)


@cache
def cap():
    person = Participant(sample_rate=RATE, seed=4)
    return rtbci.starter(channels=person.channels, sample_rate=RATE), person.generate(40 * RATE)


def decoder_and_signal(kind):
    profile, signal = cap() if kind == "interpolating" else (trained("auto"), simulated(seed=1, trials=4).signal)
    return rtbci.Decoder(profile), signal[:, : 40 * RATE].copy()


def causes(decoder, signal):
    """Each hop's state and cause."""
    pushed = [(decoder.push(piece).state, decoder.artifact_cause) for piece in np.split(signal, len(signal.T) // 4, 1)]
    return [(states[0], cause) for states, cause in pushed if len(states)]


@pytest.mark.parametrize("value", [0.0, 187_500.0, np.nan])
def test_an_electrode_that_is_dead_from_the_first_sample_delays_nothing(value):
    for row in range(len(cap()[1])):
        decoder, signal = decoder_and_signal("interpolating")
        signal[row] = value
        assert set(decoder.push(signal[:, : 10 * RATE]).state[15:]) == {0}


@pytest.mark.parametrize("kind", ["interpolating", "three channels"])
@pytest.mark.parametrize("rows", [0, slice(None)])
@pytest.mark.parametrize("value", [0.0, 187_500.0])
@pytest.mark.parametrize("alive_s", [0.15, 1, 10])
def test_channels_that_come_alive_later_are_decoded(kind, rows, value, alive_s):
    decoder, signal = decoder_and_signal(kind)
    signal[rows, : round(alive_s * RATE)] = value
    assert set(decoder.push(signal).state[round(10 * alive_s) + 30 :]) == {0}
    assert decoder.interpolated == []


def test_the_gate_works_on_a_channel_that_came_off_its_rail():
    decoder, signal = decoder_and_signal("three channels")
    signal[0, : 2 * RATE] = 187_500
    signal[0, 5 * RATE : 6 * RATE] += 60 * NOISE[:RATE]
    assert set(decoder.push(signal).state[52:60]) == {2}


@pytest.mark.parametrize(
    ("kind", "rows"), [("interpolating", slice(None)), ("three channels", slice(None)), ("three channels", 0)]
)
@pytest.mark.parametrize("gain", [6, 24, 1000])
def test_a_lasting_rise_in_level_is_accepted(kind, rows, gain):
    decoder, signal = decoder_and_signal(kind)
    signal[rows, : 20 * RATE] /= gain
    assert set(decoder.push(signal).state[280:]) == {0}


def test_a_channel_that_had_only_the_amplifiers_noise_is_accepted_when_it_makes_contact():
    decoder, signal = decoder_and_signal("three channels")
    signal[1, : 10 * RATE] = 0.05 * NOISE[: 10 * RATE]
    assert set(decoder.push(signal).state[180:]) == {0}


def test_lasting_muscle_is_not_accepted_and_is_named():
    decoder, signal = decoder_and_signal("three channels")
    signal[2, 15 * RATE : 30 * RATE] += 60 * NOISE[: 15 * RATE]
    hops = causes(decoder, signal)
    assert set(hops[152:300]) == {(2, "muscle or a loose contact on C4")}
    assert set(hops[20:150] + hops[330:]) == {(0, "")}


@pytest.mark.parametrize(
    ("added", "words"),
    [
        (120 * np.sin(np.pi * np.arange(64) / 64) ** 4, "blinks or movement on Cz"),
        (150 * np.sin(2 * np.pi * 14 * np.arange(64) / RATE) * np.hanning(64), "movement or an electrode pop on Cz"),
        (np.full(64, 1e5), "sudden jumps on Cz"),
    ],
)
def test_each_kind_of_artifact_is_named_for_as_long_as_it_counts(added, words):
    decoder, signal = decoder_and_signal("three channels")
    signal[1, 20 * RATE : 20 * RATE + 64] += added
    assert set(causes(decoder, signal)[20:]) == {(0, ""), (2, words)}


def test_a_signal_unlike_the_training_is_named_where_there_is_no_gate():
    decoder = rtbci.Decoder(trained("distance-series"))
    assert decoder.artifact_cause == ""
    assert decoder.push(1e8 * simulated(seed=1, trials=4).signal[:, : 4 * RATE]).state[-1] == 2
    assert "unlike any in training" in decoder.artifact_cause


def test_real_people_with_an_electrode_dead_from_the_start(physionet):
    from dead_electrode import CAP, on_cap, start_s, states

    for row, person in enumerate(physionet[: len(CAP)]):
        starter, signal = rtbci.starter(channels=CAP, sample_rate=160), on_cap(person.runs(4)[0]).read(0, 20 * 160)
        found = states(starter, signal, row)
        assert start_s(found) <= 3
        assert np.mean(found == 0) > np.mean(states(starter, signal) == 0) - 0.1
