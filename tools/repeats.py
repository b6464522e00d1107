"""Check on real EEG that fingerprints find a trial's copies, and never take two trials for one.

python tools/repeats.py FOLDER [--people N]
"""

import argparse
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from physionet import HAND_RUNS, HANDS, people_in
from scipy import signal as dsp

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.decoding.matching import match
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.recording import Recording
from rtbci.trials import fingerprints
from rtbci.trials.finding import find_trials

RATE = 160
FIVE = ["FC5", "C3", "Cz", "C4", "CP6"]
THREE = ["C3", "Cz", "C4"]
TWO = ["C3", "C4"]
Change = Callable[[Array], Array]


def _band(low: float, high: float) -> Array:
    return np.asarray(dsp.butter(4, (low, high), "bandpass", fs=RATE, output="sos"))


def _hum(signal: Array, hz: float, size_uv: float) -> Array:
    sizes = size_uv * np.arange(1, len(signal) + 1)[:, None]
    return np.asarray(signal + sizes * np.sin(2 * np.pi * hz * np.arange(signal.shape[1]) / RATE))


COPIES: dict[str, Change] = {
    "In volts": lambda x: 1e-6 * x,
    "Each channel standardised": lambda x: x / x.std(axis=1, keepdims=True),
    "Average reference": lambda x: x - x.mean(axis=0),
    "Resampled to 100 Hz": lambda x: dsp.resample_poly(x, 5, 8, axis=1),
    "1 to 40 Hz, both ways": lambda x: dsp.sosfiltfilt(_band(1, 40), x),
    "8 to 30 Hz, both ways": lambda x: dsp.sosfiltfilt(_band(8, 30), x),
    "8 to 30 Hz, causal": lambda x: dsp.sosfilt(_band(8, 30), x),
    "8 to 13 Hz, both ways": lambda x: dsp.sosfiltfilt(_band(8, 13), x),
    "13 to 30 Hz, both ways": lambda x: dsp.sosfiltfilt(_band(13, 30), x),
    "With 2 µV of noise": lambda x: x + np.random.default_rng(0).normal(0, 2, x.shape),
}
FAULTS: dict[str, Change] = {
    "As recorded": lambda x: x,
    "1 mV of hum at 50 Hz": lambda x: _hum(x, 50, 1000),
    "0.1 mV of hum at 16.7 Hz": lambda x: _hum(x, 50 / 3, 100),
    "All but one channel flat": lambda x: x * np.eye(len(x), 1),
    "All channels flat": lambda x: 0 * x + 187_500,
    "All channels bridged but one": lambda x: x[np.arange(len(x)) % 2],
}


def prints_of(runs: Sequence[Recording], cap: Sequence[str], change: Change, trial_s: float = 4.0) -> Array:
    """The fingerprints of all trials, once the signal is changed."""
    found = []
    for run in runs:
        signal = change(run.signal[match(cap, run.channels, run.name, "this check")])
        rate = RATE * signal.shape[1] / run.n_samples
        cues = [(round(trial.cue * rate / RATE), trial.label) for trial in find_trials(run, HANDS)]
        events = [Event(sample, label + 1, round(trial_s * rate)) for sample, label in cues]
        own = Recording.from_signal(run.name, rate, cap, signal, events)
        found += [fingerprints.fingerprint(own, range(len(cap)), trial) for trial in find_trials(own, HANDS)]
    return np.array(found)


def copies_found(runs: Sequence[Recording], cap: Sequence[str], trial_s: float) -> list[float]:
    """For each of COPIES, the share of trials that are known again."""
    known = fingerprints.unshifted(prints_of(runs, cap, FAULTS["As recorded"], trial_s))
    copies = (prints_of(runs, cap, change, trial_s) for change in COPIES.values())
    return [sum(one == other for one, other in fingerprints.copies(copy, known)) / len(known) for copy in copies]


def mistaken(runs: Sequence[Recording], cap: Sequence[str], fault: Change, trial_s: float) -> tuple[int, float]:
    """How many pairs of different trials are taken for one, and the most evidence that any pair has."""
    prints = prints_of(runs, cap, fault, trial_s)
    known = fingerprints.unshifted(prints)
    others = np.tri(len(prints), k=-1, dtype=bool)
    nats = fingerprints.evidence(prints, known)
    return len(fingerprints.copies(prints)), float(nats[others].max())


def main() -> None:
    """Print both tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--people", type=int)
    options = parser.parse_args()
    logging.disable()
    runs = [run for person in people_in(options.folder)[: options.people] for run in person.runs(*HAND_RUNS)]
    cases = [(FIVE, 4.0), (THREE, 4.0), (TWO, 4.0), (THREE, 2.0)]
    header = [f"{len(cap)} channels, {trial_s:g} s" for cap, trial_s in cases]
    found = zip(*(copies_found(runs[::3], cap, trial_s) for cap, trial_s in cases))
    rows = [[title, *(f"{100 * share:.1f} %" for share in shares)] for title, shares in zip(COPIES, found)]
    print(markdown_table([["Copies found", *header], *rows]), end="\n\n", flush=True)
    rows = [
        [title, *("{} ({:.0f})".format(*mistaken(runs, cap, fault, trial_s)) for cap, trial_s in cases)]
        for title, fault in FAULTS.items()
    ]
    n_trials = sum(len(find_trials(run, HANDS)) for run in runs)
    print(markdown_table([[f"Pairs mistaken among {n_trials} trials (most nats)", *header], *rows]))


if __name__ == "__main__":
    main()
