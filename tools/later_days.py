"""Score a calibration on later days, beside the starter.

python tools/later_days.py FOLDER

It takes set 2b, and the three days that the BCI4ALS team of Tel Aviv University recorded of one person, as
dayNN-runN.xdf.
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from competition import DAYS, Folder, open_files
from physionet import SCORED, balanced_course

from rtbci.decoding.events import TRIAL_END
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats import read_recording
from rtbci.formats.recording import Recording
from rtbci.training.train import train
from rtbci.training.transfer.starter import make_starter
from rtbci.trials.finding import find_trials

CHANNELS = ["C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6"]
PAIRS = ({"left": 2, "right": 3}, {"rest": 1, "right": 3}, {"rest": 1, "left": 2})
_END_OF_TRIAL = 9


def read_day(path: Path) -> Recording:
    """The channels that were in use, under their names."""
    run = read_recording(path)
    events = [event._replace(code=TRIAL_END) if event.code == _END_OF_TRIAL else event for event in run.events]
    return Recording.from_signal(path.name, run.sample_rate, CHANNELS, run.signal[: len(CHANNELS)], events)


def first_trials(run: Recording, classes: dict[str, int], count: int) -> Recording:
    """A run as if it had ended after so many trials."""
    end = find_trials(run, classes)[count - 1].end
    events = [event for event in run.events if event.sample < end]
    return Recording.from_signal(run.name, run.sample_rate, run.channels, run.signal[:, :end], events)


def accuracies(calibrations: list[list[Recording]], later: list[Recording], classes: dict[str, int]) -> list[float]:
    """The starter's, and that of `auto` after each calibration. Each later run starts cold."""
    profiles: list[Profile] = [make_starter(later[0].described, later[0].sample_rate, "It", classes=classes)]
    profiles += [train(load_recipe("auto"), runs, classes=classes) for runs in calibrations]
    return [float(balanced_course(evaluate(profile, later))[SCORED].mean()) for profile in profiles]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    root = parser.parse_args().folder
    logging.disable()
    rows = {}
    if first := [read_day(path) for path in sorted(root.rglob("day01-run*.xdf"))]:
        later = [read_day(path) for path in sorted(root.rglob("day*-run*.xdf")) if not path.name.startswith("day01")]
        for pair in PAIRS:
            rows[f"One person, {' and '.join(pair)}"] = accuracies([first[:2], first], later, pair)
    if subjects := Folder(root).set_2b(DAYS):
        opened = map(open_files, subjects)
        found = [accuracies([[first_trials(own[-1], pair, 40)], own], later, pair) for own, later, pair in opened]
        rows["2b, left and right"] = np.mean(found, axis=0).tolist()
    table = [[title, *(f"{100 * share:.1f} %" for share in shares)] for title, shares in rows.items()]
    print(markdown_table([["Later days", "Starter", "auto, 40 trials", "auto, all trials"], *table]))


if __name__ == "__main__":
    main()
