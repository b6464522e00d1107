"""One fit on some of the trials, and cross-validation, which repeats all of it inside each fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from rtbci.arrays import Array, Arrays, nest
from rtbci.decoding.controller import Controller
from rtbci.decoding.decisions import State
from rtbci.decoding.events import rest_index
from rtbci.decoding.recipe import Recipe
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit import rest
from rtbci.training.fit.model import Rows, fit_model, prepare
from rtbci.training.fit.spatial import fit_spatial, trial_signals
from rtbci.training.fit.time_range import Epochs, conditioned, earliest_step, find_range, probe, separation
from rtbci.training.fit.weighing import PopulationFit, add_population, leaves_the_starter_alone
from rtbci.training.transfer.contrasts import contrast_of
from rtbci.trials.finding import held
from rtbci.trials.folds import split
from rtbci.trials.scores import hits

FOLDS = 5
_CUED_STEPS_PER_MODEL = 5
_CUED_POOLED_STEPS = 5  # On each side.
_REPLAYED_AT_ONCE = 256


@dataclass(frozen=True)
class Fit:
    """A recipe with nothing left open, and its arrays. Step i is (i + 1) * 0.1 s after the cue."""

    recipe: Recipe
    spatial: Arrays
    arrays: Arrays
    steps: slice
    score_step: int
    chosen: dict[str, Any]
    population: PopulationFit | None


@dataclass(frozen=True)
class HeldOut:
    """What each trial got from the fold that never saw its label.

    `scores` is shaped (trials, steps, classes); `at_score_time` (trials, classes) is taken at the time that the
    fold fixed. With a rest gate, `activity` has a value for each hop of a trial or its rest, and NaN elsewhere.
    """

    scores: Array
    at_score_time: Array
    activity: Array


def fit(recipe: Recipe, data: Dataset, trials: Array) -> Fit:
    """Learn everything from `trials`. Labels of the other trials are not read."""
    recipe, chosen = _search(recipe, data, trials)
    spatial = fit_spatial(recipe, data, trials)
    recipe = _estimate_open_values(recipe, data, trials, spatial)
    features, states = data.features(recipe, spatial)
    decoding = states == State.DECODING
    grid = np.where((data.grid >= 0) & decoding[data.grid], data.grid, -1)
    pauses = np.flatnonzero(np.isin(data.rest_owners(rest.settling_s(recipe)), trials) & decoding)
    everything = Epochs(features, grid[trials], data.labels[trials], pauses)
    contrast = contrast_of(data.setup.classes) if data.n_transferred else None
    arrays = {"gain": np.ones(1)}
    if recipe.adaptation_s or recipe.response_s or recipe.rest:
        own = decoding.copy()
        own[np.delete(grid, trials, axis=0)] = False
        arrays["centre"] = own @ features / max(own.sum(), 1)
        if contrast and leaves_the_starter_alone(len(data.labels), contrast):
            arrays["centre"][-data.n_transferred] = 0.0
    if recipe.rest:
        arrays |= rest.fit_detector(recipe, data, everything, states, arrays["centre"])
    if recipe.adaptation_s or recipe.response_s:
        everything = conditioned(data, everything, states, arrays["centre"], recipe.adaptation_s, recipe.response_s)
    n_own = features.shape[1] - data.n_transferred
    epochs = replace(everything, features=everything.features[:, :n_own])
    steps, score_step = find_range(recipe, epochs)
    if recipe.classifier.needs_tuning:
        recipe = _tuned(recipe, data, epochs.rows(steps))
    population = None
    if contrast:
        scored = slice(earliest_step(recipe, grid.shape[1]), None)
        outputs = replace(everything, features=everything.features[:, n_own:]).rows(scored)
        population = PopulationFit.of(outputs, contrast)
    resting = rest_index(data.setup.classes)

    def model(own_steps: slice) -> Arrays:
        own = fit_model(recipe, recipe.classifier, epochs.rows(own_steps), data.n_classes)
        if not population:
            return own
        in_pauses = everything.features[everything.pauses]
        return add_population(recipe, own, everything.rows(own_steps), in_pauses, population, resting)

    if recipe.timing == "cued":
        cued, steps, score_step = _fit_cued(recipe, data, epochs, model)
        arrays |= cued
    else:
        arrays |= nest("model.0", model(steps))
    if resting is not None:
        arrays |= rest.fit_switch(recipe, arrays, everything.rows(steps), resting, data.n_classes)
    return Fit(recipe, spatial, arrays, steps, score_step, chosen, population)


def cross_validate(recipe: Recipe, data: Dataset, trials: Array, on_fold: Callable[[], None] = lambda: None) -> HeldOut:
    """Fit on all folds of `trials` but one at a time, and run the decoder's own controller over the rest."""
    scores = np.zeros((*data.grid.shape, data.n_classes))
    at_score_time = np.zeros((len(data.grid), data.n_classes))
    activity = np.full(data.n_hops, np.nan)
    for train, test in split(trials, data.labels, FOLDS):
        fitted = fit(recipe, data, train)
        hop_scores, hop_activity = _replay(fitted, data, test)
        scores[test] = hop_scores[held(data.grid[test])]
        at_score_time[test] = scores[test, fitted.score_step]
        if recipe.rest:
            own = np.isin(data.rest_owners(rest.settling_s(recipe)), test)
            own[data.grid[test][data.grid[test] >= 0]] = True
            activity[own] = hop_activity[own]
        on_fold()
    return HeldOut(scores[trials], at_score_time[trials], activity)


