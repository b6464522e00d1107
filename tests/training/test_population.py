"""The population model: its mathematics, its caps, and how `auto` weighs it. All EEG here is simulated."""

import json
from dataclasses import replace
from functools import cache

import mne
import numpy as np
import pytest
from made_up import simulate_recording
from scipy import linalg

import rtbci
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.offline import decode_all
from rtbci.intake.channels import Declared, describe
from rtbci.intake.scalp import places_of, standard_places
from rtbci.simulation.participant import Participant
from rtbci.training.fit.weighing import PopulationFit
from rtbci.training.train import train
from rtbci.training.transfer import population as module
from rtbci.training.transfer.caps import derivations, interpolation
from rtbci.training.transfer.contrasts import contrast_of
from rtbci.training.transfer.population import SHIPPED, shipped_population, transfer_arrays
from rtbci.training.transfer.starter import make_starter
from rtbci.training.verdict import judge
from tests.helpers import EEG, altered, cli, cli_json, relabelled, simulated, trained
from tests.lsl import Amplifier


@cache
def eight_channels(seed, trials=10, rate=128.0, skill=0.8):
    return simulate_recording(Participant(sample_rate=rate, seed=seed, skill=skill), trials, seed=seed)


def accuracy(profile, recording):
    return np.mean(evaluate(profile, [recording]).summary()["over_time"]["accuracy"][19:40])


def test_the_shipped_model_is_small_credited_and_the_same_in_a_mirror():
    model = shipped_population()
    assert SHIPPED.stat().st_size < 10**6
    assert "Schalk" in json.loads(SHIPPED.read_text("utf-8"))["credit"]
    mirror = (model.places * [-1, 1, 1] @ model.places.T).argmax(axis=1)
    np.testing.assert_allclose(model.contrasts[0][:, mirror][:, :, mirror], -model.contrasts[0], atol=1e-5)
    assert (model.contrasts[0].diagonal(0, 1, 2)[:, model.electrodes.index("C3")] < 0).all()


def test_a_caps_directions_are_those_of_the_plain_formula():
    model, labels = shipped_population(), ["FC3", "C3", "C4", "CP4"]
    rows = np.ix_(*[[model.electrodes.index(label) for label in labels]] * 2)
    root, noise = linalg.sqrtm(model.means[0]), 1e-3 * model.means[0][rows].trace() / 4 * np.eye(4)
    whitening = linalg.inv(linalg.sqrtm(model.means[0][rows] + noise))
    right, left = ((root @ linalg.expm(side * model.contrasts[0, 0] / 2) @ root)[rows] + noise for side in (1, -1))
    expected = linalg.logm(whitening @ right @ whitening) - linalg.logm(whitening @ left @ whitening)
    arrays = transfer_arrays(model, [places_of(label) for label in labels], 250, 10)
    found = arrays["directions"][0].T * arrays["weights"][0, 0] @ arrays["directions"][0]
    np.testing.assert_allclose(found, expected - expected.trace() / 4 * np.eye(4), atol=1e-4)


def test_interpolation_follows_a_smooth_field_and_a_pair_is_a_difference():
    sites = shipped_population().places
    targets = np.array([places_of(label)[0] for label in ("FCC3h", "CCP4h", "P1")])
    np.testing.assert_allclose(interpolation(targets, sites) @ np.sin(2 * sites), np.sin(2 * targets), atol=0.01)
    (pair,) = derivations([places_of("FC3-CP3")], sites)
    assert {shipped_population().electrodes[i]: w for i, w in enumerate(pair.round(3)) if w} == {"FC3": 1, "CP3": -1}


@pytest.mark.parametrize("rate", [64.0, 128.0, 1000.0])
def test_the_starter_controls_from_the_first_minute_at_any_rate_and_size(rate):
    recording = eight_channels(1, 4, rate)
    starter = rtbci.starter(channels=recording.channels, sample_rate=rate)
    assert accuracy(starter, recording) > 0.9
    larger = altered(recording, signal=recording.signal * 30 + 5000)
    np.testing.assert_allclose(decode_all(starter, larger).table, decode_all(starter, recording).table, atol=1e-6)


def test_the_starter_takes_bipolar_pairs():
    source = eight_channels(1)
    pairs = altered(source, signal=source.signal[[0, 2]] - source.signal[1], channels=["C3-Cz", "C4-Cz"])
    assert accuracy(rtbci.starter(channels=pairs.channels, sample_rate=128), pairs) > 0.85


def test_the_starter_is_causal_and_reads_no_marker():
    recording = eight_channels(1)
    starter = rtbci.starter(channels=recording.channels, sample_rate=128)
    whole, decoder = decode_all(starter, relabelled(recording, 0)).table, rtbci.Decoder(starter)
    pieces = np.split(recording.signal[:, :6400], np.sort(np.random.default_rng(0).integers(0, 6400, 300)), axis=1)
    np.testing.assert_allclose(np.vstack([decoder.push(piece).table for piece in pieces]), whole[:500], atol=1e-9)


