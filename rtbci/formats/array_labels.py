"""The classes of the trials in an array, from the variables beside it."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rtbci.decoding.events import UNKNOWN_CUE
from rtbci.errors import listing
from rtbci.formats.array_metadata import CHANNELS, Metadata, plain_name
from rtbci.formats.variables import distinct_words, is_numeric, is_vector, words

_LABELS = ("label", "labels", "y", "classlabel", "class", "classes", "trialinfo", "ydec", "target", "targets")
CLASS_NAMES = ("classname", "classnames", "classes", "eventid", "labelnames", "labels", "label")
_NO_LABEL = ("", "nan")


@dataclass
class Labels:
    """Each trial's marker, from the variable `source`. A trial without a class has 783.

    `numbers` has the file's number for each class that it names. `columns` are other values for each trial. The labels
    are `disputed` if another variable has as good a name for them, and groups the trials differently.
    """

    source: str
    markers: list[str]
    numbers: dict[str, int] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    disputed: bool = False

    @property
    def conditions(self) -> list[str]:
        """The classes that the file knows."""
        markers = [] if self.disputed else [*self.numbers, *self.markers]
        return [marker for marker in dict.fromkeys(markers) if marker != str(UNKNOWN_CUE)]


def find_labels(
    metadata: Metadata, names: Sequence[str] = _LABELS, lengths: Collection[int] = (), counted_from: int | None = None
) -> Labels | None:
    """The trials' classes: words, numbers, one-hot rows, or the first column of a table. None if there are none.

    Of several variables, one with any of these `lengths` is preferred. Numbers get the names that the file lists for
    its classes; `counted_from` is the number of the first name, where the layout fixes it.
    """
    found = {name: value for name, value in metadata.find(names).items() if not isinstance(value, dict)}
    if channel_names := metadata.channel_names():
        found = {name: value for name, value in found.items() if distinct_words(value) != channel_names}
    # A list of words in which none repeats names the classes, unless nothing else could be the labels.
    found = {name: value for name, value in found.items() if not distinct_words(value)} or found
    if not found:
        return None
    source = next(
        (name for name, value in found.items() if len(_columns(name, value)[0]) in lengths), next(iter(found))
    )
    values, *others = _columns(source, found[source])
    if others and _is_one_hot(source, found[source]):
        ones = np.array([values, *others]) == "1"
        values, others, counted_from = words(np.where(ones.any(axis=0), ones.argmax(axis=0) + 1, np.nan)), [], 1
    if others:
        metadata.assumed.append(f"The first of the {len(others) + 1} columns of {source} was taken for the classes.")
    columns = {f"{source}{place}": column for place, column in enumerate(others, 2)}
    columns |= _vectors(metadata, len(values), source)
    rivals = [name for name in columns if name in found and not _group_alike(values, columns[name])]
    if rivals:
        metadata.assumed.append(f"The markers are those of {source}. {listing(rivals)} groups the trials differently.")
    numbers = _class_numbers(metadata, source, set(values) - set(_NO_LABEL), counted_from)
    named = {str(number): name for name, number in numbers.items()} | dict.fromkeys(_NO_LABEL, str(UNKNOWN_CUE))
    return Labels(source, [named.get(value, value) for value in values], numbers, columns, disputed=bool(rivals))


def _columns(name: str, value: Any) -> list[list[str]]:
    """A vector as one column, or a table's columns. Its longer side is the trials, except in FieldTrip's trialinfo."""
    table = np.array(value, object)
    if table.ndim != 2:
        return [words(table)]
    rows_are_trials = len(table) > table.shape[1] or plain_name(name) == "trialinfo"
    return [words(column) for column in (table.T if rows_are_trials else table)]


def _is_one_hot(name: str, value: Any) -> bool:
    if plain_name(name) == "trialinfo" or not (is_numeric(value, 2) and np.isin(value, (0, 1)).all()):
        return False
    return bool(value.sum(axis=int(np.argmin(value.shape))).max() == 1)


def _vectors(metadata: Metadata, n_trials: int, without: str) -> dict[str, list[str]]:
    """The other variables that have a value for each trial."""
    return {
        name: words(value)
        for scope in reversed(metadata.scopes)
        for name, value in scope.items()
        if name != without and plain_name(name) not in CHANNELS and is_vector(value) and len(value) == n_trials
    }


def _group_alike(one: Sequence[str], other: Sequence[str]) -> bool:
    return len(set(zip(one, other))) == len(set(one)) == len(set(other))


def _class_numbers(metadata: Metadata, source: str, values: set[str], counted_from: int | None) -> dict[str, int]:
    """The number of each class that the file names. Empty if it names none, or if the names fit in no one way."""
    if not all(re.fullmatch(r"-?\d+", value) for value in values):
        return {}
    present = set(map(int, values))
    for title, value in metadata.find(CLASS_NAMES).items():
        if isinstance(value, dict):
            return {name: int(number) for name, number in value.items()}
        if not (names := distinct_words(value)) or names == metadata.channel_names():
            continue
        firsts = (0, 1) if counted_from is None or 0 in present else (counted_from,)
        ways = [[-1, 1]] if -1 in present else [[*range(first, first + len(names))] for first in firsts]
        fitting = [way for way in ways if present <= set(way) and len(way) == len(names)]
        if len(fitting) != 1:
            metadata.assumed.append(f"The names in {title} do not clearly fit {source}, and were not used.")
            return {}
        if counted_from is None:
            meant = listing((f"{number} is {name}" for name, number in zip(names, fitting[0])), 6)
            metadata.assumed.append(f"The numbers in {source} were taken to follow the names in {title}: {meant}.")
        return dict(zip(names, fitting[0]))
    return {}
