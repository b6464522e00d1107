"""How often is control claimed where there is none? Real rest gets made-up cues, in designs drawn at random.

python tools/no_control.py FOLDER [--designs 400] [--first 0]
"""

import argparse
import logging
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fit_population import EIGHT, ELECTRODES, THREE, fit_all
from physionet import HAND_RUNS, Person, people_in
from scipy import signal as dsp

from rtbci.arrays import Array
from rtbci.decoding.events import TRIAL_END, Event
from rtbci.decoding.matching import match
from rtbci.decoding.recipe import load_recipe
from rtbci.decoding.training_record import Score
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.recording import Recording
from rtbci.training.train import train
from rtbci.training.transfer.population import Population

RATE, TRIAL = 160, 640
ORDERS = ("shuffled", "unequal classes", "short blocks", "long blocks", "one block a class", "uneven files")
CAPS = (THREE, THREE, EIGHT, ELECTRODES)
METHODS = ("auto", "auto", "auto", "psd", "trsp")
_LEAST_OF_A_CLASS = 7  # So that four remain when some end early.


@dataclass(frozen=True)
class Design:
    """`traits` name its order of cues, and each of its faults."""

    traits: list[str]
    method: str
    recordings: list[Recording]


def rest_of(person: Person, cap: list[str]) -> list[Array]:
    """The 4 s of each pause in which the person was told to rest, in order of time."""
    pieces = []
    for run in person.runs(*HAND_RUNS):
        signal = run.signal[match(cap, run.channels, run.name, "this check")]
        pieces += [signal[:, event.sample : event.sample + TRIAL] for event in run.events if event.code == 0]
    return [piece for piece in pieces if piece.shape[1] == TRIAL]


def _labels(order: str, files: Array, random: np.random.Generator) -> Array:
    n = len(files)
    if order == "uneven files":
        return (random.random(n) < np.where(files % 2, 0.8, 0.2)).astype(int)
    if order in ("shuffled", "unequal classes"):
        share = 0.5 if order == "shuffled" else random.uniform(0.2, 0.35)
        return random.permutation(np.arange(n) < share * n).astype(int)
    shortest, longest = {"short blocks": (2, 3), "long blocks": (4, 8), "one block a class": (n // 2 + 1,) * 2}[order]
    return np.asarray((np.arange(n) // random.integers(shortest, longest + 1) + random.integers(2)) % 2)


def _drifted(signal: Array, random: np.random.Generator) -> Array:
    """Each channel's gain wanders, by a factor of about 1.5 over the whole."""
    walk = np.cumsum(random.normal(0, 0.4 / np.sqrt(signal.shape[1]), signal.shape), axis=1)
    return np.asarray(signal * np.exp(walk))


def _copy_of(recording: Recording, random: np.random.Generator) -> Recording:
    """Filtered, and trimmed at its end."""
    sections = dsp.butter(4, (random.choice([1, 8]), 35), "bandpass", fs=RATE, output="sos")
    signal = dsp.sosfiltfilt(sections, recording.signal)[:, : recording.n_samples - random.integers(RATE // 2)]
    return Recording.from_signal("copy", RATE, recording.channels, signal, recording.events)


def draw_design(person: Person, seed: int, caps: tuple[list[str], ...] = CAPS) -> Design:
    """From 20 to 45 trials, in one to three files."""
    random = np.random.default_rng(seed)
    order = ORDERS[seed % len(ORDERS)]
    cap = caps[random.integers(len(caps))]
    pieces = rest_of(person, cap)[: random.integers(20, 46)]
    n_files = random.integers(2 if order == "uneven files" else 1, 4)
    files = np.arange(len(pieces)) * n_files // len(pieces)
    labels = _labels(order, files, random)
    while np.bincount(labels, minlength=2).min() < _LEAST_OF_A_CLASS:
        labels = _labels(order, files, random)
        labels[random.integers(len(labels), size=2)] = 1
    faults = [fault for fault in ("drift", "short trials", "repeats") if random.random() < 0.4]
    signal = np.hstack(pieces)
    lengths = np.full(len(pieces), TRIAL)
    if "drift" in faults:
        signal = _drifted(signal, random)
    if "short trials" in faults:
        lengths[random.choice(len(lengths), 3, replace=False)] = random.integers(RATE // 4, 3 * RATE, 3)
    recordings = []
    for file in range(n_files):
        own = np.flatnonzero(files == file)
        events = [Event(TRIAL * place, 769 + int(labels[trial])) for place, trial in enumerate(own)]
        events += [Event(TRIAL * place + int(lengths[trial]), TRIAL_END) for place, trial in enumerate(own)]
        part = signal[:, TRIAL * own[0] : TRIAL * (own[-1] + 1)]
        recordings.append(Recording.from_signal(f"run {file + 1}", RATE, cap, part, events))
    if "repeats" in faults:
        recordings.append(_copy_of(recordings[random.integers(n_files)], random))
    traits = [order, *faults, *(["several files"] if n_files > 1 else [])]
    return Design(traits, METHODS[random.integers(len(METHODS))], recordings)


def score_of_design(design: Design, population: Population) -> Score:
    """What training says of it."""
    score = train(load_recipe(design.method), design.recordings, population=population).training.control
    assert score
    return score


def main() -> None:
    """Print how many designs of each kind were told that they show control."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--designs", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    logging.disable()
    people = people_in(options.folder)
    models = fit_all(people)[1]
    designs = Counter[str]()
    tested = Counter[str]()
    claims = Counter[str]()
    for seed in range(options.first, options.first + options.designs):
        design = draw_design(people[seed % len(people)], seed)
        score = score_of_design(design, models[seed % len(people)])
        for trait in ("all", *design.traits):
            designs[trait] += 1
            tested[trait] += score.order != "confounded"
            claims[trait] += not score.at_chance
    rows = [[trait, str(count), str(tested[trait]), str(claims[trait])] for trait, count in designs.items()]
    print(markdown_table([["Design", "Drawn", "Could be tested", "Control claimed"], *rows]))


if __name__ == "__main__":
    main()
