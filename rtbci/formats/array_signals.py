"""Signals that are kept as arrays: trials that were cut out, or whole runs with the positions of their cues."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, REJECTED, TRIAL_END, TRIAL_START, UNKNOWN_CUE, Event
from rtbci.errors import listing
from rtbci.formats.array_labels import Labels, find_labels
from rtbci.formats.array_metadata import Metadata
from rtbci.formats.epochs import Epoch, joined
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import from_array
from rtbci.formats.variables import words
from rtbci.intake.words import text_event, unambiguous

_FIELDTRIP_AXES = ("rpt", "chan", "time")


class CueTiming(NamedTuple):
    """For runs whose positions are the trials' starts: when the cue comes, and how long the imagery then lasts."""

    cue_s: float
    imagery_s: float


class ContinuousRun(NamedTuple):
    """A continuous `signal`, which the variable `name` holds, with its trials' `positions` in samples from 0."""

    metadata: Metadata
    name: str
    signal: Array
    positions: Array
    labels: Labels | None


def trial_axes(metadata: Metadata, name: str, shape: Sequence[int], labels: Labels | None) -> tuple[int, ...]:
    """The axes of trials, channels and samples: by `dimord`, or else by the lengths of labels, names and times."""
    shaped = f"has {name} shaped {' x '.join(map(str, shape))}"
    n_labels = len(labels.markers) if labels else 0
    times = metadata.times(set(shape) - {n_labels})
    lengths = (n_labels, len(metadata.channel_names()), 0 if times is None else len(times))
    orders = list(permutations(range(3)))
    if dimord := "".join(words([*metadata.find(["dimord"]).values()])):
        if sorted(stated := dimord.split("_")) != sorted(_FIELDTRIP_AXES):
            raise metadata.error(f'has the dimord "{dimord[:40]}". Single trials over time have rpt_chan_time.')
        orders = [tuple(map(stated.index, _FIELDTRIP_AXES))]
    elif not labels and lengths.count(0) > 1:
        raise metadata.error(f"has trials in {name}, but not their classes. Save one for each trial as y or label.")
    orders = [order for order in orders if all(length in (0, shape[axis]) for axis, length in zip(order, lengths))]
    if not orders:
        counts = (f"{count} {what}" for count, what in zip(lengths, ("labels", "names of channels", "times")) if count)
        raise metadata.error(f"{shaped}, which does not fit its {' and '.join(counts)}.")
    by_size = len(orders) > 1
    if by_size:
        orders = [order for order in orders if shape[order[1]] < shape[order[2]]]
    if len(orders) != 1:
        raise metadata.error(
            f'{shaped}, so its axes cannot be told apart. Save their order too, as in dimord = "rpt_chan_time" for '
            "trials, channels and samples."
        )
    if not dimord:
        n_trials, n_channels, n_samples = (shape[axis] for axis in orders[0])
        why = "taking the channels to be fewer than the samples" if by_size else "by the lengths of the other variables"
        metadata.assumed.append(
            f"{name} was read as {n_trials} trials of {n_channels} channels and {n_samples} samples, {why}."
        )
    return orders[0]


def from_trials(
    metadata: Metadata,
    trials: Sequence[Array],
    labels: Labels | None,
    given_rate: float | None,
    times: Sequence[Array] | None = None,
) -> Parsed:
    """Join trials, each shaped (channels, samples). They have `times` of their own, or share those of the file."""
    labels = labels or Labels("", [str(UNKNOWN_CUE)] * len(trials))
    if len(labels.markers) != len(trials):
        raise metadata.error(f"has {len(trials)} trials, but {len(labels.markers)} labels in {labels.source}.")
    first_times = times[0] if times else metadata.times([trials[0].shape[1]])
    rate = metadata.rate(given_rate, first_times)
    if times:
        starts_s = [metadata.start_s(rate, own) for own in times]
    else:
        starts_s = [metadata.start_s(rate, first_times)] * len(trials)
    epochs = [Epoch(*parts) for parts in zip(trials, starts_s, labels.markers, strict=True)]
    channels = metadata.channels(metadata.channel_names(), len(trials[0]))
    parsed = joined(metadata.path.name, rate, channels, epochs, labels.columns)
    assumed = [*metadata.assumed, *parsed.assumed]
    return replace(parsed, assumed=assumed, marker_numbers=labels.numbers, conditions=labels.conditions)


