"""A starter: left against right, or a movement against rest, for someone who has given no trials."""

from collections.abc import Mapping, Sequence

import numpy as np

from rtbci.arrays import Arrays, nest
from rtbci.decoding import interpolation
from rtbci.decoding.events import LEFT_AND_RIGHT, rest_index
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile, Setup
from rtbci.decoding.recipe import SWITCH_SMOOTHING_S, Recipe, load_recipe
from rtbci.decoding.training_record import Training
from rtbci.dsp.amplitude import TYPICAL_UV
from rtbci.errors import InputError, listing, notice
from rtbci.intake.channels import Channel, Kind, rows_of
from rtbci.options import validate
from rtbci.training.transfer.caps import centre_of, nearest_channels, why_no_hands
from rtbci.training.transfer.contrasts import Contrast, contrast_of
from rtbci.training.transfer.population import (
    WHITENING_WORTH_S,
    Population,
    shipped_population,
    source_arrays,
    transfer_arrays,
)

NAME = "starter"
_RECIPE = {
    "name": NAME,
    "channels": "motor",
    "features": [],
    "classifier": {"kind": "lda"},
    "output": "bounded",
    "population": True,
    "interpolation": True,
    "artifact_gate": True,
    "adaptation_s": 120,
    "smoothing_s": 1.0,
    "command_rule": "mark",
}
# The population's covariance counts as this much of the person's own signal.
_INTERPOLATION_WORTH_S = 0.3
_WEAK_REACH = 0.4
# How far each method's level rises with the log of the power, which the population's scales are for.
_SLOPES = {"auto": 1.0, "auto-bispectrum": 1.5, "auto-trsp": 1.0}
# A switch knows neither the person's level at rest nor how much they rest. It first finds the mean, and takes that to
# lie a share of the way from an even mix to rest. That way is about so long, in units of the squared weights.
_SETTLING_S = 60.0
_REST_SHARE = 0.5
_WAY_TO_REST = 1.5
# Once cues come, their trials show where the even mix lies. The guess counts as this much of them.
_GUESS_WORTH_S = 1.0


def starter_methods() -> list[str]:
    """The methods that need no calibration, the default first."""
    return list(_SLOPES)


def starter_method_for(method: str) -> str:
    """This method if it needs no calibration, and else the default one."""
    return method if method in _SLOPES else starter_methods()[0]


def has_starter(classes: Mapping[str, int]) -> bool:
    """Whether these are the left and the right hand, or rest and a hand, both hands or the feet."""
    return contrast_of(classes) is not None


def why_no_starter(channels: Sequence[Channel], without: Sequence[str] = ()) -> str:
    """Why a starter cannot work with these channels; empty if it can."""
    return _usable(channels, without, shipped_population())[1]


def _usable(channels: Sequence[Channel], without: Sequence[str], population: Population) -> tuple[list[int], str]:
    eeg = [row for row in rows_of(channels, Kind.EEG) if channels[row].label not in without]
    rows = nearest_channels(channels, eeg, population.places)
    few = f"Too few of its electrodes are near the motor cortex: {listing(channels[row].label for row in rows)}."
    if reason := why_no_hands(channels, eeg):
        return rows, reason
    return rows, few if len(rows) < 2 else why_no_hands(channels, rows)


def make_starter(
    channels: Sequence[Channel],
    sample_rate: float,
    source: str,
    *,
    original_labels: Sequence[str] = (),
    without: Sequence[str] = (),
    participant: str = "",
    classes: dict[str, int] = LEFT_AND_RIGHT,
    method: str = "auto",
    population: Population | None = None,
    assumptions: Sequence[str] = (),
) -> Profile:
    """A profile for these channels, less those in `without`. `source` names them in an error."""
    if not (contrast := contrast_of(classes)):
        raise InputError(
            f"There is no starter for {listing(classes)}. There is one for left and right, and for rest with left, "
            "right, hands or feet. Other classes need a calibration."
        )
    population = population or shipped_population()
    labels = [channel.label for channel in channels]
    rows, reason = _usable(channels, without, population)
    if reason:
        advice = " Give the names with --channel-names." if "Name them" in reason else ""
        raise InputError(f"{source} cannot give control without calibration. {reason}{advice}")
    method = method.lower()
    recipe = _recipe(method, contrast).at_rate(sample_rate)
    used = [channels[row] for row in rows]
    inputs = [channel.label for channel in used]
    match(inputs, labels, source, "a starter")
    places = [channel.places for channel in used]
    transferred = transfer_arrays(population, places, sample_rate, WHITENING_WORTH_S, contrast)
    full = transfer_arrays(population, [[tuple(place)] for place in population.places], sample_rate, 0, contrast)
    if (reach := np.linalg.norm(transferred["weights"][0]) / np.linalg.norm(full["weights"][0])) < _WEAK_REACH:
        notice(
            f"{source}: {listing(inputs)} catch {100 * reach:.0f} % of what a full cap does, so expect little control."
        )
    arrays = _front_arrays(recipe, transferred, len(used))
    scale = population.probability_scale(len(used), contrast) / _SLOPES[method]
    arrays["centre"] = np.zeros(Extractor(recipe, arrays, sample_rate, list(range(len(used)))).n_features)
    arrays["gain"] = np.array([scale])
    arrays["model.0.borrowed"] = np.array([[0.0, 1.0], [0.0, 0.0]])
    if contrast.is_switch:
        way = _WAY_TO_REST * _SLOPES[method] * np.sum(transferred["weights"][0] ** 2)
        arrays["silent"] = np.array([rest_index(classes)], float)
        arrays["centre_worth_s"] = np.zeros(1)
        arrays["baseline.rest"] = np.array([0.0, -contrast.sign * way])
        arrays["baseline.share"] = np.array([_REST_SHARE, 0.0])
        arrays["baseline.settling_s"] = np.array([_SETTLING_S])
        arrays["baseline.guess_worth_s"] = np.array([_GUESS_WORTH_S])
    setup = {
        "sample_rate": sample_rate,
        "channels": labels,
        "original_channels": list(original_labels) or labels,
        "inputs": inputs,
        "amplitude_uv": TYPICAL_UV,
        "places": {channel.label: centre_of(channel) for channel in used},
        "classes": classes,
    }
    training = Training.without_trials(participant).model_copy(update={"assumptions": list(assumptions)})
    return Profile(NAME, recipe, validate(Setup, setup, source), training, arrays)


def _recipe(method: str, contrast: Contrast) -> Recipe:
    if method not in _SLOPES:
        raise InputError(f'The method "{method}" has no starter. These have one: {listing(_SLOPES)}.')
    changes: dict[str, object] = {"smoothing_s": SWITCH_SMOOTHING_S} if contrast.is_switch else {}
    if method != "auto":
        changes |= {"name": method, "features": load_recipe(method).features}
    return validate(Recipe, _RECIPE | changes, NAME)


def _front_arrays(recipe: Recipe, transferred: Arrays, n_channels: int) -> Arrays:
    """All that comes before the classifier."""
    transferred = transferred | {"inputs": np.eye(n_channels)}
    arrays = {"gate": np.eye(n_channels)}
    if recipe.features:
        arrays |= nest("sources.0", source_arrays(transferred, recipe.features[0]))
    else:
        arrays |= nest("borrowed", transferred)
    if n_channels >= interpolation.LEAST_CHANNELS:
        usual = transferred["covariances"].mean(axis=0)
        rows = list(range(n_channels))
        arrays |= nest("bridge", interpolation.interpolation_arrays(rows, usual, _INTERPOLATION_WORTH_S))
    return arrays
