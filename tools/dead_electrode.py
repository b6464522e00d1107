"""How soon decoding begins when one electrode of eight is dead from the first sample, over PhysioNet's people.

python tools/dead_electrode.py FOLDER

Each person has a starter, and `auto` trained on runs 4 and 8, both with a population model fitted without them.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from fit_population import EIGHT, fit_all
from physionet import HANDS, Person, people_in

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.decoder import Decoder
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp.hops import HOP_S
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.recording import Recording
from rtbci.training.train import train
from rtbci.training.transfer.population import Population
from rtbci.training.transfer.starter import make_starter

CAP = EIGHT
FAULTS_UV = {"flat": 0.0, "railed": 187_500.0}
SECONDS = 30


def on_cap(recording: Recording) -> Recording:
    """The recording with the eight electrodes alone."""
    signal = recording.load(match(CAP, recording.channels, recording.name, "the cap"))
    return Recording.from_signal(recording.name, recording.sample_rate, CAP, signal, recording.events)


def profiles_of(person: Person, model: Population) -> dict[str, Profile]:
    """A starter and a trained profile on the eight electrodes."""
    runs = [on_cap(run) for run in person.runs(4, 8)]
    return {
        "starter": make_starter(runs[0].described, runs[0].sample_rate, "The cap", population=model),
        "auto": train(load_recipe("auto", {"channels": CAP}), runs, classes=HANDS, population=model),
    }


def states(profile: Profile, signal: Array, dead_row: int | None = None, value_uv: float = 0.0) -> Array:
    """The state of each hop, with this row held at one value."""
    signal = signal.copy()
    if dead_row is not None:
        signal[dead_row] = value_uv
    return Decoder(profile).push(signal).state


def start_s(found: Array) -> float:
    """When the first decision came."""
    decoding = np.flatnonzero(found == State.DECODING)
    return float((decoding[0] + 1) * HOP_S) if len(decoding) else np.inf


def report(people: list[Person], models: list[Population]) -> None:
    """Print a row for each profile and fault."""
    found: dict[tuple[str, str], list[Array]] = {}
    for person, model in zip(people, models):
        run = on_cap(person.runs(12)[0])
        signal = run.read(0, round(SECONDS * run.sample_rate))
        for name, profile in profiles_of(person, model).items():
            found.setdefault((name, "none"), []).append(states(profile, signal))
            for fault, value_uv in FAULTS_UV.items():
                own = [states(profile, signal, row, value_uv) for row in range(len(CAP))]
                found.setdefault((name, fault), []).extend(own)
    header = ["Profile", "Fault", "Starts", "Within 3 s", "Latest", f"Decoding in the first {SECONDS} s: mean", "Least"]
    rows = []
    for (name, fault), runs in found.items():
        starts_s = np.array([start_s(own) for own in runs])
        shares = 100 * np.mean(np.array(runs) == State.DECODING, axis=1)
        starts = [str(len(runs)), str(np.sum(starts_s <= 3)), f"{starts_s.max():.1f} s"]
        rows.append([name, fault, *starts, f"{shares.mean():.1f} %", f"{shares.min():.1f} %"])
    print(markdown_table([header, *rows]))


def main() -> None:
    """Run over everyone in the folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    logging.disable()
    report(people, fit_all(people)[1])


if __name__ == "__main__":
    main()