def from_cells(metadata: Metadata, given_rate: float | None) -> Parsed:
    """FieldTrip's raw data: a cell array of trials, which may differ in length, and one of their times."""
    own = metadata.scopes[0]
    names = words(own["label"])
    times = [np.asarray(one, float) for one in _cells(own["time"])]
    trials = [np.atleast_2d(trial) for trial in _cells(own["trial"])]
    if [trial.shape for trial in trials] != [(len(names), len(one)) for one in times]:
        raise metadata.error(f"has trials that are not shaped as its {len(names)} channels by their times.")
    # Without its axis of length 1, the row of a single trial looks like a column.
    one_row = {"trialinfo": np.atleast_2d(own["trialinfo"])} if len(trials) == 1 and "trialinfo" in own else {}
    metadata = Metadata(metadata.path, own | one_row | {"channels": names})
    return from_trials(metadata, trials, find_labels(metadata, ["trialinfo"]), given_rate, times)


def from_runs(runs: Sequence[ContinuousRun], given_rate: float | None, timing: CueTiming | None = None) -> Parsed:
    """Join continuous runs. Without a `timing`, their positions are the cues."""
    metadata = runs[0].metadata
    if len(rates := {run.metadata.rate(given_rate) for run in runs}) > 1:
        raise metadata.error(f"has runs at several sample rates: {listing(f'{rate:g}' for rate in sorted(rates))} Hz.")
    (rate,) = rates
    signals = [_by_channel(run) for run in runs]
    events = []
    start = 0
    for run, signal in zip(runs, signals):
        if timing:
            events.append(Event(start, GAP))
        events += [event._replace(sample=start + event.sample) for event in _cues(run, signal.shape[1], rate, timing)]
        start += signal.shape[1]
    labels = [run.labels for run in runs if run.labels]
    return Parsed(
        name=metadata.path.name,
        sample_rate=rate,
        channels=metadata.channels(metadata.channel_names(), len(signals[0])),
        n_samples=start,
        read=from_array(np.hstack(signals)),
        events=events,
        merged=True,
        marker_numbers=unambiguous((name, own) for one in labels for name, own in one.numbers.items()),
        conditions=list(dict.fromkeys(name for one in labels for name in one.conditions)),
        assumed=[sentence for run in runs for sentence in run.metadata.assumed],
    )


def _by_channel(run: ContinuousRun) -> Array:
    """The signal as (channels, samples). Without names, the channels are its shorter side."""
    n_names = len(run.metadata.channel_names())
    if n_names and n_names not in run.signal.shape:
        raise run.metadata.error(f"has {n_names} names of channels, which do not fit {run.name}.")
    return run.signal if len(run.signal) == (n_names or min(run.signal.shape)) else run.signal.T


def _cues(run: ContinuousRun, n_samples: int, rate: float, timing: CueTiming | None) -> list[Event]:
    markers = run.labels.markers if run.labels else [str(UNKNOWN_CUE)] * len(run.positions)
    if len(markers) != len(run.positions):
        raise run.metadata.error(f"has {len(run.positions)} positions of trials, but {len(markers)} labels.")
    if (run.positions % 1).any() or (run.positions < -1).any() or (run.positions >= n_samples).any():
        raise run.metadata.error(f"has positions of trials that are not among the {n_samples} samples of {run.name}.")
    spoiled = np.flatnonzero(np.ravel([*run.metadata.find(["artifacts"]).values()]))
    events = []
    for index, (position, marker) in enumerate(zip(run.positions.astype(int).tolist(), markers)):
        cue = position + (round(timing.cue_s * rate) if timing else 0)
        if timing:
            events.append(Event(position, TRIAL_START))
        events.append(text_event(cue, marker))
        if index in spoiled:
            events.append(Event(position, REJECTED))
        if timing:
            events.append(Event(min(cue + round(timing.imagery_s * rate), n_samples), TRIAL_END))
    return events


def _cells(value: Any) -> list[Array]:
    """A cell array's arrays. A single one comes without its cell."""
    return list(value) if isinstance(value, list) or value.dtype == object else [value]
