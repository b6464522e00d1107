"""Score the starter, `auto` and their peers on PhysioNet's people, each by a population model fitted without them.

python tools/people.py FOLDER [--only TABLE ...]
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import switches
from cohort import HEADER, Cohort, Table, calibrated, percent, row
from fit_population import EIGHT, ELECTRODES, THREE, starter_evaluation
from joblib import Parallel, delayed
from peers import PEERS, Trials, peer_distances, recentred, transfer_distances, transfer_rows
from physionet import FISTS_AND_FEET_RUNS, HAND_RUNS, HANDS, SCORED, Person, course, joined, with_classes_shuffled

from rtbci.arrays import Array
from rtbci.decoding.events import LEFT_AND_RIGHT, UNKNOWN_CUE
from rtbci.decoding.matching import key
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.study_results import markdown_table
from rtbci.features.band_bispectrum import BandBispectrum
from rtbci.formats.recording import Recording
from rtbci.training.train import train
from rtbci.training.transfer.population import Population
from rtbci.training.verdict import grade

CAPS = {"27 channels": ELECTRODES, "8 channels": EIGHT, "C3, Cz, C4": THREE}
PAPERS = ("bispectrum", "psd-ar", "trsp", "vsbs", "psd", "distance-series", "dft", "dwt", "moments", "wigner")


def trained_course(person: Person, model: Population, **options: Any) -> Array:
    """Trained on R04 and R08, tested on R12."""
    return course(evaluate(calibrated(person.runs(4, 8), model, **options), person.runs(12)))


def starter_course(
    person: Person, model: Population, runs: Sequence[int], cap: Sequence[str], method: str = "auto"
) -> tuple[Array, Array]:
    """From a cold start: accuracy over the trial, and for each hop its confidence and whether it was right."""
    found = starter_evaluation(person, model, runs, cap, method=method)
    signed = found.distance[:, SCORED] * (2 * found.labels[:, None] - 1)
    return course(found), signed[signed != 0]


def peer_courses(person: Person, model: Population) -> tuple[list[Array], tuple[Array, Array], Array, Array]:
    """The calibrated peers, and what pyRiemann's transfer needs of this person."""
    training, test = (Trials(person.runs(*runs), HANDS, model.electrodes) for runs in ((4, 8), (12,)))
    courses = [right_share(peer_distances(peer, training, test, False), test.labels) for peer in PEERS]
    return courses, transfer_rows(training), recentred(test, range(40)), test.labels


def right_share(distances: Array, labels: Array) -> Array:
    """Accuracy at each step."""
    return np.asarray(((distances[:, :40] > 0) == labels[:, None]).mean(axis=0))


def decoders(cohort: Cohort) -> Table:
    """Everything on R12."""
    starter = [own for own, _ in cohort.each(starter_course, runs=(12,), cap=ELECTRODES)]
    table = [["Decoder", *HEADER], row("auto", cohort.each(trained_course)), row("starter, no calibration", starter)]
    table += [
        row(f"auto without {part}", cohort.each(trained_course, **{part: False}))
        for part in ("population", "interpolation")
    ]
    courses, rows, tests, labels = zip(*cohort.each(peer_courses))
    table += [row(peer, [own[index] for own in courses]) for index, peer in enumerate(PEERS)]
    everyone = np.eye(len(rows))
    for title, weights in {
        "recentred": everyone,
        "from the others alone": 1 - everyone,
        "from the others and oneself": 1 + 14 * everyone,
    }.items():
        found = Parallel(-1)(
            delayed(transfer_distances)([r for r, w in zip(rows, own) if w], own[own > 0], test)
            for own, test in zip(weights, tests)
        )
        table.append(row(f"pyRiemann, {title}", [*map(right_share, found, labels)]))
    return table


def starters(cohort: Cohort) -> Table:
    """The three runs joined. Then how often it is right when it claims to be so sure."""
    edges = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    table = [["Starter", *HEADER, *(f"Right at p from {low}" for low in edges[:-1])]]
    for title, cap in CAPS.items():
        courses, signed = zip(*cohort.each(starter_course, runs=HAND_RUNS, cap=cap))
        claimed = (1 + np.abs(np.concatenate(signed))) / 2
        right = np.concatenate(signed) > 0
        shares = np.histogram(claimed, edges, weights=1.0 * right)[0] / np.maximum(np.histogram(claimed, edges)[0], 1)
        table.append([*row(title, courses), *map(percent, shares)])
    return table