def _tuned(recipe: Recipe, data: Dataset, rows: Rows) -> Recipe:
    if not len(rows.labels):
        return recipe
    unweighted = recipe.model_copy(update={"band_weighting": False})  # LDA's tuning only counts.
    _, prepared = prepare(unweighted if recipe.classifier.kind == "lda" else recipe, rows)
    classifier = recipe.classifier.tuned(prepared.features, prepared.labels, prepared.trials, data.tick)
    return recipe.model_copy(update={"classifier": classifier})


def _replay(fitted: Fit, data: Dataset, trials: Array) -> tuple[Array, Array]:
    """Scores and rest activity for all hops; those of other trials may be left at 0."""
    features, states = data.features(fitted.recipe, fitted.spatial)
    scores = np.zeros((len(states), data.n_classes))
    activity = np.full(len(states), -np.inf)
    recipe = fitted.recipe
    cues = data.grid[trials, 0] if recipe.timing == "cued" else data.grid[:, 0]  # A switch minds that any come.
    has_memory = recipe.timing == "cued" or recipe.adaptation_s or recipe.smoothing_s or recipe.rest
    for run in data.runs:
        hops = np.arange(run.hops.start, run.hops.stop)
        if not recipe.rest:
            wanted = np.intersect1d(hops, data.grid[trials])
            hops = hops[hops <= wanted.max(initial=-1)] if has_memory else wanted
        if not len(hops):
            continue
        controller = Controller(recipe, fitted.arrays, data.setup.sample_rate, features.shape[1], data.n_classes)
        for cue in np.unique(cues[(cues >= run.hops.start) & (cues < run.hops.stop)]):
            controller.cue(int(cue) - run.hops.start)
        for some in np.split(hops, range(_REPLAYED_AT_ONCE, len(hops), _REPLAYED_AT_ONCE)):
            data.tick()
            if controller.rest:
                activity[some] = controller.rest.activity(features[some], states[some])
            scores[some] = controller.scores(features[some], states[some])
    scores[states != State.DECODING] = 0
    activity[states != State.DECODING] = -np.inf
    return scores, activity


def _search(recipe: Recipe, data: Dataset, trials: Array) -> tuple[Recipe, dict[str, Any]]:
    """Take the keys of `[search]` in turn, and keep for each the value that cross-validates best."""
    best = recipe.model_copy(update={"search": {}})
    chosen = {}

    def merit(candidate: Recipe) -> float:
        held_out = cross_validate(candidate.model_copy(update={"rest": False}), data, trials)
        return float(scipy.ndimage.uniform_filter1d(hits(held_out.scores, data.labels[trials]).mean(axis=0), 10).max())

    for key, values in recipe.search.items():
        chosen[key] = max(values, key=lambda value: merit(best.changed({key: value})))
        best = best.changed({key: chosen[key]})
    return best, chosen


def _estimate_open_values(recipe: Recipe, data: Dataset, trials: Array, spatial: Arrays) -> Recipe:
    features = list(recipe.features)
    for index, options in enumerate(features):
        if "estimate" in options.model_dump().values():
            # The sources' filters are not fixed, so their channels stand in for them.
            matrix = spatial[f"spatial.{index}"][0] if f"spatial.{index}" in spatial else data.common["borrowed.inputs"]
            signals = list(trial_signals(data, options.bands_hz[0], options.order, 0.5, 0.5 + options.window_s))
            some = [matrix @ signals[trial] for trial in trials[:40]]
            shortest = min(signal.shape[1] for signal in some)
            features[index] = options.tuned(np.vstack([s[:, :shortest] for s in some]), data.working_rate)
    return recipe.model_copy(update={"features": features})


def _fit_cued(
    recipe: Recipe, data: Dataset, epochs: Epochs, model: Callable[[slice], Arrays]
) -> tuple[Arrays, slice, int]:
    n_steps = epochs.grid.shape[1]
    model_at = np.arange(n_steps) // _CUED_STEPS_PER_MODEL
    arrays: Arrays = {"cued.models": model_at}
    probes = []
    for index, start in enumerate(range(0, n_steps, _CUED_STEPS_PER_MODEL)):
        data.tick()
        own = slice(start, start + _CUED_STEPS_PER_MODEL)
        pooled = slice(max(own.start - _CUED_POOLED_STEPS, 0), own.stop + _CUED_POOLED_STEPS)
        arrays |= nest(f"model.{index}", model(pooled))
        probes.append(probe(recipe, epochs, pooled, own))
    scores = np.concatenate(probes, axis=1)
    accuracy = scipy.ndimage.uniform_filter1d(hits(scores, epochs.labels).mean(axis=0), 5, mode="nearest")
    above_chance = accuracy - 1 / data.n_classes
    weights = np.maximum(above_chance, 0) if above_chance.max() > 0 else np.ones(n_steps)
    arrays["cued.weights"] = weights / weights.sum()
    used = np.flatnonzero(weights)
    summed = np.cumsum(scores * weights[:, None], axis=1)
    score_step = int(used[0] + separation(summed, epochs.labels)[used[0] :].argmax())
    return arrays, slice(used[0], used[-1] + 1), score_step
