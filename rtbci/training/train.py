"""Training from start to end."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from rtbci import __version__
from rtbci.decoding.events import rest_index
from rtbci.decoding.profile import Profile
from rtbci.decoding.recipe import Recipe
from rtbci.decoding.training_record import Pair, Training
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.linear_algebra import BlasLibraries
from rtbci.errors import listing, notice
from rtbci.formats.recording import Recording, assumptions_of
from rtbci.training.data.building import build_dataset, fingerprints_of
from rtbci.training.data.dataset import Dataset
from rtbci.training.fit import rest
from rtbci.training.fit.estimator import fit_estimator
from rtbci.training.fit.fitting import FOLDS, cross_validate, fit
from rtbci.training.fit.model import fit_probability_scale
from rtbci.training.fit.spatial import fit_common
from rtbci.training.fit.time_range import earliest_step
from rtbci.training.fit.weighing import SURELY_SWAPPED
from rtbci.training.pairs import TriedPair, rank
from rtbci.training.separation import separation, suspicions
from rtbci.training.transfer.contrasts import pairs_of
from rtbci.training.transfer.population import Population, shipped_population
from rtbci.training.verdict import judge
from rtbci.trials.classes import graz_classes_in, learned_markers, marker_codes
from rtbci.trials.evidence import chance_threshold, score_trials, wilson_interval
from rtbci.trials.finding import held
from rtbci.trials.scores import hits


def train(
    recipe: Recipe,
    recordings: Sequence[Recording],
    *,
    classes: dict[str, int] | None = None,
    rest_recordings: Sequence[Recording] = (),
    participant: str = "",
    population: Population | None = None,
    without: Sequence[str] = (),
    score_pairs: bool = True,
    passed_over: Sequence[str] = (),
    estimator: Any = None,
    progress: Callable[[float], None] = lambda share: None,
) -> Profile:
    """Cross-validate the recipe by trial, then fit it on all trials. `progress` gets the share done, often.

    `population` replaces the shipped model, as it must for scoring a person whom that was fitted on.
    Where the recipe leaves the choice of channels open, it chooses none of `without`.
    With more than two classes, `score_pairs` also cross-validates every two of them. `passed_over` names the
    others, if these two were picked from more. An `estimator`, the user's own, goes with an EstimatorRecipe.
    """
    fits_done, n_fits = 0, FOLDS + 1

    def tick() -> None:
        progress(fits_done / n_fits)

    def count_fold() -> None:
        nonlocal fits_done
        fits_done += 1

    asked = recipe.at_rate(recordings[0].sample_rate)
    blas = BlasLibraries()
    # Most matrices are small, so more threads would only take cycles from the live loop or from other jobs.
    with blas.one_thread():
        recipe, data = prepare_data(asked, recordings, rest_recordings, classes, tick, population, without)
    recordings = data.account.recordings
    trials = np.arange(len(data.labels))
    pairs = pairs_of(data.setup.classes) if score_pairs and estimator is None and data.n_classes > 2 else []
    n_fits += FOLDS * len(pairs)
    scorer, tried = None, []
    if estimator is not None:
        scorer, final, held_out = fit_estimator(estimator, recipe, data, count_fold)
    else:
        with blas.one_thread():
            held_out = cross_validate(recipe, data, trials, count_fold)
            final = fit(recipe, data, trials)
            plain = asked.model_copy(update={"search": {}, "rest": False})
            tried = [_try_pair(plain, data, pair, population, count_fold) for pair in pairs]
    ranked, best_pair = rank(tried, data.labels) if tried else ([], None)
    data.account.notes += _picking_notes(recordings, data.setup.classes, passed_over)
    arrays = data.common | final.spatial | final.arrays
    if recipe.calibrate or recipe.timing == "cued":
        steps = slice(final.score_step, None) if recipe.timing == "cued" else final.steps
        arrays["gain"] = np.array([fit_probability_scale(held_out.scores[:, steps], data.labels)])
    accuracy = float(hits(held_out.at_score_time, data.labels).mean())
    states = data.features(final.recipe, final.spatial)[1][held(data.grid)]
    scored = slice(earliest_step(recipe, data.grid.shape[1]), None)
    fingerprint_channels, fingerprints = fingerprints_of(data)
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
        folders=[recording.folder for recording in (*recordings, *rest_recordings)],
        simulated=any(recording.simulated for recording in recordings),
        control=data.account.score(held_out.scores, states, scored, cross_validated=True),
        population_fit=round(final.population.fit, 3) if final.population else None,
        swapped=bool(final.population and final.population.swapped > SURELY_SWAPPED),
        interpolated=data.mended.interpolated,
        dead_s=data.mended.dead_s,
        left_out=list(without),
        suspicions=suspicions(separation(data.account.as_counted(), data.setup.classes)),
        fingerprint_channels=fingerprint_channels,
        fingerprints=fingerprints,
        pairs=ranked,
        best_pair=best_pair,
        assumptions=assumptions_of([*recordings, *rest_recordings]),
        markers=learned_markers(recordings, data.setup.classes),
        **(rest.set_threshold(recipe, data, held_out.activity, arrays) if recipe.rest else {}),
    )
    profile = Profile(participant or "new", final.recipe, data.setup, training, arrays, scorer=scorer)
    for warning in judge(profile).warnings:
        notice(warning)
    progress(1.0)
    return profile


def prepare_data(
    recipe: Recipe,
    recordings: Sequence[Recording],
    rest_recordings: Sequence[Recording],
    classes: dict[str, int] | None,
    tick: Callable[[], None],
    population: Population | None = None,
    without: Sequence[str] = (),
) -> tuple[Recipe, Dataset]:
    """The recipe as far as these recordings settle it, and all that can be computed of them without a label.

    The recipe comes `at_rate` of the recordings.
    """
    population = (population or shipped_population()) if recipe.population else None
    data = build_dataset(recipe, recordings, rest_recordings, classes, tick, population, without)
    if recipe.rest and rest_index(data.setup.classes) is not None:
        notice("Rest is one of the classes, so no separate rest state was trained.")
        recipe = recipe.model_copy(update={"rest": False})
    settled = _settle(recipe, data, population)
    if not settled.population and any(options.spatial == "population" for options in recipe.features):
        notice(
            f"{recipe.name} learns its spatial filters from these trials. The population's sources need electrodes "
            "with known places near C3 and C4, and left against right or a movement against rest."
        )
    return settled, data


def _settle(recipe: Recipe, data: Dataset, population: Population | None) -> Recipe:
    """Put what needs no label into `data`, and return the recipe as its classes and trials settle it."""
    data.common |= fit_common(recipe, data, population)
    is_switch = data.n_classes == 2 and rest_index(data.setup.classes) is not None
    recipe = recipe.for_trials_of(data.grid.shape[1] * HOP_S, is_switch)
    return recipe if data.n_transferred else recipe.without_population()


def _try_pair(
    recipe: Recipe, data: Dataset, pair: dict[str, int], population: Population | None, on_fold: Callable[[], None]
) -> TriedPair:
    own, kept = data.of_pair(pair)
    recipe = _settle(recipe, own, population or shipped_population())
    outputs = cross_validate(recipe, own, np.arange(len(kept)), on_fold).scores
    scored = slice(earliest_step(recipe, own.grid.shape[1]), None)
    score = score_trials(outputs, own.labels, data.account.files[kept], scored, cross_validated=True)
    return TriedPair(Pair(classes=pair, score=score), kept, hits(outputs[:, scored], own.labels).mean(axis=1))


def _picking_notes(recordings: Sequence[Recording], classes: dict[str, int], passed_over: Sequence[str]) -> list[str]:
    others = passed_over or graz_classes_in(marker_codes(recordings) - set(classes.values()))
    if len(classes) > 2 or not others:
        return []
    return [
        f"These recordings also hold trials of {listing(others)}. If this pair was picked as the best of them, its "
        "figure flatters: go by the one that came with the offer, or score a new run."
    ]
