"""Score `auto` beside MNE and pyRiemann on the competitions' data, and switch its parts off one by one.

python tools/compare.py FOLDER [--only peers|parts]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from competition import DAYS, Folder, open_files
from joblib import Parallel, delayed
from peers import PEERS, Trials, peer_distances

from rtbci import starter
from rtbci.arrays import Array
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.study import Subject
from rtbci.evaluation.study_results import markdown_table
from rtbci.training.train import train
from rtbci.trials import scores

_COVARIANCE = load_recipe("auto").features[0].model_dump()
_OTHERS = [load_recipe(name).features[0].model_dump() | {"window_s": 1.0} for name in ("bispectrum", "trsp")]
PARTS: dict[str, dict[str, Any]] = {
    "auto": {},
    "without the population": {"population": False},
    "without adaptation": {"adaptation_s": 0},
    "without smoothing": {"smoothing_s": 0},
    "without band weighting": {"band_weighting": False},
    "one band, 8-30 Hz, in place of eight": {"features.bands_hz": [[8, 30]]},
    "with bispectral and TRSP features added": {"features": [_COVARIANCE, _OTHERS[0], _OTHERS[1] | {"log": True}]},
}


def course_scores(distance: Array, labels: Array) -> list[float]:
    """Peak accuracy, peak kappa, mean kappa from 2 s to 4 s after the cue, and peak mutual information."""
    steps = np.moveaxis(distance, 1, 0)
    confusions = [scores.confusion_matrix(step, labels) for step in steps]
    kappas = [scores.kappa(confusion) for confusion in confusions]
    bits = max(scores.mutual_information(step, labels) for step in steps)
    return [max(map(scores.accuracy, confusions)), max(kappas), float(np.mean(kappas[19:40])), bits]


def score(subject: Subject, decoder: str, changes: dict[str, Any]) -> list[float]:
    """Train `auto` or a peer, and score it on the subject's test files."""
    training, testing, classes = open_files(subject)
    if decoder in PEERS:
        test = Trials(testing, classes)
        return course_scores(peer_distances(decoder, Trials(training, classes), test, "timing" in changes), test.labels)
    if decoder == "starter":
        evaluation = evaluate(starter(testing[0]), testing)
    else:
        evaluation = evaluate(train(load_recipe("auto", changes), training, classes=classes), testing)
    return course_scores(evaluation.distance, evaluation.labels)


def mean_score(subjects: list[Subject], decoder: str, changes: dict[str, Any]) -> list[str]:
    """`score`, averaged over subjects."""
    found = Parallel(-1)(delayed(score)(subject, decoder, changes) for subject in subjects)
    return [f"{mean:.3f}" for mean in np.mean(found, axis=0)]


def peers_table(folder: Folder) -> list[list[str]]:
    """Each data set with `auto` and both peers."""
    protocols = {
        "2b, 01T-03T to 04E": (folder.set_2b(DAYS), {}),
        "II-III, cued": (folder.set_iii(), {"timing": "cued"}),
        "2a, four classes": (folder.set_2a(), {}),
    }
    table = [["Data", "Decoder", "Peak accuracy", "Peak kappa", "Mean kappa, 2-4 s", "Peak bits"]]
    for title, (subjects, changes) in protocols.items():
        if not subjects:
            continue
        decoders = ("auto", "starter", *PEERS) if title.startswith("2b") else ("auto", *PEERS)
        table += [[title, decoder, *mean_score(subjects, decoder, changes)] for decoder in decoders]
    return table


def parts_table(folder: Folder) -> list[list[str]]:
    """On 2b's training days alone, each left out in turn; then on the test day."""
    subjects = folder.set_2b(DAYS)
    left_out = [
        Subject(name=s.name, train=[other for other in s.train if other != day], test=[day])
        for s in subjects
        for day in s.train
    ]
    table = [["Variant", "Training days: peak kappa", "Mean kappa", "04E: peak kappa", "Mean kappa"]]
    for name, changes in PARTS.items() if subjects else ():
        table.append([name, *mean_score(left_out, "auto", changes)[1:3], *mean_score(subjects, "auto", changes)[1:3]])
    return table


def main() -> None:
    """Print the tables."""
    tables = {"peers": peers_table, "parts": parts_table}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=list(tables))
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else tables:
        print(markdown_table(tables[name](Folder(arguments.folder))), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
