"""What the variables beside an array say of it: rate, times, channels and unit, under the names in use."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, listing
from rtbci.formats.tables import number
from rtbci.formats.variables import Variables, distinct_words, inventory, is_numeric, require_loaded, words
from rtbci.intake.channels import Declared
from rtbci.intake.scalp import places_of
from rtbci.intake.true_rate import RATE_TOLERANCE, SLOWEST_HZ, is_same_rate
from rtbci.intake.units import microvolts_per

# Names are compared in lower case and without underscores. Where several are there, the earlier one counts.
RATE = ("fs", "srate", "sfreq", "fsample", "samplerate", "samplingrate", "samplingfreq", "samplingfrequency")
START = ("tmin", "xmin")
TIMES = ("time", "times", "t")
CHANNELS = ("channels", "chnames", "channelnames", "clab", "chan", "channellabels")
_UNITS = ("unit", "units", "yunit")


def plain_name(name: str) -> str:
    """A variable's name as it is compared: `ch_names` and `chNames` are one."""
    return name.casefold().replace("_", "")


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
        inner = [value for scope in self.scopes for value in scope.values()]
        outer = [scope for scope in self.scopes if not any(scope is value for value in inner)]
        held = {name: value for scope in outer for name, value in scope.items()}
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
        if rate is None and times is not None and _pace(times) >= SLOWEST_HZ:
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
            if (names := distinct_words(value)) and (self.find(("trial",)) or any(map(places_of, names))):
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
