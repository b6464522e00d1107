"""Score the pipeline of docs/python.md on PhysioNet's people: trained on R04 and R08, tested on R12.

python tools/own_model.py FOLDER
"""

import argparse
import logging
from pathlib import Path

import numpy as np
from cohort import HEADER, percent, row
from joblib import Parallel, delayed
from physionet import HANDS, Person, people_in, with_classes_shuffled
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import rtbci
from rtbci.arrays import Array
from rtbci.evaluation.study_results import markdown_table


def scores_of(person: Person, seed: int) -> tuple[Array, float, float, bool]:
    """Accuracy over R12's trials; the cross-validated one; that with shuffled classes, and if it claims control."""
    logging.disable()
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    runs, random = person.runs(4, 8), np.random.default_rng(seed)
    profile = rtbci.train(runs, method=pipeline, classes=HANDS)
    course = np.array(rtbci.evaluate(profile, person.runs(12))["over_time"]["accuracy"][:40])
    shuffled = rtbci.train([with_classes_shuffled(run, HANDS, random) for run in runs], method=pipeline, classes=HANDS)
    own, guessed = profile.summary(), shuffled.summary()
    return course, own["control"]["accuracy"], guessed["control"]["accuracy"], not guessed["at_chance"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    people = people_in(parser.parse_args().folder)
    results = Parallel(-1)(delayed(scores_of)(person, seed) for seed, person in enumerate(people))
    courses, validated, guessed, claims = zip(*results)
    header = ["Model", *HEADER, "Cross-validated", "The same, shuffled", "Claims of control, shuffled"]
    cells = [percent(np.mean(validated)), percent(np.mean(guessed)), f"{sum(claims)} of {len(claims)}"]
    print(markdown_table([header, [*row("pyRiemann's tangent space", courses), *cells]]))


if __name__ == "__main__":
    main()