class _ShuffledPhases(BandBispectrum):
    """Each bin of each segment keeps its magnitude, and gets a random phase."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._random = np.random.default_rng(0)

    def transform(self, signals: Array, basis: Array, spectra: Array) -> None:
        super().transform(signals, basis, spectra)
        spectra *= np.exp(2j * np.pi * self._random.random(spectra.shape))


def _shuffled_course(person: Person, model: Population) -> Array:
    with mock.patch("rtbci.features.bispectrum.BandBispectrum", _ShuffledPhases):
        return starter_course(person, model, HAND_RUNS, ELECTRODES, "auto-bispectrum")[0]


def source_starters(cohort: Cohort) -> Table:
    """The papers' features on the sources, over the three runs joined; and what the bispectrum's phases add."""
    table = [["Starter", *HEADER, "Claims", "Is right"]]
    courses = {}
    for method in ("auto-trsp", "auto-bispectrum"):
        courses[method], signed = zip(*cohort.each(starter_course, runs=HAND_RUNS, cap=ELECTRODES, method=method))
        hops = np.concatenate(signed)
        table.append([*row(method, courses[method]), percent(np.mean(1 + abs(hops)) / 2), percent(np.mean(hops > 0))])
    shuffled = cohort.each(_shuffled_course)
    gains = np.subtract(courses["auto-bispectrum"], shuffled)
    table.append([*row("auto-bispectrum, phases shuffled", shuffled), "", ""])
    return [*table, [*row("The difference", gains)[:-1], "", "", ""]]


def source_methods(cohort: Cohort) -> Table:
    """The same features, calibrated."""
    methods = ("auto-trsp", "auto-bispectrum")
    return [["Method", *HEADER], *(row(name, cohort.each(trained_course, method=name)) for name in methods)]


def _with_first_trials(person: Person, model: Population, each: int) -> list[Array]:
    recording = joined(person.runs(4, 8))
    cues = [[event for event in recording.events if event.code == code] for code in LEFT_AND_RIGHT.values()]
    later = {event for own in cues for event in own[each:]}
    cut = recording.with_events(own._replace(code=UNKNOWN_CUE) if own in later else own for own in recording.events)
    test = [joined(person.runs(12))]
    return [
        course(evaluate(train(load_recipe("auto", {"population": on}), [cut], population=model), test))
        for on in (True, False)
    ]


def trial_counts(cohort: Cohort) -> Table:
    """Only the first trials of R04 and R08 have labels."""
    table = [["Calibration trials", "auto", "Without the population"]]
    for each in (4, 7, 10):
        found = np.array(cohort.each(_with_first_trials, each=each))[..., SCORED]
        table.append([str(2 * each), *map(percent, found.mean(axis=(0, 2)))])
    return table


def spoiled(recording: Recording, fault: str) -> Recording:
    """With C3 flat or noisy from the tenth second on."""
    signal = recording.signal.copy()
    c3 = [*map(key, recording.channels)].index("c3")
    late = signal[c3, round(10 * recording.sample_rate) :]
    late[:] = 0 if fault == "flat" else late + np.random.default_rng(0).normal(0, float(fault), len(late))
    return replace(recording, reader=lambda start, stop: signal[:, start:stop])


def _faults_of(person: Person, model: Population) -> dict[str, Array]:
    training = person.runs(4, 8)
    (test,) = person.runs(12)
    profile = calibrated(training, model)
    found = {"No fault": course(evaluate(profile, [test]))}
    for title, fault in {"flat": "flat", "with 30 µV of noise": "30", "with 200 µV of noise": "200"}.items():
        found[f"C3 {title} in use"] = course(evaluate(profile, [spoiled(test, fault)]))
    mended = calibrated([training[0], spoiled(training[1], "200")], model)
    found["C3 with 200 µV of noise in half of the calibration"] = course(evaluate(mended, [test]))
    swapped = train(load_recipe("auto"), training, classes={"left": 2, "right": 1}, population=model)
    said = np.array([own.training.swapped for own in (profile, swapped)])
    return found | {
        "Cues swapped": course(evaluate(swapped, [test])),
        "said": said,
        "able": profile.training.control.accuracy >= 0.7,
    }


def faults(cohort: Cohort) -> Table:
    """Able people are those at 70 % in calibration."""
    found = cohort.each(_faults_of)
    able = np.array([own.pop("able") for own in found])
    said = np.sum([own.pop("said") for own in found], axis=0)
    table = [["auto", "Everyone", f"The {able.sum()} able people"]]
    for title in found[0]:
        scored = np.array([own[title][SCORED].mean() for own in found])
        table.append([title, percent(scored.mean()), percent(scored[able].mean())])
    return [*table, ["Told of a swap: when there is none; when there is", *map(str, said)]]


def _verdicts_of(person: Person, model: Population, shuffles: int) -> tuple[float, Any, list[bool]]:
    recording = joined(person.runs(4, 8))
    passed = []
    profile = train(load_recipe("auto"), [recording], population=model)
    random = np.random.default_rng(int(person.folder.name[1:]))
    for turn in range(shuffles):
        shuffled = with_classes_shuffled(recording, LEFT_AND_RIGHT, random)
        recipe = load_recipe("auto", {"population": turn % 2 == 0})
        passed.append(not train(recipe, [shuffled], population=model).training.at_chance)
    return course(evaluate(profile, [joined(person.runs(12))]))[SCORED].mean(), profile.training, passed


def verdicts(cohort: Cohort) -> Table:
    """What people are told after R04 and R08, beside what they then reach in R12."""
    later, trainings, passed = zip(*cohort.each(_verdicts_of, shuffles=8))
    later = np.array(later)
    grades = np.array([grade(training, 2) for training in trainings])
    table = [["Verdict", "People", "Their accuracy in R12", "Of them at 70 %"]]
    for name in np.unique(grades):
        own = later[grades == name]
        table.append([name, str(len(own)), percent(own.mean()), str(np.sum(own >= 0.7))])
    for title, own in (("with", np.array(passed)[:, ::2]), ("without", np.array(passed)[:, 1::2])):
        table.append([f"Shuffled labels that pass, {title} the population", f"{own.sum()} of {own.size}", "", ""])
    return table


def _commands_of(person: Person, model: Population, **changes: Any) -> list[float]:
    found = evaluate(calibrated(person.runs(4, 8), model, **changes), person.runs(12))
    return [
        np.mean(found.states == 0),
        found.commands["right_first"],
        found.commands["wrong_first"],
        found.commands["false_per_minute"],
    ]


def rest(cohort: Cohort) -> Table:
    """The pauses between trials are real rest."""
    table = [["Setting", "Active in imagery", "Right first", "Wrong first", "Commands a minute at rest"]]
    settings = {f"--rest {rate}": {"rest": True, "false_activations_per_minute": rate} for rate in (2, 6)}
    for title, changes in (settings | {"No rest state": {}}).items():
        active, right, wrong, false = np.mean(cohort.each(_commands_of, **changes), axis=0)
        table.append([title, percent(active), percent(right), percent(wrong), f"{false:.1f}"])
    return table


def four_classes(cohort: Cohort) -> Table:
    """Left, right, both fists and both feet, for those who have them."""
    classes = HANDS | {"fists": 3, "feet": 4}
    people = [person for person in cohort.people if person.has(*FISTS_AND_FEET_RUNS)]
    profiles = [train(load_recipe("auto"), person.runs(4, 8, 6, 10), classes=classes) for person in people]
    return [
        ["Four classes", *HEADER],
        row("auto", [course(evaluate(own, p.runs(12, 14))) for own, p in zip(profiles, people)]),
    ]


def papers(cohort: Cohort) -> Table:
    """The papers' methods, with continuous timing."""
    return [["Method", *HEADER], *(row(name, cohort.each(trained_course, method=name)) for name in PAPERS)]


def main() -> None:
    """Print the tables."""
    sides = (decoders, starters, source_starters, source_methods, trial_counts, faults, verdicts)
    others = (switches.switch, switches.long_rest, switches.best_pair, rest, four_classes, papers)
    tables = {own.__name__: own for own in (*sides, *others)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=list(tables), nargs="+")
    arguments = parser.parse_args()
    logging.disable()
    cohort = Cohort(arguments.folder)
    for name in arguments.only or tables:
        print(markdown_table(tables[name](cohort)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