def test_a_dense_cap_with_places_of_its_own_costs_no_more():
    places = mne.channels.make_standard_montage("biosemi256").get_positions()["ch_pos"]
    starter = make_starter(
        describe([Declared(label, "EEG", place=tuple(at)) for label, at in places.items()]), 500, "It"
    )
    by_labels = rtbci.starter(channels=list(standard_places()), sample_rate=500)
    assert len(starter.setup.inputs) == len(by_labels.setup.inputs) == 27


@pytest.mark.parametrize(
    ("cap", "cause"),
    [
        ("TP9,AF7,AF8,TP10", "no electrode over the left or right motor cortex"),
        ("C3,Cz,CP3,FC3", "no electrode over the right motor cortex"),
        ("Ch1,Ch2,Ch3", "not known where its electrodes are"),
    ],
)
def test_a_cap_that_cannot_work_is_told_so(tmp_path, cap, cause):
    assert cause in cli("starter", "--channels", cap, "--rate", 250, "--out", tmp_path / "p", code=2).stderr


def test_the_command_serves_a_file_a_stream_or_a_list_alike(files, tmp_path):
    amplifier = Amplifier(labels=[""] * 3)
    sources = (
        ("--like", files / "test.gdf"),
        ("--stream", amplifier.name, "--channel-names", "C3,Cz,C4"),
        ("--channels", "C3,Cz,C4", "--rate", 128),
    )
    scores, stored = [], []
    for source in sources:
        assert cli_json("starter", *source, "--out", tmp_path / "s.rtbci")["inputs"] == EEG
        scores.append(cli_json("evaluate", tmp_path / "s.rtbci", files / "test.gdf"))
        stored.append(json.loads((tmp_path / "s.rtbci").read_text("utf-8")))
        del stored[-1]["training"]["created"], stored[-1]["setup"]["original_channels"]
    assert scores[0] == scores[1] == scores[2]
    assert stored[0] == stored[1] == stored[2]  # So one report stands for all.
    assert cli_json("evaluate", tmp_path / "s.rtbci", files / "test.gdf", "--report", tmp_path / "r.html") == scores[0]
    assert "other people only" in cli("info", tmp_path / "s.rtbci").stdout
    assert "Give one of" in cli("starter", "--out", tmp_path / "s.rtbci", code=2).stderr


@pytest.mark.parametrize(
    ("classes", "side"),
    [
        ({"left": 1, "right": 2}, 1),
        ({"Right hand": 5, "Left hand": 4}, -1),
        ({"links": 769, "rechts": 770}, 1),
        ({"left foot": 769, "right foot": 770}, 0),
        ({"T1": 1, "T2": 2}, 0),
        ({"left": 769, "right": 770, "feet": 771}, 0),
    ],
)
def test_which_classes_the_population_knows(classes, side):
    assert contrast_of(classes) == (("sides", side) if side else None)


def test_trials_that_contradict_the_population_win_and_are_reported(caplog):
    assert trained("auto").training.population_fit > 1
    assert not trained("auto").training.swapped
    swapped = train(load_recipe("auto"), [simulated()], classes={"left": 770, "right": 769})
    assert accuracy(swapped, simulated(seed=1)) > 0.9
    assert "look swapped" in judge(swapped).warnings[0]
    assert "look swapped" in caplog.text
    assert not train(load_recipe("auto"), [simulated()], classes={"right": 770, "left": 769}).training.swapped


def test_without_places_auto_trains_alone():
    profile = train(load_recipe("auto"), [altered(simulated(), channels=["a", "b", "c"])])
    assert (profile.recipe.population, profile.training.cv_accuracy) == (False, 1)


def test_a_profile_needs_no_population_model(files, monkeypatch):
    monkeypatch.setattr(module, "SHIPPED", None)
    shipped_population.cache_clear()
    profile = rtbci.load_profile(files / "auto.rtbci")
    assert profile.recipe.population
    assert accuracy(profile, simulated(seed=1)) > 0.9


def test_a_few_trials_leave_the_populations_part_as_the_starter_has_it():
    recording = simulated(seed=1, trials=4)
    profile, starter = trained("auto"), rtbci.starter(channels=EEG, sample_rate=128)
    without_own = replace(profile, arrays=profile.arrays | {"model.0.own_share": np.zeros(1)})
    ours, theirs = (np.arctanh(decode_all(own, recording).distance) for own in (without_own, starter))
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9999


@pytest.mark.parametrize(("n_trials", "fit", "swapped"), [(8, -1.1, False), (8, -3, True), (30, -1.1, True)])
def test_a_few_unlucky_trials_do_not_turn_the_population_round(n_trials, fit, swapped):
    assert (PopulationFit(fit, n_trials).expected < 0) == swapped
