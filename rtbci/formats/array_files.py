"""MAT and NPZ files: which variable is the signal, and in which layout."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import UNKNOWN_CUE
from rtbci.errors import InputError, explain, listing
from rtbci.formats import known_sets
from rtbci.formats.array_labels import Labels, find_labels
from rtbci.formats.array_metadata import Metadata, plain_name
from rtbci.formats.array_signals import ContinuousRun, from_cells, from_runs, from_trials, trial_axes
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import from_array
from rtbci.formats.tables import number
from rtbci.formats.variables import Variables, is_numeric, load_variables, records, require_loaded
from rtbci.intake.channels import Declared
from rtbci.intake.markers import Marker

_LAYOUT = "Trials are read from data (trials, channels and samples in any order), with label, fs and channels."
_SIGNAL = ("data", "x", "trials", "trial", "epochs", "eeg", "signal")
_PARTS = ("train", "test")
_FIELDTRIP_FIELDS = {"trial", "time", "label"}
_DESCRIBING_STRUCTS = ("nfo", "mrk", "info")
_BERLIN_MICROVOLTS = 0.1


def read(path: Path, given: str = "") -> Parsed:
    """Join the file's trials or runs end to end. Trials without a class get the cue 783.

    `given` is the user's word: a part (`train`, `test` or a variable's name), a sample rate, or both as `train,250`.
    """
    part, rate = "", None
    for word in filter(None, map(str.strip, given.split(","))):
        value = number(word.casefold().removesuffix("hz"))
        part, rate = (word, rate) if value is None else (part, value)
    variables = load_variables(path)
    try:
        return _by_layout(path, variables, part, rate)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else explain(error)
        raise Metadata(path, variables).error(
            f"opens, but its variables do not fit together: {cause}. {_LAYOUT}"
        ) from None


def _by_layout(path: Path, variables: Variables, part: str, rate: float | None) -> Parsed:
    structs = {name: value for name, value in variables.items() if isinstance(value, dict)}
    if any({"nbchan", "pnts", "srate"} <= struct.keys() for struct in (variables, *structs.values())):
        raise InputError(f"{path} holds an EEGLAB data set. Rename it to {path.stem}.set.")
    beside = [variables, *(structs[name] for name in _DESCRIBING_STRUCTS if name in structs)]
    metadata = Metadata(path, *beside)
    if parts := [name for name in _PARTS if metadata.find([f"x{name}"])]:
        return _train_and_test(metadata, [_chosen(path, parts, part)] if part else parts, rate)
    if found := _trial_variables(variables):
        usual = [name for name in found if plain_name(name.rpartition(".")[2]) in _SIGNAL]
        struct, _, name = _chosen(path, list(found) if part or len(usual) != 1 else usual, part).rpartition(".")
        return _trials(Metadata(path, structs[struct], *beside) if struct else metadata, name, rate)
    if part:
        _chosen(path, [], part)
    if "cnt" in variables:
        return _berlin(Metadata(path, structs.get("cnt", {}), *beside), rate)
    if {"samples", "samplingFreq"} <= variables.keys():
        return _openvibe(path, variables)
    if _are_bnci_runs(runs := variables.get("data")):
        return known_sets.bnci([_bnci_run(Metadata(path, run)) for run in records(runs, "fs")], rate)
    raise metadata.error(f"has no signal in it that rtbci can find. {_LAYOUT}")


def _chosen(path: Path, parts: list[str], part: str) -> str:
    """The part that the user names, or the only one."""
    if part and part not in parts:
        raise InputError(f'{path} has no part "{part[:40]}", and that is no sample rate. Its parts: {listing(parts)}.')
    if not part and len(parts) > 1:
        raise InputError(f"{path} holds trials in {listing(parts, 12)}. Choose one as {path.name}::NAME.")
    return part or parts[0]


def _trial_variables(variables: Variables) -> list[str]:
    """The arrays with three axes and FieldTrip's cells of trials, named as `X` or as `data.trial`."""
    found = []
    for prefix, struct in {"": variables, **{f"{name}.": value for name, value in variables.items()}}.items():
        if isinstance(struct, dict):
            is_fieldtrip = struct.keys() >= _FIELDTRIP_FIELDS
            names = (name for name in struct if is_numeric(struct[name], 3) or (is_fieldtrip and name == "trial"))
            found += [prefix + name for name in names]
    return found


