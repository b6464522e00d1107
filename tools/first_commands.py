"""Count the first commands that PhysioNet's people give, through the code of a live run, on a stepped clock.

python tools/first_commands.py FOLDER

Each person's run R12 is replayed with its own cues. `auto` is trained on their R04 and R08, and the population model is
fitted without them.
"""

import argparse
import os
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from cohort import Cohort, percent
from physionet import HANDS, SWITCH, Person, with_classes_shuffled
from stepped import SteppedSource, play

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.recording import Recording
from rtbci.records.trials import TrialRecord
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.training.train import train
from rtbci.training.transfer.population import Population
from rtbci.training.transfer.starter import make_starter

_REST_FROM_S = 2.0  # Until then, a pause's output still shows the trial before.
_SHUFFLES = 4
# A run's trials that count, its commands at rest, and its minutes of rest.
Played = tuple[list[TrialRecord], int, float]


def replay(profile: Profile, recording: Recording) -> Played:
    """A free run on a recording."""
    with tempfile.TemporaryDirectory(prefix="rtbci-") as home:
        os.environ["RTBCI_HOME"] = home
        started = start_run(describe_run("feedback", profile=profile), SteppedSource.replaying(recording), record=False)
        record = play(started, recording.duration_s).record
    rate = recording.sample_rate
    pauses = [
        range(e.sample + round(_REST_FROM_S * rate), e.sample + e.duration) for e in recording.events if not e.code
    ]
    at_rest = sum(command.sample in pause for command in record.commands for pause in pauses)
    return [trial for trial in record.trials if trial.counts], at_rest, sum(map(len, pauses)) / rate / 60


def by_probability(profile: Profile) -> Profile:
    """The same decoder, with a probability of 0.7 in place of the marks."""
    return replace(profile, recipe=profile.recipe.changed({"command_rule": "probability"}))


def one_person(person: Person, model: Population) -> dict[str, list[Played]]:
    """Each row's runs."""
    (later,) = person.runs(12)
    random = np.random.default_rng(int(person.folder.name[1:]))
    sides, switch = (
        train(load_recipe("auto"), person.runs(4, 8), classes=classes, population=model) for classes in (HANDS, SWITCH)
    )
    starter, switch_starter = (
        make_starter(later.described, later.sample_rate, "It", classes=classes, population=model)
        for classes in (HANDS, SWITCH)
    )
    # For a switch, the left hand's trials are cues of another class, which end the rest before them.
    left = LEFT_AND_RIGHT["left"]
    one_hand = later.with_events(e._replace(code=left) if e.code == HANDS["left"] else e for e in later.events)
    return {
        "auto": [replay(sides, later)],
        "auto, cues shuffled": [replay(sides, with_classes_shuffled(later, HANDS, random)) for _ in range(_SHUFFLES)],
        "auto, by a probability of 0.7": [replay(by_probability(sides), later)],
        "Starter": [replay(starter, later)],
        "Switch, auto": [replay(switch, one_hand)],
        "Switch, auto, by a probability of 0.7": [replay(by_probability(switch), one_hand)],
        "Switch, starter": [replay(switch_starter, one_hand)],
    }


def row(title: str, people: Sequence[list[Played]]) -> list[str]:
    """Shares of all people's trials of a movement, and of rest."""
    moved = [[trial for run in runs for trial in run[0] if trial.class_name != "rest"] for runs in people]
    rested = [trial for runs in people for run in runs for trial in run[0] if trial.class_name == "rest"]
    counts = Counter(trial.first_command for trials in moved for trial in trials)
    at_rest, minutes = np.sum([run[1:] for runs in people for run in runs], axis=0)
    return [
        title,
        *(percent(counts[kind] / counts.total()) for kind in ("right", "wrong", "missing")),
        percent(np.mean([trial.first_command == "wrong" for trial in rested])) if rested else "",
        f"{np.median([trial.command_s for trials in moved for trial in trials if trial.command_s]):.1f} s",
        str(sum(np.mean([trial.first_command != "missing" for trial in trials]) < 0.25 for trials in moved)),
        f"{at_rest / minutes:.1f}",
    ]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    found = Cohort(parser.parse_args().folder).each(one_person)
    header = [
        "Decoder",
        "Right",
        "Wrong",
        "Missing",
        "Rest trials with one",
        "Time",
        "Few commands",
        "A minute at rest",
    ]
    print(markdown_table([header, *(row(title, [person[title] for person in found]) for title in found[0])]))


if __name__ == "__main__":
    main()
