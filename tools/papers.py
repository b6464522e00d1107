"""Reproduce the five papers' tables from a folder of competition files.

python tools/papers.py FOLDER [--out RESULTS]

Finished jobs are kept in RESULTS, so an interrupted run goes on where it stopped.
"""

import argparse
from pathlib import Path

import numpy as np
from competition import Folder
from scipy.stats import binomtest

from rtbci.evaluation.study import Method, Row, Study, Subject, run_study
from rtbci.evaluation.study_results import markdown_table, write_results

VSBS_CLASSIFIERS = ("naive-bayes", "forest", "knn", "network")


def run(title: str, subjects: list[Subject], methods: list[Method | str], out: Path) -> tuple[Study, list[Row]] | None:
    """Run one table's jobs, if its files are there."""
    print(f"\n## {title}\n")
    if not subjects:
        print("Its files are not in the folder.")
        return None
    study = Study.model_validate({"methods": methods, "subjects": subjects, "score": "peak_kappa"})
    rows = run_study(study, out)
    if failed := [row for row in rows if row["error"]]:
        raise SystemExit("\n".join(f"{row['subject']}, {row['method']}: {row['error']}" for row in failed))
    return study, rows


def means(study: Study, rows: list[Row]) -> str:
    """Each method's mean over the subjects."""
    columns = {
        "Peak accuracy": "peak_accuracy",
        "Peak kappa": "peak_kappa",
        "Peak bits": "peak_mutual_information",
        "Accuracy at the fixed time": "accuracy",
    }
    table = [["Method", *columns]]
    for method in study.methods:
        own = [row for row in rows if row["method"] == method.name]
        table.append([method.name, *(f"{np.mean([row[key] for row in own]):.3f}" for key in columns.values())])
    return markdown_table(table)


def main() -> None:
    """Print a table for each paper."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("build/papers"))
    arguments = parser.parse_args()
    folder = Folder(arguments.folder)
    out = arguments.out
    set_2b = folder.set_2b(("03T",))

    cued = [Method(name=name, set={"timing": "cued"}) for name in ("distance-series", "dft", "dwt", "moments")]
    variants = [
        Method(name="trsp, LDA", recipe="trsp", set={"classifier.kind": "lda"}),
        Method(name="trsp, cued", recipe="trsp", set={"timing": "cued"}),
    ]
    if done := run("Competition II, set III", folder.set_iii(), ["bispectrum", "vsbs", "trsp", *variants, *cued], out):
        print(means(*done))
    classifiers = [
        Method(name=f"vsbs, {kind}", recipe="vsbs", set={"classifier.kind": kind}) for kind in VSBS_CLASSIFIERS
    ]
    tables: dict[str, list[Method | str]] = {
        "bispectrum": ["bispectrum", "psd-ar", "trsp"],
        "vsbs": ["vsbs", "psd", "vpsd", "abs", "vabs"],
        "classifiers": ["vsbs", *classifiers],
    }
    for name, methods in tables.items():
        if done := run(f"Competition IV, set 2b, trained on 03T: {name}", set_2b, methods, out):
            print(write_results(*done, out / name), means(*done), sep="\n\n")
    if done := run("Competition IV, set 2a, in place of III-IIIa", folder.set_2a(), ["wigner"], out):
        trials = sum(row["trials"] for row in done[1])
        right = round(sum(row["accuracy"] * row["trials"] for row in done[1]))
        p = binomtest(right, trials, 0.25, alternative="greater").pvalue
        print(f"{means(*done)}\n\nPooled at the fixed time: {right} of {trials} right; p = {p:.4f} against chance.")


if __name__ == "__main__":
    main()
