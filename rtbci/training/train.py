"""Training from start to end."""

from collections.abc import Callable, Sequence
from datetime import datetime

import numpy as np
from threadpoolctl import threadpool_limits

from rtbci import __version__
from rtbci.arrays import Arrays
from rtbci.decoding.commands import dwell_hops
from rtbci.decoding.profile import Profile, Training
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.formats.recording import Recording
from rtbci.training import thresholds
from rtbci.training.dataset import Dataset, build_dataset
from rtbci.training.fitting import FOLDS, HeldOut, cross_validate, fit, rest_settling_s
from rtbci.training.folds import chance_threshold, hits, wilson_interval


class Cancelled(Exception):
    """Raised by a progress callback to stop training."""


def train(
    recipe: Recipe,
    recordings: Sequence[Recording],
    *,
    classes: dict[str, int] | None = None,
    rest_recordings: Sequence[Recording] = (),
    participant: str = "",
    progress: Callable[[float], None] = lambda share: None,
) -> Profile:
    """Cross-validate the recipe by trial, then fit it on all trials. `progress` gets the share done, often."""
    fits_done = 0

    def tick() -> None:
        progress(fits_done / (FOLDS + 1))

    def count_fold() -> None:
        nonlocal fits_done
        fits_done += 1

    recipe = recipe.at_rate(recordings[0].sample_rate)
    data = build_dataset(recipe, recordings, rest_recordings, classes, tick)
    recipe = recipe.for_trials_of(data.grid.shape[1] * HOP_S)
    trials = np.arange(len(data.labels))
    # The matrices are small, so more threads would only take cycles from the live loop or from other jobs.
    with threadpool_limits(1):
        held_out = cross_validate(recipe, data, trials, count_fold)
        final = fit(recipe, data, trials)
    arrays = final.spatial | final.arrays
    if recipe.calibrate or recipe.timing == "cued":
        steps = slice(final.score_step, None) if recipe.timing == "cued" else final.steps
        arrays["gain"] = np.array([thresholds.fit_gain(held_out.scores[:, steps], data.labels)])
    accuracy = float(hits(held_out.at_score_time, data.labels).mean())
    training = Training(
        participant=participant,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        software=f"rtbci {__version__}",
        files=[recording.name for recording in (*recordings, *rest_recordings)],
        trials=dict(zip(data.setup.classes, np.bincount(data.labels).tolist())),
        range_s=(round((final.steps.start + 1) * HOP_S, 1), round(final.steps.stop * HOP_S, 1)),
        score_time_s=round((final.score_step + 1) * HOP_S, 1),
        cv_accuracy=accuracy,
        cv_interval=wilson_interval(accuracy, len(trials)),
        chance_threshold=chance_threshold(data.labels),
        cv_accuracy_over_time=hits(held_out.scores, data.labels).mean(axis=0).round(4).tolist(),
        chosen=final.chosen,
        **(_set_rest_threshold(recipe, data, held_out, arrays) if recipe.rest else {}),
    )
    progress(1.0)
    return Profile(participant or "new", final.recipe, data.setup, training, arrays)


def _set_rest_threshold(recipe: Recipe, data: Dataset, held_out: HeldOut, arrays: Arrays) -> dict[str, float]:
    """Put the threshold into `arrays`, and return the rates that it gives on the held-out hops."""
    dwell = dwell_hops(recipe.dwell_s)
    resting = data.rest_owners(rest_settling_s(recipe)) >= 0
    at_rest = thresholds.sustained(np.where(resting, held_out.activity, np.nan), dwell)
    in_trials = thresholds.sustained(np.where(data.grid >= 0, held_out.activity[data.grid], np.nan), dwell)
    threshold = thresholds.fit_rest_threshold(at_rest, recipe.false_activations_per_minute)
    arrays["rest.threshold"] = np.array([threshold])
    return {
        "cv_true_activations": float((in_trials > threshold).any(axis=1).mean()),
        "cv_false_activations_per_minute": thresholds.activations_per_minute(at_rest, threshold),
    }
