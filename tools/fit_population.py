"""Rebuild the population model that ships in the package, from PhysioNet's files.

python tools/fit_population.py FOLDER
"""

import argparse
import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from physionet import CREDIT, HAND_RUNS, HANDS, SCORED, Person, joined, people_in
from scipy.signal import sosfilt

from rtbci.arrays import Array
from rtbci.classifiers.lda import solve_with_ridge
from rtbci.decoding.matching import key, match
from rtbci.decoding.transfer import FILTER_ORDER
from rtbci.dsp.filters import butterworth
from rtbci.evaluation.evaluate import Evaluation, evaluate
from rtbci.intake.words import parse_classes
from rtbci.training.fit.model import fit_probability_scale
from rtbci.training.transfer.population import SHIPPED, Population, matrix_function
from rtbci.training.transfer.starter import make_starter
from rtbci.trials.finding import find_trials

# The sensorimotor strip. The target stayed on one side of the screen, so eyes and visual cortex carry the class.
ELECTRODES = [
    *(f"{row}{column}" for row in ("FC", "C", "CP") for column in "531z246"),
    *(f"{row}{column}" for row in "FP" for column in "3z4"),
]
EIGHT = ["FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4", "Fz"]
THREE = ["C3", "Cz", "C4"]
BANDS_HZ = [(9.5, 14.0), (19.0, 27.0), (25.0, 35.0)]
IMAGERY_S = (0.5, 4.0)
REST_S = (-2.5, 0.0)
RIDGE = 1e-3
# Imagery and rest are equally long for the switch, since the log of a covariance is biased by its length.
SWITCH_SPANS_S = ((1.0, 4.0), (-3.0, 0.0))
SWITCH_RIDGE = 4.0
_MIRROR = [ELECTRODES.index(label.translate(str.maketrans("123456", "214365"))) for label in ELECTRODES]
_UPPER = np.triu_indices(len(ELECTRODES))
_LENGTHS = np.where(_UPPER[0] == _UPPER[1], 1.0, np.sqrt(2))


def _covariances(person: Person, spans_s: Sequence[tuple[float, float]]) -> tuple[Array, Array]:
    """Shaped (spans, trials, bands, electrodes, electrodes); and which trials are of the right hand."""
    found: list[list[Array]] = [[] for _ in spans_s]
    labels = []
    for run in person.runs(*HAND_RUNS):
        signal = run.signal[match(ELECTRODES, run.channels, run.name, "the model")]
        rate = run.sample_rate
        bands = np.array([sosfilt(butterworth(band, FILTER_ORDER, rate), signal - signal[:, :1]) for band in BANDS_HZ])
        for trial in find_trials(run, HANDS):
            for (first_s, last_s), kept in zip(spans_s, found):
                own = bands[..., trial.cue + round(first_s * rate) : trial.cue + round(last_s * rate)]
                covariances = own @ own.mT / own.shape[2]
                kept.append(covariances + RIDGE * _power(covariances) * np.eye(len(ELECTRODES)))
            labels.append(trial.label)
    return np.array(found), np.array(labels) == 1


def _tangents(covariances: Array) -> tuple[Array, Array]:
    """The person's mean, and each covariance in the tangent space there."""
    mean = (covariances / _power(covariances)).mean(axis=(0, 1))
    whitening = matrix_function(mean, lambda values: values**-0.5)
    return mean, matrix_function(whitening @ covariances @ whitening, np.log)


def describe(person: Person) -> Array:
    """Shaped (3, bands, electrodes, electrodes): the log of the mean covariance, right less left, imagery less rest."""
    covariances, right = _covariances(person, (IMAGERY_S, REST_S))
    mean, (imagery, rest) = _tangents(covariances)
    sides = imagery[right].mean(axis=0) - imagery[~right].mean(axis=0)
    return np.array([matrix_function(mean, np.log), sides, (imagery - rest).mean(axis=0)])


def describe_switch(person: Person) -> tuple[Array, Array]:
    """As vectors, mirror images included: imagery less rest, and how each trial differs from its class's mean."""
    covariances, right = _covariances(person, SWITCH_SPANS_S)
    imagery, rest = _tangents(covariances)[1]
    difference = (imagery - rest).mean(axis=0)
    residuals = np.concatenate([own - own.mean(axis=0) for own in (imagery[right], imagery[~right], rest)])
    return _vectors(difference + _mirrored(difference)) / 2, _vectors(np.concatenate([residuals, _mirrored(residuals)]))


def discriminant(difference: Array, scatter: Array) -> Array:
    """Fisher's discriminant with a ridge, as matrices. Where trials scatter little, it is the difference itself."""
    ridge = SWITCH_RIDGE * scatter.diagonal().mean()
    weights = ridge * solve_with_ridge(scatter, ridge, difference)
    matrices = np.zeros((len(BANDS_HZ), len(ELECTRODES), len(ELECTRODES)))
    matrices[:, *_UPPER] = weights.reshape(len(BANDS_HZ), -1) / _LENGTHS
    return np.asarray(matrices + np.triu(matrices, 1).mT)


