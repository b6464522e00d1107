"""Fitting and cross-validating a user's own estimator, on the windows that the decoder will give it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.decoding.controller import Controller
from rtbci.decoding.decisions import NO_ANSWER, State
from rtbci.decoding.estimator import NoAnswer, Scorer, in_words, passing_scores, window_of
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit.estimator_checks import N_WINDOWS, check_estimator
from rtbci.training.fit.fitting import FOLDS, Fit, HeldOut
from rtbci.training.fit.model import evenly
from rtbci.training.fit.spatial import fit_spatial
from rtbci.training.fit.time_range import earliest_step
from rtbci.trials.finding import held
from rtbci.trials.folds import split

_REACTION_S = 0.5
_WINDOWS_A_TRIAL = 6
_TRAINING_BYTES, _BATCH_BYTES = 2**28, 2**24


@dataclass
class _Fold:
    """An estimator, the trials that it never saw, and its scores at every hop that it was asked about."""

    scorer: Scorer
    held_out: Array
    wanted: Array
    in_batches: bool
    scores: Array
    answered: Array
    failure: NoAnswer | None = None

    def ask(self, hops: Array, windows: Array) -> None:
        """Score those of the windows that it needs: together where that is the same, else as the decoder does."""
        own = self.wanted[hops]
        hops, windows = hops[own], windows[own]
        if self.in_batches and len(hops) > 1 and self._attempt(hops, windows):
            return
        for index in range(len(hops)):
            self._attempt(hops[index : index + 1], windows[index : index + 1])

    def _attempt(self, hops: Array, windows: Array) -> bool:
        try:
            self.scores[hops] = self.scorer.scores(windows)
        except NoAnswer as failure:
            self.failure = failure
            return False
        self.answered[hops] = True
        return True


def fit_estimator(
    estimator: Any, recipe: Recipe, data: Dataset, on_fold: Callable[[], None]
) -> tuple[Scorer, Fit, HeldOut]:
    """Fit a fresh copy on all trials, and one for each fold. The steps to learn from and to score need no label."""
    trials, n_steps = np.arange(len(data.labels)), data.grid.shape[1]
    spatial = fit_spatial(recipe, data, trials)
    states = data.features(recipe, spatial)[1]
    steps = slice(min(round((recipe.window_s + _REACTION_S) / HOP_S), n_steps) - 1, n_steps)
    windows, owners = _training_windows(recipe, data, spatial, states, steps)
    checked = check_estimator(
        _fitted(estimator, windows, data.labels[owners], data), windows[evenly(len(windows), N_WINDOWS)]
    )
    data.account.notes += checked.warnings
    folds = []
    for learned, held_out in split(trials, data.labels, FOLDS):
        own = np.isin(owners, learned)
        scorer = _fitted(estimator, windows[own], data.labels[owners[own]], data)
        folds.append(
            _Fold(
                scorer=replace(scorer, method=checked.scorer.method),
                held_out=held_out,
                wanted=_hops_that_matter(recipe, data, held_out) & (states == State.DECODING),
                in_batches=checked.in_batches,
                scores=np.zeros((len(states), data.n_classes)),
                answered=np.zeros(len(states), bool),
            )
        )
        on_fold()
    del windows
    for hops, batch in _batches(recipe, data, spatial, np.any([fold.wanted for fold in folds], axis=0)):
        for fold in folds:
            fold.ask(hops, batch)
    _account_for_failures(folds, data)
    if _has_a_frozen_part(estimator):
        data.account.notes.append(
            "Part of the estimator is frozen, and so was not cross-validated. If it has seen these trials, the score "
            "is too high."
        )

    first = earliest_step(recipe, n_steps)
    arrays = _controller_arrays(recipe, data, first)
    score_step = n_steps - 1 if recipe.timing == "cued" else (first + n_steps - 1) // 2
    scores = np.zeros((*data.grid.shape, data.n_classes))
    for fold in folds:
        scores[fold.held_out] = _controlled(recipe, data, arrays, fold, states)[held(data.grid[fold.held_out])]
    as_used = recipe.model_copy(update={"eog_regression": bool(data.inputs.eog)})
    fit = Fit(as_used, spatial, arrays, steps, score_step, chosen={}, population=None)
    return checked.scorer, fit, HeldOut(scores, scores[:, score_step], np.full(len(states), np.nan))


def _batches(recipe: Recipe, data: Dataset, spatial: Arrays, wanted: Array) -> Iterator[tuple[Array, Array]]:
    """The numbers of the `wanted` hops and their windows, some at a time."""
    nothing = np.empty(0)
    hops, windows = [], []
    for extractor, number, hop in data.hops(recipe, spatial):
        extractor.describe(hop, nothing)
        if wanted[number]:
            hops.append(number)
            windows.append(window_of(extractor).copy())
            if len(windows) * windows[0].nbytes >= _BATCH_BYTES:
                yield np.array(hops), np.array(windows)
                hops, windows = [], []
    if hops:
        yield np.array(hops), np.array(windows)


def _training_windows(
    recipe: Recipe, data: Dataset, spatial: Arrays, states: Array, steps: slice
) -> tuple[Array, Array]:
    """A few clean windows from each trial, in the order of time, and the trial of each."""
    n_bands, n_channels, _ = spatial["spatial.0"].shape
    shape = n_bands * n_channels, round(recipe.window_s * data.working_rate)
    each = int(np.clip(_TRAINING_BYTES // (8 * shape[0] * shape[1] * len(data.labels)), 1, _WINDOWS_A_TRIAL))
    owners = np.full(len(states), -1)
    for trial, hops in enumerate(data.grid[:, steps]):
        clean = hops[(hops >= 0) & (states[hops] == State.DECODING)]
        owners[clean[evenly(len(clean), each)]] = trial
    chosen = np.flatnonzero(owners >= 0)
    windows = np.empty((len(chosen), *shape))
    for hops, batch in _batches(recipe, data, spatial, owners >= 0):
        windows[np.searchsorted(chosen, hops)] = batch
    return windows, owners[chosen]


def _fitted(estimator: Any, windows: Array, labels: Array, data: Dataset) -> Scorer:
    from sklearn.base import clone

    if np.bincount(labels, minlength=data.n_classes).min() < 2:
        raise InputError(
            "A class has next to no usable signal: its trials are missing, flat or full of artifacts. Record again."
        )
    try:
        fresh = clone(estimator, safe=False)
        fresh.fit(windows, labels)
    except Exception as error:  # It is the user's code, so its traceback is kept.
        raise InputError(
            f"{in_words(estimator)} could not be fitted on an array of (windows, channels, samples) = {windows.shape}. "
            f"It raised {type(error).__name__}: {error}"
        ) from error
    classes = list(range(data.n_classes))
    own = np.asarray(getattr(fresh, "classes_", classes)).tolist()
    return Scorer(fresh, own, [own.index(label) for label in classes])


def _has_a_frozen_part(estimator: Any) -> bool:
    from sklearn.frozen import FrozenEstimator

    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(isinstance(part, FrozenEstimator) for part in (estimator, *parts))


def _hops_that_matter(recipe: Recipe, data: Dataset, trials: Array) -> Array:
    """The hops on which the output in these trials depends: their own, and with any memory all earlier in the run."""
    wanted = np.zeros(data.runs[-1].hops.stop, bool)
    wanted[held(data.grid[trials])] = True
    if recipe.adaptation_s or recipe.response_s:
        for run in data.runs:
            own = wanted[run.hops]
            own[: np.flatnonzero(own).max(initial=0)] = True
    return wanted


def _account_for_failures(folds: list[_Fold], data: Dataset) -> None:
    asked = sum(fold.wanted.sum() for fold in folds)
    answered = sum(fold.answered.sum() for fold in folds)
    if answered == asked:
        return
    failure = next(fold.failure for fold in folds if fold.failure)
    if not answered:
        raise InputError(f"{failure}. It gave no answer for any window.") from failure.__cause__
    data.account.notes.append(f"{failure}. {asked - answered} of {asked} windows got no answer, and so no output.")


def _controller_arrays(recipe: Recipe, data: Dataset, first_step: int) -> Arrays:
    arrays = passing_scores(data.setup.classes)
    if recipe.timing == "cued":
        weights = (np.arange(data.grid.shape[1]) >= first_step).astype(float)
        arrays |= {"cued.weights": weights / weights.sum(), "cued.models": np.zeros(len(weights))}
    return arrays


def _controlled(recipe: Recipe, data: Dataset, arrays: Arrays, fold: _Fold, states: Array) -> Array:
    """The fold's scores after the decoder's own controller."""
    states = np.where((states == State.DECODING) & ~fold.answered, NO_ANSWER, states)
    scores = np.zeros_like(fold.scores)
    for run in data.runs:
        controller = Controller(recipe, arrays, data.setup.sample_rate, data.n_classes, data.n_classes)
        for cue in np.intersect1d(data.grid[:, 0], np.arange(run.hops.start, run.hops.stop)):
            controller.cue(int(cue) - run.hops.start)
        scores[run.hops] = controller.scores(fold.scores[run.hops], states[run.hops])
    scores[states != State.DECODING] = 0
    return scores
