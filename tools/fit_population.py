"""Rebuild the population model that ships in the package, from PhysioNet's files.

python tools/fit_population.py FOLDER
"""

import argparse
import json
import logging
import re
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from physionet import CREDIT, HAND_RUNS, HANDS, SCORED, Person, joined, people_in
from scipy.signal import sosfilt

from rtbci.arrays import Array
from rtbci.decoding.matching import key, match
from rtbci.decoding.transfer import FILTER_ORDER
from rtbci.dsp.filters import butterworth
from rtbci.evaluation.evaluate import Evaluation, evaluate
from rtbci.training.fit.probability_scale import fit_probability_scale
from rtbci.training.transfer.population import SHIPPED, Population, matrix_function
from rtbci.training.transfer.starter import make_starter
from rtbci.trials.finding import find_trials

# The sensorimotor strip. The target stayed on one side of the screen, so eyes and visual cortex carry the class.
ELECTRODES = [
    *(f"{row}{column}" for row in ("FC", "C", "CP") for column in "531z246"),
    *(f"{row}{column}" for row in "FP" for column in "3z4"),
]
THREE = ["C3", "Cz", "C4"]
BANDS_HZ = [(9.5, 14.0), (19.0, 27.0), (25.0, 35.0)]
IMAGERY_S, REST_S = (0.5, 4.0), (-2.5, 0.0)
RIDGE = 1e-3


def describe(person: Person) -> Array:
    """Shaped (3, bands, electrodes, electrodes): the log of the mean covariance, right less left, imagery less rest."""
    imagery, rest, labels = [], [], []
    for run in person.runs(*HAND_RUNS):
        signal, rate = run.signal[match(ELECTRODES, run.channels, run.name, "the model")], run.sample_rate
        bands = np.array([sosfilt(butterworth(band, FILTER_ORDER, rate), signal - signal[:, :1]) for band in BANDS_HZ])
        for trial in find_trials(run, HANDS):
            for (first_s, last_s), found in ((IMAGERY_S, imagery), (REST_S, rest)):
                own = bands[..., trial.cue + round(first_s * rate) : trial.cue + round(last_s * rate)]
                covariances = own @ own.mT / own.shape[2]
                found.append(covariances + RIDGE * _power(covariances) * np.eye(len(ELECTRODES)))
            labels.append(trial.label)
    both = np.array([imagery, rest])
    mean = (both / _power(both)).mean(axis=(0, 1))
    whitening = matrix_function(mean, lambda values: values**-0.5)
    tangent, right = matrix_function(whitening @ both @ whitening, np.log), np.array(labels) == 1
    sides = tangent[0, right].mean(axis=0) - tangent[0, ~right].mean(axis=0)
    return np.array([matrix_function(mean, np.log), sides, (tangent[0] - tangent[1]).mean(axis=0)])


def _power(covariances: Array) -> Array:
    return np.einsum("...ii->...", covariances)[..., None, None] / covariances.shape[-1]


def average(described: Array, probability_scales: tuple[float, float] = (1.0, 1.0)) -> Population:
    """The model of these people. Each also counts in mirror image, with left and right exchanged."""
    mirror = [
        ELECTRODES.index(re.sub(r"\d", lambda n: str(int(n[0]) - 1 + 2 * (int(n[0]) % 2)), e)) for e in ELECTRODES
    ]
    mean = described.mean(axis=0)
    mean = (mean + np.array([1, -1, 1])[:, None, None, None] * mean[..., mirror, :][..., mirror]) / 2
    return Population(
        ELECTRODES, BANDS_HZ, matrix_function(mean[0], np.exp), mean[1:], probability_scales, len(described), CREDIT
    )


def starter_evaluation(person: Person, population: Population, runs: Sequence[int], cap: Sequence[str]) -> Evaluation:
    """A starter on some electrodes, from a cold start, over these runs joined."""
    recording = joined(person.runs(*runs))
    without = [label for label in recording.channels if key(label) not in map(key, cap)]
    starter = make_starter(recording.described, recording.sample_rate, "It", without=without, population=population)
    return evaluate(starter, [recording])


def _log_odds(person: Person, population: Population, cap: Sequence[str]) -> tuple[Array, Array]:
    logging.disable()
    found = starter_evaluation(person, population, HAND_RUNS, cap)
    log_odds = 2 * np.arctanh(found.distance[:, SCORED][:, ::4])
    return np.stack([0 * log_odds, log_odds], axis=2), found.labels


def fit_all(people: list[Person]) -> tuple[Population, list[Population]]:
    """The model of everyone, and for each person that of the others. Its scales come from people left out."""
    described = np.array(Parallel(-1)(delayed(describe)(person) for person in people))
    without = [average(np.delete(described, index, axis=0)) for index in range(len(people))]
    few, full = (
        Parallel(-1)(delayed(_log_odds)(*pair, cap) for pair in zip(people, without)) for cap in (THREE, ELECTRODES)
    )

    def scales(left_out: int | None) -> tuple[float, float]:
        others = ([own for index, own in enumerate(scored) if index != left_out] for scored in (few, full))
        first, second = (round(fit_probability_scale(*map(np.concatenate, zip(*scored))), 3) for scored in others)
        return first, second

    return average(described, scales(None)), [
        replace(model, probability_scales=scales(index)) for index, model in enumerate(without)
    ]


def main() -> None:
    """Write the model into the package."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    if len(people) < 20:
        raise SystemExit(f"The folder has {len(people)} people. An average of under 20 says too much about each.")
    model = fit_all(people)[0]
    stored = asdict(model) | {"means": model.means.round(6), "contrasts": model.contrasts.round(5)}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, default=np.ndarray.tolist)}" for key, value in sorted(stored.items())
    )
    SHIPPED.write_text("{\n" + ",\n".join(lines).replace("], [", "],\n[") + "\n}\n", "utf-8")
    print(
        f"Wrote {SHIPPED.name}: {model.people} people, {SHIPPED.stat().st_size / 1000:.0f} kB, scales {model.probability_scales}."
    )


if __name__ == "__main__":
    main()