def _vectors(matrices: Array) -> Array:
    return np.asarray(matrices[..., *_UPPER] * _LENGTHS).reshape(*matrices.shape[:-3], -1)


def _mirrored(matrices: Array) -> Array:
    return matrices[..., _MIRROR, :][..., _MIRROR]


def _power(covariances: Array) -> Array:
    return np.einsum("...ii->...", covariances)[..., None, None] / covariances.shape[-1]


def average(described: Array) -> Population:
    """The model of these people. Each also counts in mirror image, with left and right exchanged."""
    mean = described.mean(axis=0)
    mean = (mean + np.array([1, -1, 1])[:, None, None, None] * _mirrored(mean)) / 2
    return Population(
        electrodes=ELECTRODES,
        bands_hz=BANDS_HZ,
        means=matrix_function(mean[0], np.exp),
        contrasts=mean[1:],
        probability_scales=(1.0, 1.0),
        people=len(described),
        credit=CREDIT,
    )


def switches(people: list[Person]) -> tuple[Array, list[Array]]:
    """The switch of everyone, and for each person that of the others."""
    differences, residuals = zip(*Parallel(-1)(delayed(describe_switch)(person) for person in people))
    total = np.sum(differences, axis=0)
    scatter = sum(rows.T @ rows for rows in residuals)
    without = [
        discriminant((total - difference) / (len(people) - 1), scatter - rows.T @ rows)
        for difference, rows in zip(differences, residuals)
    ]
    return discriminant(total / len(people), scatter), without


def starter_evaluation(
    person: Person, population: Population, runs: Sequence[int], cap: Sequence[str], **options: Any
) -> Evaluation:
    """A starter on some electrodes, from a cold start, over these runs joined. `options` are `make_starter`'s."""
    recording = joined(person.runs(*runs))
    without = [label for label in recording.channels if key(label) not in map(key, cap)]
    starter = make_starter(
        recording.described, recording.sample_rate, "It", without=without, population=population, **options
    )
    return evaluate(starter, [recording])


def _log_odds(person: Person, population: Population, cap: Sequence[str], classes: str) -> tuple[Array, Array]:
    logging.disable()
    found = starter_evaluation(person, population, HAND_RUNS, cap, classes=parse_classes(classes))
    log_odds = 2 * np.arctanh(found.distance[:, SCORED][:, ::4])
    return np.stack([0 * log_odds, log_odds], axis=2), found.labels


def fit_scales(people: list[Person], without: list[Population], classes: str) -> list[tuple[float, float]]:
    """The scales from everyone, and then from all but each person. The models' own scales must be 1."""
    few, full = (
        Parallel(-1)(delayed(_log_odds)(*pair, cap, classes) for pair in zip(people, without))
        for cap in (THREE, ELECTRODES)
    )

    def scale(scored: list[tuple[Array, Array]], left_out: int | None) -> float:
        others = [own for index, own in enumerate(scored) if index != left_out]
        return round(fit_probability_scale(*map(np.concatenate, zip(*others))), 3)

    return [(scale(few, left_out), scale(full, left_out)) for left_out in (None, *range(len(people)))]


def fit_all(people: list[Person]) -> tuple[Population, list[Population]]:
    """The model of everyone, and for each person that of the others. Its scales come from people left out."""
    described = np.array(Parallel(-1)(delayed(describe)(person) for person in people))
    switch, others = switches(people)
    without = [replace(average(np.delete(described, index, axis=0)), switch=own) for index, own in enumerate(others)]
    unscaled = [replace(average(described), switch=switch), *without]
    scales = zip(fit_scales(people, without, "left,right"), fit_scales(people, without, "rest=T0,right"))
    models = [
        replace(model, probability_scales=sides, switch_scales=resting)
        for model, (sides, resting) in zip(unscaled, scales)
    ]
    return models[0], models[1:]


def write(model: Population) -> None:
    """Put the model into the package."""
    digits = {"means": 6, "contrasts": 5, "switch": 5}
    stored = asdict(model) | {name: getattr(model, name).round(count) for name, count in digits.items()}
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, default=np.ndarray.tolist)}" for key, value in sorted(stored.items())
    )
    SHIPPED.write_text("{\n" + ",\n".join(lines).replace("], [", "],\n[") + "\n}\n", "utf-8")


def main() -> None:
    """Write the model into the package."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    if len(people) < 20:
        raise SystemExit(f"The folder has {len(people)} people. An average of under 20 says too much about each.")
    model = fit_all(people)[0]
    write(model)
    print(f"Wrote {SHIPPED.name}: {model.people} people, {SHIPPED.stat().st_size / 1000:.0f} kB.")


if __name__ == "__main__":
    main()
