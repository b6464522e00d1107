"""What the variables beside an array say of it: rate, times, channels, unit and labels, under the names in use."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import UNKNOWN_CUE
from rtbci.errors import InputError, listing
from rtbci.formats.tables import number
from rtbci.formats.variables import Variables, inventory, is_numeric, require_loaded, words
from rtbci.intake.channels import Declared
from rtbci.intake.scalp import places_of
from rtbci.intake.true_rate import RATE_TOLERANCE, is_same_rate
from rtbci.intake.units import microvolts_per

# Names are compared in lower case and without underscores. Where several are there, the earlier one counts.
RATE = ("fs", "srate", "sfreq", "fsample", "samplerate", "samplingrate", "samplingfreq", "samplingfrequency")
START = ("tmin", "xmin")
TIMES = ("time", "times", "t")
CHANNELS = ("channels", "chnames", "channelnames", "clab", "chan", "channellabels")
LABELS = ("label", "labels", "y", "classlabel", "class", "classes", "trialinfo", "ydec", "target", "targets")
_CLASS_NAMES = ("classname", "classnames", "classes", "eventid", "labelnames", "labels", "label")
_UNITS = ("unit", "units", "yunit")
_SLOWEST_HZ = 2.0


def plain_name(name: str) -> str:
    """A variable's name as it is compared: `ch_names` and `chNames` are one."""
    return name.casefold().replace("_", "")


@dataclass
class Labels:
    """Each trial's marker, from the variable `source`. A trial without a class has 783.

    `numbers` has the file's number for each class that it names. `columns` are other values for each trial.
    """

    source: str
    markers: list[str]
    numbers: dict[str, int] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)

    @property
    def conditions(self) -> list[str]:
        """The classes that the file knows."""
        return [marker for marker in dict.fromkeys([*self.numbers, *self.markers]) if marker != str(UNKNOWN_CUE)]


