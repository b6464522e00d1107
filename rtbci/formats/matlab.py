"""The MAT files of the BCI competitions, of the BNCI Horizon 2020 collection and of OpenViBE's converter."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, REJECTED, TRIAL_END, TRIAL_START, UNKNOWN_CUE, Event
from rtbci.errors import InputError, listing, notice
from rtbci.formats.library_errors import parsing
from rtbci.formats.parsed import Parsed, from_array
from rtbci.formats.recording import MAX_LOADED_BYTES
from rtbci.intake.channels import Declared
from rtbci.intake.markers import Marker
from rtbci.text import check_file

MAX_BYTES = 2**30
# These files name no channels and mark no cues; the competitions' descriptions do. By number of channels:
_EOG = ["EOG1", "EOG2", "EOG3"]
SET_2A_LABELS = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
_LABELS = {3: ["C3", "Cz", "C4"], 6: ["C3", "Cz", "C4", *_EOG], 25: [*SET_2A_LABELS.split(), *_EOG]}
_CUE_DELAY_S = {3: 3.0, 6: 3.0, 25: 2.0}
_SET_III_RATE_HZ = 128.0
_BNCI_IMAGERY_S = 4.5


def load_variables(path: Path) -> dict[str, Any]:
    """The file's variables, with structs as dicts."""
    check_file(path, MAX_BYTES)
    with parsing(path, "a MAT file of version 7.2 or earlier"):
        if sum(8 * np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)) > MAX_LOADED_BYTES:
            raise InputError(f"{path} would take more than the limit of 4 GB of memory.")
        return {name: value for name, value in loadmat(path, simplify_cells=True).items() if name[:2] != "__"}


def read(path: Path, part: str = "") -> Parsed:
    """Join the file's trials or runs end to end. Trials without a class get the cue 783."""
    variables = load_variables(path)
    with parsing(path, "a competition MAT file"):
        parts = [name for name in ("train", "test") if f"x_{name}" in variables]
        if part and part not in parts:
            raise InputError(f'{path} has no part "{part}". It has: {listing(parts)}.')
        if parts:
            return _set_iii(path, variables, [part] if part else parts)
        if "data" in variables:
            runs = variables["data"]
            return _bnci(path, [runs] if isinstance(runs, dict) else list(runs))
        if {"samples", "samplingFreq"} <= set(variables):
            return _openvibe(path, variables)
    raise InputError(
        f"{path} has no signal in it: none of x_train, x_test, data and samples is among {listing(variables)}."
    )


def _recording(path: Path, rate: float, pieces: list[Array], events: list[Event]) -> Parsed:
    signal = np.concatenate(pieces).T
    channels = [Declared(label) for label in _LABELS.get(len(signal), [""] * len(signal))]
    return Parsed(path.name, rate, channels, signal.shape[1], from_array(signal), events)


def _openvibe(path: Path, variables: dict[str, Any]) -> Parsed:
    signal, rate = np.reshape(variables["samples"], (len(variables["samples"]), -1)).T, float(variables["samplingFreq"])
    labels = [*map(str, np.ravel(variables.get("channelNames", []))), *[""] * len(signal)][: len(signal)]
    stamps = np.ravel(variables.get("sampleTime", np.arange(signal.shape[1]) / rate)).astype(float)
    if len(stamps) != signal.shape[1]:
        raise InputError(f"{path} has {signal.shape[1]} samples, but {len(stamps)} times in sampleTime.")
    stimulations = np.reshape(variables.get("stims", []), (-1, 3)).tolist()
    markers = [Marker(time_s, f"{code:.0f}", duration_s, "stims") for time_s, code, duration_s in stimulations]
    return Parsed(path.name, rate, [*map(Declared, labels)], len(stamps), from_array(signal), [], stamps, markers)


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
    rate, n_channels = float(runs[0]["fs"]), runs[0]["X"].shape[1]
    if n_channels not in _CUE_DELAY_S:
        notice(f"{path.name} is neither set 2a nor 2b, so each trial's start is taken as its cue.")
    delay, start = round(_CUE_DELAY_S.get(n_channels, 0.0) * rate), 0
    events = []
    for run in runs:
        events.append(Event(start, GAP))
        onsets, classes, spoiled = (np.ravel(run.get(name, [])) for name in ("trial", "y", "artifacts"))
        for index, onset in enumerate(start + onsets.astype(int) - 1):
            known = index < len(classes) and np.isfinite(classes[index])
            code, cue = TRIAL_START + int(classes[index]) if known else UNKNOWN_CUE, int(onset) + delay
            events += [Event(int(onset), TRIAL_START), Event(cue, code)]
            events += [Event(int(onset), REJECTED)] if index < len(spoiled) and spoiled[index] else []
            events.append(Event(min(cue + round(_BNCI_IMAGERY_S * rate), start + len(run["X"])), TRIAL_END))
        start += len(run["X"])
    return _recording(path, rate, [run["X"] for run in runs], events)
