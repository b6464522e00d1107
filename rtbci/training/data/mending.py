"""The training recordings through the decoder's front, once: every fold then learns from the same mended signal."""

from collections.abc import Callable, Iterator, Sequence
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
from rtbci.formats.recording import MAX_LOADED_BYTES, Recording
from rtbci.intake.channels import Kind
from rtbci.training.data.inputs import Inputs

_SURVEY_S = 180.0
_INTERPOLATION_WORTH_S = 30.0
_WORTH_NAMING = 0.05
_TICK_HOPS = 300


@dataclass(frozen=True)
class MendedRun:
    """One recording's inputs at the working rate, shaped (samples, inputs).

    The block of each hop is a view of it, from one of the `borders` to the next.
    """

    signal: Array
    borders: Array
    hops: list[Hop]


@dataclass(frozen=True)
class Mended:
    """Each recording, the interpolator's arrays, and each bad electrode's share of the time."""

    runs: list[MendedRun]
    arrays: Arrays
    interpolated: dict[str, float]
    dead_s: dict[str, float]


def mend(recipe: Recipe, inputs: Inputs, recordings: Sequence[Recording], tick: Callable[[], None]) -> Mended:
    """Load the inputs. An interpolator first learns on the start of the first recording, from nothing."""
    first = recordings[0]
    rate = first.sample_rate
    n_inputs = len(inputs.channels)
    decimation = recipe.decimation(rate)
    rows = [_rows_in(recording, inputs, first.name) for recording in recordings]
    for recording in recordings:
        _require_room(recording, n_inputs, decimation)
    arrays: Arrays = {}
    if recipe.interpolation and len(inputs.eeg) >= LEAST_CHANNELS:
        nothing = nest("bridge", interpolation_arrays(inputs.eeg, np.eye(len(inputs.eeg)), 0))
        survey = Front(nothing, rate, rows[0], decimation=decimation)
        for _ in _hops(survey, first, round(_SURVEY_S * rate), tick):
            pass
        assert survey.interpolator
        survey.interpolator.catch_up()
        learned = interpolation_arrays(inputs.eeg, survey.interpolator.covariance, _INTERPOLATION_WORTH_S)
        arrays = nest("bridge", learned)
    runs = []
    bad_hops = np.zeros(n_inputs)
    dead_s = np.zeros(n_inputs)
    for recording, own_rows in zip(recordings, rows):
        front = Front(arrays, rate, own_rows, decimation=decimation)
        hops = _hops(front, recording, recording.n_samples, tick)
        runs.append(_in_one_array(hops, (recording.n_samples // decimation, n_inputs)))
        dead_s += front.dead_hops * HOP_S
        if front.interpolator:
            bad_hops[front.interpolator.columns] += front.interpolator.bad_hops
    shares = (bad_hops / max(sum(len(run.hops) for run in runs), 1)).round(3).tolist()
    if n_inputs > 1:
        dead_s -= dead_s.min()  # What all channels lack at once is a pause, and no electrode's fault.
    return Mended(
        runs=runs,
        arrays=arrays,
        interpolated={label: share for label, share in zip(inputs.labels, shares) if share >= _WORTH_NAMING},
        dead_s={label: round(seconds) for label, seconds in zip(inputs.labels, dead_s.tolist()) if seconds >= 2},
    )


def _rows_in(recording: Recording, inputs: Inputs, first_name: str) -> list[int]:
    rows = match(inputs.labels, recording.channels, recording.name, "training")
    for row, first in zip(rows, inputs.channels):
        own = recording.described[row]
        if first.kind is Kind.EEG and own.kind is not Kind.EEG and not own.assumed:
            raise InputError(f"{own.label} is EEG in {first_name}, but {own.kind} in {recording.name}.")
    return rows


def _require_room(recording: Recording, n_inputs: int, decimation: int) -> None:
    if (size := 8 * n_inputs * (recording.n_samples // decimation)) > MAX_LOADED_BYTES:
        raise InputError(
            f"{recording.name} would take {size / 2**30:.1f} GB of memory; the limit is 4 GB. Use fewer channels."
        )


def _hops(front: Front, recording: Recording, n_samples: int, tick: Callable[[], None]) -> Iterator[Hop]:
    """The hops in the first so many samples, which are read a block at a time."""
    gaps = {event.sample for event in recording.events if event.code == GAP}
    for first, block in recording.blocks():
        end = min(first + block.shape[1], n_samples)
        block = np.asarray(block, float)
        for start, stop in pairwise(sorted({first, end, *(gap for gap in gaps if first < gap < end)})):
            if start in gaps:
                front.gap()
            for hop in front.push(block[:, start - first : stop - first]):
                if front.hops % _TICK_HOPS == 1:
                    tick()
                yield hop
        if end == n_samples:
            return


def _in_one_array(hops: Iterator[Hop], largest_shape: tuple[int, int]) -> MendedRun:
    signal = np.empty(largest_shape)
    borders = [0]
    views = []
    for hop in hops:
        block = signal[borders[-1] : borders[-1] + len(hop.block)]
        block[:] = hop.block
        borders.append(borders[-1] + len(block))
        views.append(Hop(block, *hop[1:]))
    return MendedRun(signal[: borders[-1]], np.array(borders), views)
