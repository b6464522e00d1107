"""What each channel is: its kind, its unit and its place on the scalp.

The user's word counts first, then a declared type or unit, then the label. One exception: many programs declare every
channel as EEG, so that type never outweighs a label such as `HEOG` or `Right AUX`.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import key
from rtbci.errors import InputError, listing
from rtbci.intake import scalp
from rtbci.intake.scalp import Point
from rtbci.intake.units import POWERS_OF_TEN, is_no_voltage, microvolts_per
from rtbci.text import one_line


class Kind(StrEnum):
    """Only EEG is classified, unless the user names a channel."""

    EEG = "EEG"
    EYE = "eye"
    MUSCLE = "muscle"
    TRIGGER = "trigger"
    OTHER = "other"


# The types that rtbci's own recordings and streams declare; MNE knows them too.
TYPE_NAMES = {Kind.EEG: "eeg", Kind.EYE: "eog", Kind.MUSCLE: "emg", Kind.TRIGGER: "stim", Kind.OTHER: "misc"}
_TYPES = {
    Kind.EYE: re.compile(r"eog|eye|gaze|pupil"),
    Kind.MUSCLE: re.compile(r"emg"),
    Kind.TRIGGER: re.compile(r"trig|^stim|marker|^event|^status|^digital|^(dio|ttl)$"),
    Kind.OTHER: re.compile(r"e[ck]g|acc|gyro|resp|ppg|temp|gsr|^eda|count|batt|imped|^mag|^grad|nirs|audio"),
    Kind.EEG: re.compile(r"eeg|ecog"),
}
_LABELS = {
    Kind.EYE: re.compile(r"eog|^(hl|hr|vb|loc|roc|(io|lo|so)\d?)$|^eye"),
    Kind.MUSCLE: re.compile(r"emg"),
    Kind.TRIGGER: re.compile(
        r"trigger|^(status|trigs?|trg|tri|stim?|events?|labels?|class|cue|(hardware)?markers?(channel|valueint|hardware)?)"
        r"\d*$|^(digital(i/?os?|in|inputs?)|dio|ttl)\d*$"
    ),
    Kind.OTHER: re.compile(
        r"e[ck]g|aux|^exg?\d+$|^(acc|gyro|analog|digital|misc|resp|gsr|count|sample|time|batt|packet|reref|interpolat"
        r"|mkidx|marker|index|valid|ppg|plet|temp|erg|mag|imped|cq|eq|rawcq|pow|motion|mot[qam]|photic|audio)"
    ),
}
_UNLABELLED = re.compile(r"(exg)?(ch|chan|channel)?\d+")
_BANK = re.compile(r"[a-h]\d\d?")


@dataclass(frozen=True)
class Declared:
    """What a file or stream says of a channel. One value is `factor` times `unit`.

    `settled` means that rtbci wrote the type, after all guessing and correcting; `guessed` that it guessed the unit.
    """

    label: str = ""
    type: str = ""
    unit: str = ""
    factor: float = 1.0
    place: Point | None = None
    settled: bool = False
    guessed: bool = False


@dataclass(frozen=True)
class Channel:
    """`microvolts` is what one value is worth, and None where no voltage is declared.

    `places` holds one place, two for a bipolar pair, or none. `assumed` means that nothing told the kind.
    """

    label: str
    kind: Kind
    microvolts: float | None
    places: tuple[Point, ...]
    assumed: bool
    declared: Declared = field(compare=False, repr=False)

    @property
    def unit(self) -> str:
        """The unit of the values that rtbci hands on; empty if there is no telling."""
        if self.microvolts:
            return "uV"
        return self.declared.unit if is_no_voltage(self.declared.unit) else ""

    def restated(self) -> Declared:
        """A declaration from which the same channel follows."""
        return Declared(
            label=self.label,
            type="" if self.assumed and self.kind is Kind.EEG else TYPE_NAMES[self.kind],
            unit=self.unit,
            factor=self.microvolts or 1.0,
            place=self.places[0] if len(self.places) == 1 else None,
            settled=True,
            guessed=self.declared.guessed,
        )

    def in_microvolts(self) -> Declared:
        """`restated`, for values that have been scaled."""
        return replace(self.restated(), factor=1.0, guessed=False)


def kind_by_label(label: str) -> Kind | None:
    """What a label alone says, if anything."""
    if scalp.places_of(label) or scalp.is_ear(label):
        return Kind.EEG
    said = next((kind for kind, pattern in _LABELS.items() if pattern.search(key(label))), None)
    return said or (Kind.EEG if label.strip().casefold().startswith("eeg") else None)


def describe(declared: Sequence[Declared]) -> list[Channel]:
    """Decide what each of a source's channels is."""
    labels = _tidy([own.label for own in declared])
    keys = [key(label) for label in labels]
    # BioSemi numbers its electrodes A1 to H32, and there C3 is not over the hand.
    banks = {f"a{number}" for number in range(1, 9)} <= set(keys)
    numbered = [banks and bool(_BANK.fullmatch(name)) for name in keys]
    standard = [() if bank else scalp.places_of(label) for label, bank in zip(labels, numbered)]
    measured = scalp.on_sphere([own.place for own in declared])
    typed_eeg = any(_kind_by_type(own.type, False) is Kind.EEG for own in declared)
    kinds = [Kind.EEG if bank and not own.type else _told_kind(own, typed_eeg) for own, bank in zip(declared, numbered)]
    named = any(kind in (Kind.EEG, None) and not _UNLABELLED.fullmatch(name) for kind, name in zip(kinds, keys))
    channels = []
    for own, label, told, places, place in zip(declared, labels, kinds, standard, measured):
        stranger = any(standard) or typed_eeg or (named and _UNLABELLED.fullmatch(key(label)))
        kind = told or (Kind.OTHER if stranger and not place else Kind.EEG)
        places = (places or ((place,) if place else ())) if kind is Kind.EEG else ()
        microvolts = None if kind is Kind.TRIGGER else _microvolts(own)
        channels.append(Channel(label, kind, microvolts, places, not (told or place), own))
    return channels


