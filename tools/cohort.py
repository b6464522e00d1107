"""PhysioNet's people, each with a population model fitted without them, and the cells of their tables."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from fit_population import fit_all
from joblib import Parallel, delayed
from physionet import HANDS, SCORED, people_in
from scipy import stats

from rtbci.arrays import Array
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import load_recipe
from rtbci.formats.recording import Recording
from rtbci.training.train import train
from rtbci.training.transfer.population import Population

Table = list[list[str]]
HEADER = ["At the cue", "At 1.5 s", "2 to 4 s (95 % interval)", "People at 70 %"]


class Cohort:
    """The people, each with the model of the others."""

    def __init__(self, folder: Path) -> None:
        self.people = people_in(folder)
        self.models = fit_all(self.people)[1]

    def each(self, job: Callable[..., Any], **options: Any) -> Any:
        """`job(person, model)` for everyone."""
        pairs = zip(self.people, self.models)
        return Parallel(-1)(delayed(_quietly)(job, *pair, **options) for pair in pairs)


def _quietly(job: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    logging.disable()
    return job(*arguments, **options)


def percent(share: float) -> str:
    """A share as a cell."""
    return f"{100 * share:.1f} %"


def row(title: str, courses: Sequence[Array]) -> list[str]:
    """The cells under HEADER, from each person's accuracy over the trial."""
    means = np.mean(courses, axis=0)
    scored = np.mean(np.array(courses)[:, SCORED], axis=1)
    low, high = 100 * np.array(stats.t.interval(0.95, len(scored) - 1, scored.mean(), stats.sem(scored)))
    middle = f"{percent(scored.mean())} ({low:.1f} to {high:.1f})"
    return [title, percent(means[0]), percent(means[14]), middle, f"{np.sum(scored >= 0.7)} of {len(scored)}"]


def calibrated(recordings: list[Recording], model: Population, method: str = "auto", **changes: Any) -> Profile:
    """A profile for left and right."""
    return train(load_recipe(method, changes), recordings, classes=HANDS, population=model)