def _trials(metadata: Metadata, name: str, rate: float | None) -> Parsed:
    signal = metadata.scopes[0][name]
    if not is_numeric(signal, 3):
        return from_cells(metadata, rate)
    labels = find_labels(metadata, lengths=signal.shape)
    return from_trials(metadata, signal.transpose(trial_axes(metadata, name, signal.shape, labels)), labels, rate)


def _train_and_test(metadata: Metadata, parts: list[str], rate: float | None) -> Parsed:
    """`x_train` and `x_test`. Beside the training trials the test trials have no class, so that none is trained on."""
    if known := known_sets.set_iii(metadata, parts, rate):
        return known
    arrays = {part: next(iter(metadata.find([f"x{part}"]).items()), None) for part in _PARTS}
    present = {part: named for part, named in arrays.items() if named}
    if not all(is_numeric(array, 3) for _, array in present.values()):
        raise metadata.error("has no axes for trials, channels and samples in x_train or x_test.")
    labels = {part: find_labels(metadata, [f"y{part}"]) for part in present}
    first = next(iter(present))
    name, array = present[first]
    labels[first] = labels[first] or find_labels(metadata, lengths=array.shape)
    axes = trial_axes(metadata, name, array.shape, labels[first])
    trials = [trial for part in parts for trial in present[part][1].transpose(axes)]
    own = labels[parts[0]]
    if own and len(parts) > 1:
        metadata.assumed.append("The trials of x_test follow those of x_train, with the cue 783 and no class.")
        own = replace(own, markers=own.markers + [str(UNKNOWN_CUE)] * (len(trials) - len(own.markers)))
    parsed = from_trials(metadata, trials, own, rate)
    of_file = labels[first] or Labels("", [])  # A label file for the test trials numbers the classes as y_train does.
    return replace(parsed, marker_numbers=of_file.numbers, conditions=of_file.conditions)


def _berlin(metadata: Metadata, rate: float | None) -> Parsed:
    """A continuous `cnt`, with its cues in `mrk`. The rate and the channels are in `nfo`, or in `cnt` itself."""
    own, variables = metadata.scopes[:2]
    signal = require_loaded(metadata.path, "cnt", own.get("x", variables["cnt"]))
    if not is_numeric(signal, 2):
        raise metadata.error("has no array of samples and channels in cnt.")
    positions = _positions(metadata, "pos")
    labels = find_labels(metadata, ["y"], counted_from=1)
    metadata.assumed.append("Each trial was taken to last until the next cue, and 8 s at most.")
    parsed = from_runs([ContinuousRun(metadata, "cnt", signal, positions, labels)], rate)
    if signal.dtype != np.int16 or any(channel.unit for channel in parsed.channels):
        return parsed
    channels = [replace(channel, unit="uV", factor=_BERLIN_MICROVOLTS) for channel in parsed.channels]
    assumed = "The whole numbers in cnt were taken as steps of 0.1 µV, as in Berlin's competition files."
    return replace(parsed, channels=channels, assumed=[*parsed.assumed, assumed])


def _are_bnci_runs(data: Any) -> bool:
    is_several = isinstance(data, list) or (isinstance(data, np.ndarray) and data.ndim == 1)
    first = next(iter(data), None) if is_several else data
    return isinstance(first, dict) and "fs" in first


def _bnci_run(metadata: Metadata) -> ContinuousRun:
    labels = find_labels(metadata, ["y"], counted_from=1)
    return ContinuousRun(metadata, "X", np.asarray(metadata.scopes[0]["X"]), _positions(metadata, "trial"), labels)


def _positions(metadata: Metadata, name: str) -> Array:
    """MATLAB counts samples from 1, and NumPy from 0."""
    return np.ravel([*metadata.find([name]).values()]).astype(float) - (metadata.path.suffix.lower() == ".mat")


def _openvibe(path: Path, variables: Variables) -> Parsed:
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
