"""Pins: each floor lies a little under what rtbci reaches on real EEG today, so that a fall is noticed.

They show no more than that. tools/papers.py, tools/compare.py and tools/people.py print the figures themselves.
"""

import numpy as np
import pytest
from fit_population import average, describe, starter_evaluation
from people import calibrated, spoiled
from physionet import HAND_RUNS, SCORED, Person, course

from rtbci.evaluation.evaluate import evaluate
from tests.helpers import cli, cli_json
from tests.sharing import shared


def score(tmp_path, training, test, *words):
    cli("train", *training, "--out", tmp_path / "p.rtbci", *words)
    return cli_json("evaluate", tmp_path / "p.rtbci", test, "--labels", test.with_suffix(".labels.txt"))


@pytest.mark.parametrize(
    ("method", "timing", "least"),
    [
        *[("bispectrum", "continuous", 0.83), ("trsp", "continuous", 0.85), ("vsbs", "continuous", 0.80)],
        *[("distance-series", "cued", 0.85), ("dft", "cued", 0.83), ("dwt", "cued", 0.83), ("moments", "cued", 0.83)],
    ],
)
def test_pin_set_iii(data, tmp_path, method, timing, least):
    folder = data / "ii-iii"
    assert (
        score(tmp_path, [folder / "train.gdf"], folder / "test.gdf", "--method", method, "--timing", timing)[
            "peak_accuracy"
        ]
        >= least
    )


@pytest.mark.parametrize(
    ("method", "days", "least"),
    [("bispectrum", "3", 0.51), ("trsp", "3", 0.50), ("vsbs", "3", 0.48), ("auto", "123", 0.655)],
)
def test_pin_set_2b(data, tmp_path, method, days, least):
    folder = data / "iv-2b"
    found = [
        score(tmp_path, [folder / f"B0{s}0{day}T.gdf" for day in days], folder / f"B0{s}04E.gdf", "--method", method)
        for s in range(1, 10)
    ]
    assert np.mean([own["peak_kappa"] for own in found]) >= least
    if method == "auto":
        assert np.mean([own["over_time"]["kappa"][19:] for own in found]) >= 0.58


def test_pin_the_starter_in_another_lab(data, tmp_path):
    found = []
    for test in sorted((data / "iv-2b").glob("*04E.gdf")):
        cli("starter", "--like", test, "--out", tmp_path / "s.rtbci")
        found.append(cli_json("evaluate", tmp_path / "s.rtbci", test, "--labels", test.with_suffix(".labels.txt")))
    assert np.mean([own["peak_kappa"] for own in found]) >= 0.60


@shared
def models_without_each(folders):
    described = np.array([describe(Person(folder)) for folder in folders])
    return [average(np.delete(described, index, axis=0)) for index in range(len(folders))]


@pytest.fixture
def unseen(physionet):
    """Each person, with the model of the others."""
    return list(zip(physionet, models_without_each(tuple(person.folder for person in physionet))))


def test_pin_the_starter_of_people_whom_the_model_has_not_seen(unseen):
    evaluations = [starter_evaluation(person, model, HAND_RUNS, model.electrodes) for person, model in unseen]
    assert np.mean([course(own)[SCORED] for own in evaluations]) > 0.64


def test_pin_the_calibration_of_people_whom_the_model_has_not_seen(unseen):
    scores = []
    for person, model in unseen:
        profile = calibrated(person.runs(4, 8), model)
        (test,) = person.runs(12)
        scores.append([course(evaluate(profile, [own]))[SCORED].mean() for own in (test, spoiled(test, "flat"))])
    auto, with_c3_flat = np.mean(scores, axis=0)
    assert auto > 0.68
    assert with_c3_flat > auto - 0.05