class Metadata:
    """Looks facts up in `scopes`, the nearest first: the signal's own struct, then the file's other variables.

    What had to be assumed on the way is gathered in `assumed`.
    """

    def __init__(self, path: Path, *scopes: Variables) -> None:
        self.path = path
        self.scopes = scopes
        self.assumed: list[str] = []

    def find(self, names: Sequence[str]) -> Variables:
        """The variables with one of these names, in that order, from the nearest scope that has any."""
        for scope in self.scopes:
            found = sorted(
                (own for own in scope if plain_name(own) in names), key=lambda own: names.index(plain_name(own))
            )
            if filled := {name: scope[name] for name in found if not _is_empty(scope[name])}:
                return {name: require_loaded(self.path, name, value) for name, value in filled.items()}
        return {}

    def error(self, problem: str) -> InputError:
        """A refusal that lists what the file holds."""
        held = {name: value for scope in reversed(self.scopes) for name, value in scope.items()}
        return InputError(f"{self.path} {problem} It holds: {inventory(held)}.")

    def stated_rate(self) -> float | None:
        """The sample rate in Hz, if a variable gives it."""
        rates = {name: self._number(name, value) for name, value in self.find(RATE).items()}
        first = next(iter(rates.values()), None)
        if first and not all(is_same_rate(rate, first) for rate in rates.values()):
            stated = listing(f"{name} = {rate:g}" for name, rate in rates.items())
            raise InputError(f"{self.path} gives several sample rates: {stated}. Keep the one of its signal.")
        return first

    def rate(self, given: float | None, times: Array | None = None) -> float:
        """The stated rate, or that of `times` in seconds, or else the one that the user has `given`."""
        rate = self.stated_rate()
        if rate is None and times is not None and _pace(times) >= _SLOWEST_HZ:
            rate = float(f"{_pace(times):.6g}")
        if rate is not None and given not in (None, rate):
            raise InputError(f"{self.path} tells its own sample rate, {rate:g} Hz; leave out ::{given:g}.")
        if rate is None and given is None:
            raise self.error(
                f"does not tell its sample rate. Give it after the name, as in {self.path.name}::250, or save it in "
                "the file as fs."
            )
        return rate or given or 0.0

    def times(self, lengths: Collection[int]) -> Array | None:
        """The time of each sample of a trial: a vector that rises evenly, and has one of these lengths."""
        for times in self.find(TIMES).values():
            if is_numeric(times, 1) and len(times) in lengths and len(times) > 2:
                steps = np.diff(times.astype(float))
                if steps.min() > 0 and np.ptp(steps) < steps.mean() / 2:
                    return np.asarray(times, float)
        return None

    def start_s(self, rate: float, times: Array | None) -> float:
        """How long after its cue a trial begins. `times` may be in seconds, milliseconds or samples."""
        stated = [self._number(name, value) for name, value in self.find(START).items()]
        if times is not None:
            fitting = (
                unit_s for unit_s in (1, 1e-3, 1 / rate) if abs(_pace(times) / unit_s / rate - 1) < RATE_TOLERANCE
            )
            if (unit_s := next(fitting, None)) is None:
                raise InputError(
                    f"{self.path} has a sample rate of {rate:g} Hz, but its times rise by {1 / _pace(times):g} a "
                    "sample. Correct one of the two."
                )
            stated.append(float(times[0]) * unit_s)
        if not stated:
            self.assumed.append("Each trial was taken to begin at its cue, since no variable tmin or times says when.")
        elif max(stated) - min(stated) > 2 / rate:
            self.assumed.append(
                f"Each trial begins at {stated[0]:g} s by tmin, though its times begin at {stated[-1]:g} s."
            )
        return stated[0] if stated else 0.0

    def channel_names(self) -> list[str]:
        """The channels' names, if the file has them. FieldTrip and others call them `label`."""
        for value in self.find(CHANNELS).values():
            if not isinstance(value, dict) and np.ndim(value):
                return words(value)
        for value in self.find(("label", "labels")).values():
            if (names := _distinct_words(value)) and (self.find(("trial",)) or any(map(places_of, names))):
                return names
        return []

    def channels(self, names: Sequence[str], count: int) -> list[Declared]:
        """`count` channels with these names, if any, and the unit that the file states for all or for each."""
        units = next((words(value) for value in self.find(_UNITS).values() if not isinstance(value, dict)), [])
        units = units if len(units) == count else [units[0] if len(units) == 1 else ""] * count
        return [
            Declared(name, unit=unit if microvolts_per(unit) else "")
            for name, unit in zip(names or [""] * count, units)
        ]

    def labels(self, names: Sequence[str] = LABELS, *, counted_from: int | None = None) -> Labels | None:
        """The trials' classes: words, numbers, one-hot rows, or the first column of a table.

        Numbers get the names that the file lists for its classes. `counted_from` is the number of the first name,
        where the layout fixes it.
        """
        channel_names = self.channel_names()
        found = {name: value for name, value in self.find(names).items() if not isinstance(value, dict)}
        found = {name: value for name, value in found.items() if _distinct_words(value) != (channel_names or None)}
        # A list of words in which none repeats names the classes, unless nothing else could be the labels.
        found = {name: value for name, value in found.items() if not _distinct_words(value)} or found
        if not found:
            return None
        source, value = next(iter(found.items()))
        if _is_one_hot(value) and plain_name(source) != "trialinfo":
            by_trial = value if len(value) > value.shape[1] else value.T
            counted_from = 1
            values = words(np.where(by_trial.any(axis=1), by_trial.argmax(axis=1) + 1.0, np.nan))
            columns = {}
        else:
            values, *others = _columns(source, value)
            columns = {f"{source}{place}": column for place, column in enumerate(others, 2)}
        columns |= self._vectors(len(values), source)
        if rivals := [name for name in columns if name in found or name.startswith(source)]:
            first = f"the first column of {source}" if f"{source}2" in columns else source
            self.assumed.append(f"The classes were taken from {first}, and not from {listing(rivals, 6)}.")
        numbers = self._class_numbers(source, {value for value in values if value not in ("", "nan")}, counted_from)
        named = {str(own): name for name, own in numbers.items()} | dict.fromkeys(("", "nan"), str(UNKNOWN_CUE))
        return Labels(source, [named.get(value, value) for value in values], numbers, columns)

    def _vectors(self, n_trials: int, without: str) -> dict[str, list[str]]:
        """The other variables that have a value for each trial."""
        return {
            name: words(value)
            for scope in reversed(self.scopes)
            for name, value in scope.items()
            if name != without and _is_vector(value) and len(value) == n_trials and plain_name(name) not in CHANNELS
        }

    def _class_numbers(self, source: str, values: set[str], counted_from: int | None) -> dict[str, int]:
        """The number of each class that the file names. Empty if it names none, or if the names fit in no one way."""
        if not all(re.fullmatch(r"-?\d+", value) for value in values):
            return {}
        present = set(map(int, values))
        for title, value in self.find(_CLASS_NAMES).items():
            if isinstance(value, dict):
                return {name: int(own) for name, own in value.items()}
            if not (names := _distinct_words(value)) or names == self.channel_names():
                continue
            firsts = (0, 1) if counted_from is None or 0 in present else (counted_from,)
            ways = [[*range(first, first + len(names))] for first in firsts] + [[-1, 1]] * (
                len(names) == 2 and -1 in present
            )
            if len(fitting := [way for way in ways if present <= set(way)]) != 1:
                self.assumed.append(
                    f"The names in {title} do not clearly fit the numbers in {source}, and were not used."
                )
                return {}
            if counted_from is None:
                meant = listing((f"{own} is {name}" for name, own in zip(names, fitting[0])), 6)
                self.assumed.append(f"The numbers in {source} were taken to follow the names in {title}: {meant}.")
            return dict(zip(names, fitting[0]))
        return {}

    def _number(self, name: str, value: Any) -> float:
        texts = [] if isinstance(value, dict) else list(dict.fromkeys(words(value)))
        found = number(texts[0].casefold().removesuffix("hz")) if len(texts) == 1 else None
        if found is None or not np.isfinite(found):
            raise InputError(f'{self.path}: {name} should be one number, and is "{listing(texts, 4)[:40]}".')
        return found


