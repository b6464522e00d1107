"""EEGLAB's events: its boundaries, and which of an epoch's events is its condition."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtbci.decoding.events import ANY_CUE, NO_CUES, UNKNOWN_CUE, Event
from rtbci.errors import InputError, listing
from rtbci.formats.variables import Variables, load_variables, records, words
from rtbci.intake.words import marker_code, text_event

_BOUNDARY = "boundary"
_NUMERIC_BOUNDARY = ("-99", "-99.0")  # Where all events are numbers, EEGLAB marks a cut with this one.


class EpochEvents(NamedTuple):
    """Each epoch's marker at time 0, and its other events, in samples from its start.

    `conditions` are those markers, unless some epoch has several at time 0 that could each be its class.
    """

    markers: list[str]
    others: list[list[Event]]
    conditions: list[str]


def event_type(text: str) -> str:
    """An event's type, with the word for a boundary in place of its number."""
    return _BOUNDARY if text in _NUMERIC_BOUNDARY else text


def epoch_events(path: Path) -> EpochEvents | None:
    """The events of an epoched data set; None for a continuous one."""
    variables = load_variables(path)
    eeg = variables.get("EEG", variables)
    if lacking := [name for name in ("data", "srate", "chanlocs") if name not in eeg and "ALLEEG" not in eeg]:
        raise InputError(f"{path} is a MAT file, but no EEGLAB data set: it lacks {listing(lacking)}.")
    if int(eeg.get("trials", 1)) < 2:
        return None
    time_0 = -eeg["xmin"] * eeg["srate"]
    by_epoch = _by_epoch(eeg, time_0)
    at_time_0 = [[name for at, name, _ in own if abs(at - time_0) < 1 and name != _BOUNDARY] for own in by_epoch]
    everywhere = set.intersection(*map(set, at_time_0))
    candidates = [
        [name for name in names if marker_code(name) in ANY_CUE]
        or [name for name in names if name not in everywhere]
        or names
        for names in at_time_0
    ]
    markers = [names[0] if names else str(UNKNOWN_CUE) for names in candidates]
    conditions = [name for name in dict.fromkeys(markers) if marker_code(name) not in (*NO_CUES, UNKNOWN_CUE)]
    others = []
    for epoch, own in enumerate(by_epoch):
        has_its_cue = bool(candidates[epoch]) and marker_code(markers[epoch]) in ANY_CUE
        # Epochs may overlap. A neighbour's cue has its own epoch, and must not become a second trial here.
        kept = [
            text_event(max(round(at), 0), name, duration)
            for at, name, duration in own
            if name != markers[epoch]
            and (abs(at - time_0) < 1 or not (name in conditions or (has_its_cue and marker_code(name) in ANY_CUE)))
        ]
        if not candidates[epoch] and any(event.code in ANY_CUE for event in kept):
            markers[epoch] = ""
        others.append(kept)
    is_clear = all(len(set(names)) < 2 for names in candidates)
    return EpochEvents(markers, others, conditions if is_clear else [])


def _by_epoch(eeg: Variables, time_0: float) -> list[list[tuple[float, str, int]]]:
    """For each epoch, its events' samples from its start, their types and their durations."""
    length = eeg["pnts"]
    by_epoch: list[list[tuple[float, str, int]]] = [[] for _ in range(int(eeg["trials"]))]
    for event in records(eeg.get("event", []), "latency"):
        sample = _number(event, "latency") - 1  # A latency counts from 1, through the epochs laid end to end.
        if np.isnan(sample):
            continue
        stated = _number(event, "epoch") - 1
        epoch = int((sample + 0.5 - min(time_0, 0)) // length if np.isnan(stated) else stated)
        at = sample - epoch * length
        if 0 <= epoch < len(by_epoch) and (-0.5 <= at < length - 0.5 or abs(at - time_0) < 1):
            duration = round(np.nan_to_num(_number(event, "duration")))
            by_epoch[epoch].append((at, event_type("".join(words(event["type"]))), duration))
    return by_epoch


def _number(event: Variables, name: str) -> float:
    """A field of an event; NaN if it is missing or empty."""
    values = np.ravel(event.get(name, []))
    return float(values[0]) if values.size and values.dtype.kind in "iuf" else np.nan
