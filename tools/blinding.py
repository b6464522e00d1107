"""Try to tell sham from real feedback by what an operator can see, on PhysioNet's people.

python tools/blinding.py FOLDER [--jobs N]

Each person is a stand-in in both groups, with a population model that was fitted without them. Two classifiers learn
the group from other people's runs, in ten folds.
"""

import argparse
import logging
import os
import tempfile
from pathlib import Path

import numpy as np
from fit_population import fit_all
from joblib import Parallel, delayed
from physionet import HAND_RUNS, HANDS, Person, people_in
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from stepped import SteppedSource, checked_session, play

from rtbci.decoding.decisions import State
from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.companions import decisions_path, journal_path, shown_path
from rtbci.runs.calibration import train_on
from rtbci.runs.engine import Run
from rtbci.runs.resolver import FIRST_RUN, describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.stand_in import StandIn
from rtbci.storage import record_path
from rtbci.study.design import set_design
from rtbci.training.transfer.population import Population

DESIGN = 'sham_groups = ["sham"]\ngroups = { real = ["real"], sham = ["sham"] }\ntask_s = 2.55\n'
Signs = dict[str, float]


def signs_of(run: Run) -> Signs:
    """What the window and the folder show of a run, apart from its hits and commands."""
    path = run.loop.recorder.path
    shown = np.loadtxt(shown_path(path), delimiter=",", skiprows=1)
    distance = np.where(shown[:, -1] == State.DECODING, shown[:, 1], np.nan)
    size = np.sqrt(np.nanmean(distance**2))
    signs = {"scale": run.record.scale, "size": size}
    signs |= {f"roughness {n}": np.sqrt(np.nanmean(np.diff(distance, n) ** 2)) / size for n in (1, 2)}
    signs |= {state.label: np.mean(shown[:, -1] == state) for state in State}
    for file in (path, decisions_path(path), shown_path(path), journal_path(path), record_path(path)):
        signs[f"bytes of {''.join(file.suffixes)}"] = file.stat().st_size
    return signs | {
        "bytes shown, of those decoded": shown_path(path).stat().st_size / decisions_path(path).stat().st_size
    }


def results_of(run: Run) -> Signs:
    """Its share of hits, and its commands a minute."""
    minutes = run.loop.status.n_samples / run.loop.sample_rate / 60
    return {"hits": run.record.tally.accuracy, "commands a minute": len(run.record.commands) / minutes}


def both_groups(person: Person, model: Population, seed: int) -> dict[str, list[tuple[Signs, Signs]]]:
    """For each kind of run, the signs and the results in the real group and in the sham group."""
    logging.disable()
    found: dict[str, list[tuple[Signs, Signs]]] = {}
    with tempfile.TemporaryDirectory(prefix="rtbci-") as home:
        os.environ["RTBCI_HOME"] = home
        (design := Path(home) / "design.toml").write_text(f"seed = {seed}\n{DESIGN}")
        set_design(design)
        for group in ("real", "sham"):
            for title, run in _runs(person, group, model).items():
                found.setdefault(title, []).append((signs_of(run), results_of(run)))
    return found


def _runs(person: Person, code: str, model: Population) -> dict[str, Run]:
    def stand_in(*numbers: int) -> SteppedSource:
        return SteppedSource.following(StandIn(person.runs(*numbers), HANDS))

    calibration = describe_run("calibration", participant=code, trials=13, population=model)
    runs = {"Calibration with the bar": play(checked_session(calibration, stand_in(4, 8)).start_calibration())}
    profile = train_on(calibration.choose(recordings=(runs["Calibration with the bar"].loop.recorder.path,)))
    runs["Calibrated: the bar"] = play(start_run(describe_run("feedback", profile=profile, trials=7), stand_in(12)))
    starter = describe_run("feedback", participant=code, population=model, **FIRST_RUN)
    return runs | {"A starter's cursor": play(start_run(starter, stand_in(*HAND_RUNS)))}


def told_apart(pairs: list[list[Signs]]) -> list[float]:
    """The share of runs whose group is named rightly, by logistic regression and by a random forest."""
    table = np.array([list(signs.values()) for pair in pairs for signs in pair])
    groups, persons = np.tile([0, 1], len(pairs)), np.repeat(np.arange(len(pairs)), 2)
    models = make_pipeline(StandardScaler(), LogisticRegression()), RandomForestClassifier(300, random_state=0)
    folds = GroupKFold(min(10, len(pairs)))
    return [np.mean(cross_val_predict(model, table, groups, groups=persons, cv=folds) == groups) for model in models]


def table(people: list[dict[str, list[tuple[Signs, Signs]]]]) -> str:
    """How well the group is told, without and with the results; and the groups' mean results."""
    rows = [["Run", "Told by regression, forest", "With hits and commands", "Hits: real, sham", "Commands a minute"]]
    for title in people[0]:
        pairs = [person[title] for person in people]
        alone = told_apart([[signs for signs, _ in pair] for pair in pairs])
        with_results = told_apart([[signs | results for signs, results in pair] for pair in pairs])
        hits, commands = np.mean([[list(results.values()) for _, results in pair] for pair in pairs], axis=0).T
        shares = [", ".join(f"{100 * share:.0f}" for share in cell) + " %" for cell in (alone, with_results, hits)]
        rows.append([title, *shares, ", ".join(f"{rate:.1f}" for rate in commands)])
    return markdown_table(rows)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    people = people_in(arguments.folder)
    jobs = enumerate(zip(people, fit_all(people)[1]))
    found = Parallel(arguments.jobs)(delayed(both_groups)(person, model, seed) for seed, (person, model) in jobs)
    print(f"{len(people)} people\n\n{table(found)}")


if __name__ == "__main__":
    main()
