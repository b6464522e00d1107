"""A starter: left and right control for someone who has given no trials."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from rtbci import __version__
from rtbci.arrays import nest
from rtbci.decoding import interpolation
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Profile, Setup, Training
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import TYPICAL_UV
from rtbci.errors import InputError, listing, notice
from rtbci.intake.channels import Channel, Declared, Kind, describe, rows_of
from rtbci.options import validate
from rtbci.training.transfer.caps import centre_of, nearest_channels, why_no_hands
from rtbci.training.transfer.population import Population, shipped_population, side_of_second, transfer_arrays

NAME = "starter"
_RECIPE = {
    **{"name": NAME, "channels": "motor", "features": [], "classifier": {"kind": "lda"}, "output": "bounded"},
    **{"population": True, "interpolation": True, "artifact_gate": True, "adaptation_s": 120, "smoothing_s": 1.0},
}
# The population's covariance counts as this much of the person's own signal.
_WHITENING_WORTH_S, _INTERPOLATION_WORTH_S = 10.0, 0.3
_WEAK_REACH = 0.4
_RANGE_S, _SCORE_TIME_S = (2.0, 4.0), 2.5


def why_no_starter(channels: Sequence[Channel], without: Sequence[str] = ()) -> str:
    """Why a starter cannot work with these channels; empty if it can."""
    return _usable(channels, without, shipped_population())[1]


def _usable(channels: Sequence[Channel], without: Sequence[str], population: Population) -> tuple[list[int], str]:
    eeg = [row for row in rows_of(channels, Kind.EEG) if channels[row].label not in without]
    rows = nearest_channels(channels, eeg, population.places)
    few = f"Too few of its electrodes are near the motor cortex: {listing(channels[row].label for row in rows)}."
    return rows, why_no_hands(channels, eeg) or (few if len(rows) < 2 else why_no_hands(channels, rows))


def make_starter(
    channels: Sequence[Channel],
    sample_rate: float,
    source: str,
    *,
    original_labels: Sequence[str] = (),
    without: Sequence[str] = (),
    participant: str = "",
    classes: dict[str, int] = LEFT_AND_RIGHT,
    population: Population | None = None,
) -> Profile:
    """A profile for these channels, less those in `without`. `source` names them in an error."""
    population, labels = population or shipped_population(), [channel.label for channel in channels]
    rows, reason = _usable(channels, without, population)
    if reason:
        advice = " Give the names with --channel-names." if "Name them" in reason else ""
        raise InputError(f"{source} cannot give control without calibration. {reason}{advice}")
    recipe, used = validate(Recipe, _RECIPE, NAME).at_rate(sample_rate), [channels[row] for row in rows]
    inputs = [channel.label for channel in used]
    match(inputs, labels, source, "a starter")
    transferred = transfer_arrays(population, [channel.places for channel in used], sample_rate, _WHITENING_WORTH_S)
    full = transfer_arrays(population, [[tuple(place)] for place in population.places], sample_rate, 0)
    if (reach := np.linalg.norm(transferred["weights"][0]) / np.linalg.norm(full["weights"][0])) < _WEAK_REACH:
        notice(
            f"{source}: {listing(inputs)} catch {100 * reach:.0f} % of what a full cap does, so expect little control."
        )
    arrays = nest("borrowed", transferred | {"inputs": np.eye(len(used))})
    if len(used) >= interpolation.LEAST_CHANNELS:
        usual = transferred["covariances"].mean(axis=0)
        arrays |= nest(
            "bridge", interpolation.interpolation_arrays(list(range(len(used))), usual, _INTERPOLATION_WORTH_S)
        )
    arrays |= {
        "gate": np.eye(len(used)),
        "centre": np.zeros(2),
        "gain": np.array([population.probability_scale(len(used))]),
    }
    arrays["model.0.borrowed"] = np.array([[0.0, side_of_second(classes)], [0.0, 0.0]])
    setup = {
        "sample_rate": sample_rate,
        "channels": labels,
        "original_channels": list(original_labels) or labels,
        "inputs": inputs,
        "amplitude_uv": TYPICAL_UV,
        "places": {channel.label: centre_of(channel) for channel in used},
        "classes": classes,
    }
    training = Training(
        participant=participant,
        created=datetime.now().astimezone().isoformat(timespec="seconds"),
        software=f"rtbci {__version__}",
        files=[],
        trials={},
        range_s=_RANGE_S,
        score_time_s=_SCORE_TIME_S,
        cv_accuracy=None,
        cv_interval=None,
        chance_threshold=None,
        cv_accuracy_over_time=[],
        chosen={},
    )
    return Profile(NAME, recipe, validate(Setup, setup, source), training, arrays)


def starter_for(labels: Sequence[str], sample_rate: float) -> Profile:
    """`make_starter` for channels known by their labels alone."""
    return make_starter(describe([Declared(label) for label in labels]), sample_rate, "This cap")