def corrected(
    channels: Sequence[Channel], names: Sequence[str] | None, source: str, kinds: Mapping[int, Kind] | None = None
) -> list[Channel]:
    """With the user's names in place of the first labels, and the user's kinds. An empty name keeps the label."""
    if not names and not kinds:
        return list(channels)
    if names and len(names) > len(channels):
        raise InputError(f"{len(names)} channel names were given, but {source} has {len(channels)} channels.")
    declared = [channel.declared for channel in channels]
    for row, name in enumerate(names or ()):
        if name.strip() and key(name) != key(channels[row].label):
            telling = kind_by_label(name)
            declared[row] = replace(declared[row], label=name, type="" if telling else declared[row].type)
        elif name.strip() and name.strip() != channels[row].label:
            declared[row] = replace(declared[row], label=name)
    result = describe(declared)
    for row, kind in (kinds or {}).items():
        if row < len(result):
            declared[row] = replace(declared[row], type=TYPE_NAMES[kind], settled=True)
            result[row] = replace(describe(declared)[row], assumed=False)
    return result


def scales(channels: Sequence[Channel]) -> Array | None:
    """The column that turns values into microvolts; None if they are that already."""
    factors = [channel.microvolts or 1.0 for channel in channels]
    return None if set(factors) == {1.0} else np.array(factors)[:, None]


def rows_of(channels: Sequence[Channel], kind: Kind) -> list[int]:
    """Where the channels of a kind are."""
    return [row for row, channel in enumerate(channels) if channel.kind is kind]


def guesses(channels: Sequence[Channel], source: str) -> list[str]:
    """What was assumed about the kinds, in words."""
    taken, left = ([c.label for c in channels if c.assumed and c.kind is kind] for kind in (Kind.EEG, Kind.OTHER))
    said = []
    if taken:
        said.append(f"{source} does not say what {listing(taken, 8)} measure; they are taken for EEG.")
    if left:
        said.append(
            f"{source} has {listing(left, 12)}, which cannot be told to be EEG, and will not be classified. "
            "To use such a channel, give it its place with --channel-names, or choose it with --channels."
        )
    return said


def assumed_of(channels: Sequence[Channel]) -> list[str]:
    """What was assumed about the kinds and the unit, as sentences to keep with a result."""
    said = guesses(channels, "It")
    if unitless := [channel.label for channel in channels if channel.kind is Kind.EEG and not channel.microvolts]:
        which = "the EEG" if len(unitless) == len(rows_of(channels, Kind.EEG)) else listing(unitless, 8)
        said.append(f"It states no unit of voltage for {which}, so the values were taken as microvolts.")
    return said


def _tidy(labels: Sequence[str]) -> list[str]:
    """Printable labels, with Ch1, Ch2, ... for those that are missing or say no more than "EEG"."""
    names = [one_line(label)[:64] for label in labels]
    return [f"Ch{i + 1}" if key(name) in ("", "eeg") else name for i, name in enumerate(names)]


def _kind_by_type(declared_type: str, beside_eeg: bool) -> Kind | None:
    """A type such as `EXG` or `misc` rules a channel out only where others are declared as EEG."""
    name = declared_type.strip().casefold()
    said = next((kind for kind, pattern in _TYPES.items() if pattern.search(name)), None)
    return said or (Kind.OTHER if name and beside_eeg else None)


def _told_kind(own: Declared, beside_eeg: bool) -> Kind | None:
    by_type = _kind_by_type(own.type, beside_eeg or own.settled)
    by_label = kind_by_label(own.label)
    if by_type and own.settled:
        return by_type
    if by_type is Kind.TRIGGER and re.search(r"idx|index", key(own.label)):
        return Kind.OTHER  # It counts the markers, and holds no code.
    if by_label is Kind.TRIGGER and _kind_by_type(own.type, False) is None:
        return Kind.TRIGGER  # A type such as `AUX` says only that it is no EEG.
    kind = (by_label or by_type) if by_type in (Kind.EEG, None) else by_type
    return Kind.OTHER if kind in (Kind.EEG, None) and is_no_voltage(own.unit) else kind


def _microvolts(own: Declared) -> float | None:
    voltage = own.type.strip().casefold() in ("", "eeg", "eog", "emg", "ecg")
    unit = microvolts_per(own.unit) or (POWERS_OF_TEN.get(own.unit.strip()) if voltage else None)
    return unit * own.factor if unit else None
