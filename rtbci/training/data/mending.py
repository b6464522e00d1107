"""The training recordings through the decoder's front, once: every fold then learns from the same mended signal."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtbci.arrays import Array, Arrays, nest
from rtbci.decoding.events import GAP
from rtbci.decoding.front import Front, Hop
from rtbci.decoding.interpolation import LEAST_CHANNELS, interpolation_arrays
from rtbci.decoding.matching import match
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind
from rtbci.training.data.inputs import Inputs

_PUSH_S = 30.0
_SURVEY_S = 180.0
_INTERPOLATION_WORTH_S = 30.0
_WORTH_NAMING = 0.05


@dataclass(frozen=True)
class Mended:
    """Each recording's hops, the interpolator's arrays, and each bad electrode's share of the time."""

    hops: list[list[Hop]]
    arrays: Arrays
    interpolated: dict[str, float]
    dead_s: dict[str, float]


def mend(recipe: Recipe, inputs: Inputs, recordings: Sequence[Recording], tick: Callable[[], None]) -> Mended:
    """Load the inputs. An interpolator first learns on the start of the first recording, from nothing."""
    rate, rows = recordings[0].sample_rate, list(range(len(inputs.channels)))
    arrays: Arrays = {}
    hops, bad_hops, dead_s = [], np.zeros(len(rows)), np.zeros(len(rows))
    for recording in recordings:
        signal = _load(recording, inputs, recordings[0].name)
        gaps = {e.sample for e in recording.events if e.code == GAP and e.sample < recording.n_samples}
        if not arrays and recipe.interpolation and len(inputs.eeg) >= LEAST_CHANNELS:
            nothing = nest("bridge", interpolation_arrays(inputs.eeg, np.eye(len(inputs.eeg)), 0))
            survey = Front(nothing, rate, rows, decimation=recipe.decimation(rate))
            _push(survey, signal[:, : round(_SURVEY_S * rate)], gaps, rate, tick)
            assert survey.interpolator
            arrays = nest(
                "bridge", interpolation_arrays(inputs.eeg, survey.interpolator.covariance, _INTERPOLATION_WORTH_S)
            )
        front = Front(arrays, rate, rows, decimation=recipe.decimation(rate))
        hops.append(_push(front, signal, gaps, rate, tick))
        dead_s += front.dead_hops * HOP_S
        if front.interpolator:
            bad_hops[front.interpolator.columns] += front.interpolator.bad_hops
    shares = (bad_hops / max(sum(map(len, hops)), 1)).round(3).tolist()
    interpolated = {label: share for label, share in zip(inputs.labels, shares) if share >= _WORTH_NAMING}
    dead_s -= dead_s.min() * (len(rows) > 1)  # What all channels lack at once is a pause, and no electrode's fault.
    return Mended(
        hops, arrays, interpolated, {label: round(s) for label, s in zip(inputs.labels, dead_s.tolist()) if s >= 2}
    )


def _load(recording: Recording, inputs: Inputs, first_name: str) -> Array:
    rows = match(inputs.labels, recording.channels, recording.name, "training")
    for row, first in zip(rows, inputs.channels):
        own = recording.described[row]
        if first.kind is Kind.EEG and own.kind is not Kind.EEG and not own.assumed:
            raise InputError(f"{own.label} is EEG in {first_name}, but {own.kind} in {recording.name}.")
    return recording.load(rows)


def _push(front: Front, signal: Array, gaps: set[int], rate: float, tick: Callable[[], None]) -> list[Hop]:
    hops: list[Hop] = []
    for start, stop in pairwise(sorted({*range(0, signal.shape[1], round(_PUSH_S * rate)), *gaps, signal.shape[1]})):
        tick()
        if start in gaps:
            front.gap()
        hops += front.push(signal[:, start:stop])
    return hops
