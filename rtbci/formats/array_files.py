"""MAT files: which layout one has, and those of the BCI competitions, of BNCI Horizon 2020 and of OpenViBE."""

from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, REJECTED, TRIAL_END, TRIAL_START, UNKNOWN_CUE, Event
from rtbci.errors import InputError, explain, listing, notice
from rtbci.formats.array_signals import FIELDTRIP_FIELDS, from_fieldtrip, from_trial_array, trial_array
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import from_array
from rtbci.formats.variables import load_variables, records
from rtbci.intake.channels import Declared
from rtbci.intake.markers import Marker

_LAYOUT = "Trials are read from data (trials, channels and samples in any order), with label, fs and channels."
# These files name no channels and mark no cues; the competitions' descriptions do. By number of channels:
_EOG = ["EOG1", "EOG2", "EOG3"]
SET_2A_LABELS = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_LABELS = {3: ["C3", "Cz", "C4"], 6: ["C3", "Cz", "C4", *_EOG], 25: [*SET_2A_LABELS.split(), *_EOG]}
_CUE_DELAY_S = {3: 3.0, 6: 3.0, 25: 2.0}
_SET_III_RATE_HZ = 128.0
_BNCI_IMAGERY_S = 4.5


def read(path: Path, part: str = "") -> Parsed:
    """Join the file's trials or runs end to end. Trials without a class get the cue 783.

    `part` is `train` or `test` of a competition's file, or the sample rate of an array of trials.
    """
    variables = load_variables(path)
    try:
        return _by_layout(path, variables, part)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else explain(error)
        raise InputError(f"{path} opens, but its variables do not fit together: {cause}. {_LAYOUT}") from None


def _by_layout(path: Path, variables: dict[str, Any], part: str) -> Parsed:
    parts = [name for name in ("train", "test") if f"x_{name}" in variables]
    structs = [own for own in (variables, *variables.values()) if isinstance(own, dict)]
    if any({"nbchan", "pnts", "srate"} <= own.keys() for own in structs):
        raise InputError(f"{path} holds an EEGLAB data set. Rename it to {path.stem}.set.")
    if not parts:
        for own in structs:
            if name := trial_array(own):
                return from_trial_array(path, variables | own, name, part)
    if part and part not in parts:
        raise InputError(f'{path} has no part "{part}". It has: {listing(parts)}.')
    if parts:
        return _set_iii(path, variables, [part] if part else parts)
    if fieldtrip := [own for own in structs if own.keys() >= FIELDTRIP_FIELDS]:
        if len(fieldtrip) > 1:
            raise InputError(f"{path} holds {len(fieldtrip)} of FieldTrip's data sets. Save each in a file of its own.")
        return from_fieldtrip(path, fieldtrip[0])
    runs = variables.get("data")
    if isinstance(runs, dict | list) or getattr(runs, "dtype", None) == np.dtype(object):
        return _bnci(path, records(runs, "fs"))
    if {"samples", "samplingFreq"} <= set(variables):
        return _openvibe(path, variables)
    raise InputError(f"{path} has no signal in it that rtbci can find among {listing(variables, 20)}. {_LAYOUT}")


def _recording(path: Path, rate: float, pieces: list[Array], events: list[Event]) -> Parsed:
    signal = np.concatenate(pieces).T
    channels = [Declared(label) for label in _LABELS.get(len(signal), [""] * len(signal))]
    return Parsed(path.name, rate, channels, signal.shape[1], from_array(signal), events)


def _openvibe(path: Path, variables: dict[str, Any]) -> Parsed:
    signal = np.reshape(variables["samples"], (len(variables["samples"]), -1)).T
    rate = float(variables["samplingFreq"])
    labels = [*map(str, np.ravel(variables.get("channelNames", []))), *[""] * len(signal)][: len(signal)]
    stamps = np.ravel(variables.get("sampleTime", np.arange(signal.shape[1]) / rate)).astype(float)
    if len(stamps) != signal.shape[1]:
        raise InputError(f"{path} has {signal.shape[1]} samples, but {len(stamps)} times in sampleTime.")
    stimulations = np.reshape(variables.get("stims", []), (-1, 3)).tolist()
    markers = [Marker(time_s, f"{code:.0f}", duration_s, "stims") for time_s, code, duration_s in stimulations]
    channels = [Declared(label) for label in labels]
    return Parsed(path.name, rate, channels, len(stamps), from_array(signal), stamps=stamps, markers=markers)


def _set_iii(path: Path, variables: dict[str, Any], parts: list[str]) -> Parsed:
    pieces: list[Array] = []
    events, start = [], 0
    for part in parts:
        trials = np.moveaxis(np.atleast_3d(variables[f"x_{part}"]), 2, 0)
        labelled = part == "train" and "y_train" in variables
        codes = TRIAL_START + np.ravel(variables["y_train"]).astype(int) if labelled else [UNKNOWN_CUE] * len(trials)
        for trial, code in zip(trials, codes, strict=True):
            events += [Event(start, TRIAL_START), Event(start + round(3 * _SET_III_RATE_HZ), int(code))]
            pieces.append(trial)
            start += len(trial)
    return _recording(path, _SET_III_RATE_HZ, pieces, events)


def _bnci(path: Path, runs: list[dict[str, Any]]) -> Parsed:
    rate = float(runs[0]["fs"])
    n_channels = runs[0]["X"].shape[1]
    if n_channels not in _CUE_DELAY_S:
        notice(f"{path.name} is neither set 2a nor 2b, so each trial's start is taken as its cue.")
    delay = round(_CUE_DELAY_S.get(n_channels, 0.0) * rate)
    start = 0
    events = []
    for run in runs:
        events.append(Event(start, GAP))
        onsets, classes, spoiled = (np.ravel(run.get(name, [])) for name in ("trial", "y", "artifacts"))
        for index, onset in enumerate(start + onsets.astype(int) - 1):
            known = index < len(classes) and np.isfinite(classes[index])
            code = TRIAL_START + int(classes[index]) if known else UNKNOWN_CUE
            cue = int(onset) + delay
            events += [Event(int(onset), TRIAL_START), Event(cue, code)]
            if index < len(spoiled) and spoiled[index]:
                events.append(Event(int(onset), REJECTED))
            events.append(Event(min(cue + round(_BNCI_IMAGERY_S * rate), start + len(run["X"])), TRIAL_END))
        start += len(run["X"])
    return _recording(path, rate, [run["X"] for run in runs], events)
