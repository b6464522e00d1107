"""Trials as researchers keep them in MATLAB: an array with three axes beside its labels, or FieldTrip's struct."""

from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import UNKNOWN_CUE
from rtbci.errors import InputError, listing, notice
from rtbci.formats.epochs import Epoch, joined
from rtbci.formats.parsed import Parsed
from rtbci.formats.tables import number
from rtbci.formats.variables import words
from rtbci.intake.channels import Declared

_SIGNAL = ("data", "x", "trials", "epochs", "eeg", "signal")
_LABELS = ("label", "labels", "y", "classlabel", "class", "classes")
_RATE = ("fs", "srate", "sfreq", "fsample", "sample_rate", "samplerate", "sampling_rate")
_CHANNELS = ("channels", "ch_names", "channel_names", "channelnames", "clab")
_START = ("tmin", "xmin")
FIELDTRIP_FIELDS = {"trial", "time", "label"}


def trial_array(variables: dict[str, Any]) -> str | None:
    """The name of the variable that holds trials, if one does."""
    arrays = {name: value for name, value in variables.items() if isinstance(value, np.ndarray)}
    cubes = [name for name, array in arrays.items() if array.ndim == 3 and array.dtype.kind in "iuf"]
    if len(cubes) > 1:
        cubes = [name for name in cubes if name.casefold() in _SIGNAL]
    return cubes[0] if len(cubes) == 1 else None


def from_trial_array(path: Path, variables: dict[str, Any], name: str, given_rate: str) -> Parsed:
    """The lengths of the labels and of the channels' names tell which axis is which. `given_rate` is the user's."""
    signal = variables[name]
    labels = _first_of(variables, _LABELS)
    channels = _first_of(variables, _CHANNELS)
    rate = _rate(path, name, _first_of(variables, _RATE), given_rate)
    if not labels:
        raise InputError(f"{path} has trials in {name}, but not their classes. Save one for each trial as label.")
    trials = signal.transpose(_axes(path, name, signal.shape, len(labels), len(channels)))
    start_s = float(next(iter(_first_of(variables, _START)), 0))
    notice(
        f"{path.name}: {name} was read as {len(trials)} trials of {trials.shape[1]} channels and {trials.shape[2]} "
        f"samples, each from {start_s:g} s after its cue. A variable tmin gives another start."
    )
    epochs = [Epoch(trial, start_s, _marker(label)) for trial, label in zip(trials, labels, strict=True)]
    return joined(path.name, rate, [Declared(label) for label in channels or [""] * trials.shape[1]], epochs)


def from_fieldtrip(path: Path, data: dict[str, Any]) -> Parsed:
    """FieldTrip's raw data. The first column of `trialinfo` holds the classes."""
    channels = [Declared(label) for label in words(data["label"])]
    signals = [np.reshape(trial, (len(channels), -1)) for trial in _cells(data["trial"])]
    times_s = _cells(data["time"])
    rate = float(data.get("fsample") or 1 / np.diff(times_s[0]).mean())
    labels = words(np.reshape(data.get("trialinfo", [np.nan] * len(signals)), (len(signals), -1))[:, 0])
    epochs = [
        Epoch(signal, float(own_s[0]), _marker(label))
        for signal, own_s, label in zip(signals, times_s, labels, strict=True)
    ]
    return joined(path.name, rate, channels, epochs)


def _cells(value: Any) -> list[Array]:
    """A cell array's arrays. A single one comes without its cell."""
    return list(value) if isinstance(value, list) or value.dtype == object else [value]


def _marker(label: str) -> str:
    return str(UNKNOWN_CUE) if label in ("", "nan") else label


def _first_of(variables: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    by_name = {name.casefold(): value for name, value in variables.items()}
    return next((words(by_name[name]) for name in names if by_name.get(name) is not None), [])


def _rate(path: Path, name: str, stated: list[str], given: str) -> float:
    if stated and given:
        raise InputError(f"{path} tells its own sample rate; leave out ::{given}.")
    if not stated and not given:
        raise InputError(
            f"{path} has trials in {name}, but does not tell their sample rate. Give it after the name, as in "
            f"{path.name}::250, or save it in the file as fs."
        )
    text = given or stated[0]
    if (rate := number(text.casefold().removesuffix("hz"))) is None:
        raise InputError(f'{path}: "{text[:40]}" is not a sample rate.')
    return rate


def _axes(path: Path, name: str, shape: tuple[int, ...], n_labels: int, n_names: int) -> tuple[int, int, int]:
    """The axes of trials, channels and samples. Without names, channels are taken to be fewer than samples."""
    orders = []
    for trials in (axis for axis in range(3) if shape[axis] == n_labels):
        first, second = (axis for axis in range(3) if axis != trials)
        for channels, samples in ((first, second), (second, first)):
            fits = shape[channels] == n_names if n_names else shape[channels] < shape[samples]
            if fits:
                orders.append((trials, channels, samples))
    shaped = f"{path}: {name} is shaped ({listing(shape)})"
    if not orders:
        beside = f" and {n_names} names of channels" if n_names else ""
        raise InputError(f"{shaped}, which does not fit its {n_labels} labels{beside}.")
    if len(orders) > 1:
        raise InputError(f"{shaped}, so its axes cannot be told apart. Save it with one trial fewer.")
    return orders[0]