def _pace(times: Array) -> float:
    """Samples for each unit of `times`."""
    return float((len(times) - 1) / (times[-1] - times[0]))


def _is_empty(value: Any) -> bool:
    return (
        value is None or (isinstance(value, np.ndarray) and not value.size) or (isinstance(value, list) and not value)
    )


def _is_vector(value: Any) -> bool:
    is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return is_list and all(
        isinstance(item, str | bytes | float | int | np.integer | np.floating | np.bool_) for item in value
    )


def _distinct_words(value: Any) -> list[str]:
    """The words of a list in which none repeats; empty for anything else."""
    if not (_is_vector(value) and all(isinstance(item, str | bytes) for item in value)):
        return []
    return words(value) if len(set(words(value))) == len(value) else []


def _is_one_hot(value: Any) -> bool:
    if not (is_numeric(value, 2) and np.isin(value, (0, 1)).all()):
        return False
    return bool(value.sum(axis=int(np.argmin(value.shape))).max() == 1)


def _columns(name: str, value: Any) -> list[list[str]]:
    """A vector as one column, or a table's columns. Its longer side is the trials, except in FieldTrip's trialinfo."""
    table = np.array(value, object)
    if table.ndim != 2:
        return [words(table)]
    rows_are_trials = len(table) > table.shape[1] or plain_name(name) == "trialinfo"
    return [words(column) for column in (table.T if rows_are_trials else table)]
