"""How far the mu and beta rhythms fell in each trial (ERD). No decoder has a part in it."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array
from rtbci.decoding.events import GAP
from rtbci.dsp.spectrum import density
from rtbci.errors import InputError
from rtbci.features.psd import PsdOptions
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.intake.scalp import places_of
from rtbci.training.data.inputs import is_flat
from rtbci.training.data.referencing import fixed_filter
from rtbci.trials.finding import Trial

BANDS_HZ = {"mu": (8, 13), "beta": (14, 30)}
BASELINE_S = 2.0
REACTION_S = 0.5
_SEGMENT_S = 1.0
_NEAR_COSINE = np.cos(np.radians(30))
_FEWEST_NEIGHBOURS = 3


class Rhythm(NamedTuple):
    """A band at a channel, or at its Laplacian."""

    band: str
    channel: str


def power_changes(recording: Recording, trials: Iterable[Trial]) -> dict[int, dict[Rhythm, float]]:
    """By each trial's cue, its power in percent above that before the cue. One too short for it is left out."""
    rate = recording.sample_rate
    weights = _derivations(recording)
    n = round(_SEGMENT_S * rate)
    if not weights or rate / 2 <= max(high for _, high in BANDS_HZ.values()):
        return {}
    gaps = [event.sample for event in recording.events if event.code == GAP]
    changes = {}
    for trial in trials:
        since = max(trial.cue - round(BASELINE_S * rate), trial.rest_from, *(gap for gap in gaps if gap <= trial.cue))
        onset = trial.cue + round(REACTION_S * rate)
        if min(trial.cue - since, trial.end - onset) < n:
            continue
        with np.errstate(all="ignore"):
            before = _levels(_derived(recording.read(since, trial.cue), weights), rate, n)
            during = _levels(_derived(recording.read(onset, trial.end), weights), rate, n)
            percent = 100 * np.expm1(during - before)
        changes[trial.cue] = {
            Rhythm(band, name): float(value)
            for band, values, levels in zip(BANDS_HZ, percent, during + before)
            for name, value, level in zip(weights, values, levels)
            if np.isfinite(level)
        }
    return changes


def _levels(signal: Array, rate: float, n: int) -> Array:
    """Log power, shaped (bands, channels). Each segment's own log is taken, lest a longer stretch come out higher."""
    segments = sliding_window_view(signal, n, axis=-1)[:, :: n // 4]
    hz, power = density(segments, rate, n)
    whole_hz = hz.round()
    bands = [power[..., (whole_hz >= low) & (whole_hz <= high)].sum(axis=-1) for low, high in BANDS_HZ.values()]
    return np.asarray(np.log(bands).mean(axis=-1))


def _derived(signal: Array, weights: dict[str, Array]) -> Array:
    """A channel without weight has no part, though its samples be missing."""
    return np.array([own[own != 0] @ signal[own != 0] for own in weights.values()])


def _derivations(recording: Recording) -> dict[str, Array]:
    """Each measured signal's weights on the channels. A Laplacian, where the cap allows, keeps out distant rhythms."""
    flat = is_flat(recording)
    eeg = [row for row in rows_of(recording.described, Kind.EEG) if not flat[row]]
    laplacian = PsdOptions.model_validate({"kind": "psd", "bands_hz": [BANDS_HZ["mu"]], "spatial": "large-laplacian"})
    derivations = {}
    for row in _rows_over_the_hands(recording, eeg):
        name = recording.channels[row].rstrip(".")
        weights = np.eye(len(flat))[row]
        with suppress(InputError):
            (local,) = fixed_filter(laplacian, [row], recording.described, eeg)
            if np.count_nonzero(local) > _FEWEST_NEIGHBOURS:
                name = f"{name} Laplacian"
                weights = local
        derivations[name] = weights
    return derivations


def _rows_over_the_hands(recording: Recording, eeg: list[int]) -> list[int]:
    """Those of `eeg` that are nearest to C3, Cz and C4. Where no place is known, the first three."""
    places = {row: np.mean(own, axis=0) for row in eeg if (own := recording.described[row].places)}
    if not places:
        return eeg[:3]
    rows = []
    for site in ("C3", "Cz", "C4"):
        nearness = {row: place @ places_of(site)[0] / np.linalg.norm(place) for row, place in places.items()}
        nearest = max(nearness, key=nearness.__getitem__)
        if nearness[nearest] > _NEAR_COSINE and nearest not in rows:
            rows.append(nearest)
    return rows
