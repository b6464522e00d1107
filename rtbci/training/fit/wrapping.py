"""A profile around an estimator that was fitted elsewhere."""

from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np

from rtbci.arrays import Array, nest
from rtbci.decoding import interpolation
from rtbci.decoding.estimator import NAME, EstimatorRecipe, NoAnswer, Scorer, in_words, passing_scores
from rtbci.decoding.events import CUED_CLASSES
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile, Setup
from rtbci.decoding.training_record import Training
from rtbci.dsp.amplitude import TYPICAL_UV
from rtbci.errors import InputError, listing, notice
from rtbci.intake.channels import Declared, Kind, describe, rows_of
from rtbci.intake.words import classes_of, known_code
from rtbci.options import validate
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.fit.estimator_checks import N_WINDOWS, check_estimator

_NEEDING_TRIALS = ("timing", "calibrate", "eog_regression")


def wrap(
    estimator: Any,
    recipe: EstimatorRecipe,
    sample_rate: float,
    microvolts: float,
    classes: dict[str, int] | None,
    participant: str,
) -> Profile:
    """The recipe's channels are the estimator's, in its order. It takes its windows in units of `microvolts`."""
    if open_keys := [key for key in _NEEDING_TRIALS if getattr(recipe, key) != type(recipe).model_fields[key].default]:
        raise InputError(f"The setting {listing(open_keys)} needs trials to learn from. Use rtbci.train for it.")
    (options,), labels = recipe.features, list(recipe.channels)
    named, scorer = _classes_and_scorer(estimator, classes, microvolts)
    inputs = [*labels, *(label for label in dict.fromkeys(options.references) if label not in labels)]
    plain = {"channels": inputs, "original_channels": inputs, "inputs": inputs, "amplitude_uv": TYPICAL_UV}
    setup = validate(Setup, plain | {"sample_rate": sample_rate, "classes": named}, "The estimator's signal")
    picks = match(labels, inputs, "The estimator's signal", "the estimator")
    if len(set(picks)) < len(picks):
        raise InputError(f"The channels {listing(labels)} name one channel twice.")
    if max(high for _, high in options.filter_bands()) >= sample_rate / 2:
        raise InputError(f"The band {listing(options.bands_hz)} does not lie below half the rate, {sample_rate:g} Hz.")
    channels = describe([*map(Declared, inputs)])
    eeg = rows_of(channels, Kind.EEG) or picks
    matrix = fixed_filter(options, picks, channels, eeg)
    arrays = passing_scores(named) | {"spatial.0": np.array([matrix] * len(options.filter_bands()))}
    arrays["gate"] = np.eye(len(inputs))[eeg]
    if recipe.interpolation and len(eeg) >= interpolation.LEAST_CHANNELS:
        arrays |= nest("bridge", interpolation.interpolation_arrays(eeg, np.eye(len(eeg)), 0))
    scorer, warnings = _tried(scorer, (len(options.filter_bands()) * len(picks), round(options.window_s * sample_rate)))
    for warning in warnings:
        notice(warning)
    training = Training.without_trials(participant).model_copy(update={"suspicions": warnings})
    return Profile(participant or NAME, recipe, setup, training, arrays, scorer=scorer)


def _classes_and_scorer(
    estimator: Any, classes: dict[str, int] | None, microvolts: float
) -> tuple[dict[str, int], Scorer]:
    """The estimator's labels are matched by name or marker where they say one, and else in their order."""
    own = np.asarray(estimator.classes_).tolist() if hasattr(estimator, "classes_") else None
    codes = [CUED_CLASSES.get(str(label).lower(), known_code(str(label))) for label in own or ()]
    names_of = {code: name for name, code in CUED_CLASSES.items()}
    if classes is None:
        if own is None:
            raise InputError(f"{in_words(estimator)} has no classes_. Fit it first, or give it to rtbci.train.")
        if not all(code in names_of for code in codes):
            raise InputError(
                f"The estimator's classes are {listing(own)}, which do not say what was imagined. Name them in that "
                'order, as in classes=["left", "right"].'
            )
    named = classes or classes_of([(name, "") for code, name in names_of.items() if code in codes])
    own = own or list(range(len(named)))
    if len(own) != len(named):
        raise InputError(f"The estimator has {len(own)} classes, {listing(own)}, but {len(named)} were named.")
    columns = list(range(len(named)))
    if set(own) == set(named):
        columns = [own.index(name) for name in named]
    elif set(codes) == set(named.values()):
        columns = [codes.index(code) for code in named.values()]
    return named, Scorer(estimator, own, columns, microvolts)


def _varied_noise(shape: tuple[int, int]) -> Array:
    """Windows in microvolts. As in EEG the channels share a signal, and their sizes differ as between classes."""
    random = np.random.default_rng(0)
    shared = random.uniform(0.3, 0.97, (N_WINDOWS, 1, 1))
    noise = np.sqrt(shared) * random.standard_normal((N_WINDOWS, 1, shape[1]))
    noise = noise + np.sqrt(1 - shared) * random.standard_normal((N_WINDOWS, *shape))
    unevenness = np.linspace(0, 1.2, N_WINDOWS)[:, None, None] * random.standard_normal((N_WINDOWS, shape[0], 1))
    return np.asarray(TYPICAL_UV * np.exp(random.normal(0, 0.7, (N_WINDOWS, 1, 1)) + unevenness) * noise)


def _tried(scorer: Scorer, shape: tuple[int, int]) -> tuple[Scorer, list[str]]:
    """The scorer as it can be trusted, and any warnings. Faults show now, and not with a participant waiting."""
    windows = _varied_noise(shape)
    try:
        copy = deepcopy(scorer.estimator)  # One that adapts as it predicts must not learn from the noise.
    except Exception:  # It is the user's code, and may hold a lock or a device.
        copy = scorer.estimator
    checked = check_estimator(replace(scorer, estimator=copy), windows)
    scorer = replace(scorer, method=checked.scorer.method)
    try:
        scorer.scores(windows[:1])  # A first call's slowness is spent here too.
    except NoAnswer as failure:
        raise InputError(
            f"{failure}. It was given noise, shaped (windows, channels, samples) = {(1, *shape)}. Check that it is "
            "fitted, and that channels, sample_rate and window_s are those that it was fitted on."
        ) from failure.__cause__
    return scorer, checked.warnings
