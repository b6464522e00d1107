"""The header of a GDF 1.x or 2.x file (Schlögl, arXiv cs/0608052).

The person and recording fields are never decoded, so a name in them can reach nothing.
"""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.decoding.matching import MAX_CHANNELS
from rtbci.errors import InputError, notice
from rtbci.intake.channels import Declared
from rtbci.intake.units import UNIT_NAMES

BLOCK_BYTES = 256
RECORDING_ID_AT = 88
RECORD_COUNT_AT = 236
WRITER = b"rtbci"
UNFINISHED = WRITER + b" unfinished"
# rtbci puts a channel's type into the field for its transducer, as "rtbci: eeg" or "rtbci: eeg, unit guessed".
TYPE_PREFIX = "rtbci: "
GUESSED = ", unit guessed"
SIMULATED_AT = RECORDING_ID_AT + 32
SIMULATED = b"simulated"
STAND_IN = SIMULATED + b" stand-in"
# ISO 11073 codes: volts, plus a decimal prefix.
UNIT_CODES = {1e6: 4256, 1e3: 4274, 1.0: 4275, 1e-3: 4276}
SAMPLE_TYPES = {
    1: "i1",
    2: "u1",
    3: "<i2",
    4: "<u2",
    5: "<i4",
    6: "<u4",
    7: "<i8",
    8: "<u8",
    16: "<f4",
    17: "<f8",
    279: "i24",
    535: "u24",
}


@dataclass(frozen=True)
class Column:
    """Where a channel's samples lie in each record, and how they become values in its declared unit."""

    declared: Declared
    sample_type: str
    per_record: int
    first_byte: int
    digital_min: float
    gain: float
    offset: float


@dataclass(frozen=True)
class Header:
    """`n_records` is -1 where the writer never filled it in."""

    version: float
    n_bytes: int
    n_records: int
    record_bytes: int
    record_s: float
    sample_rate: float
    channels: list[Column]
    from_rtbci: bool
    unfinished: bool
    simulated: bool
    stand_in: bool


def read_header(path: Path) -> Header:
    """Parse and check the header, reading nothing beyond the channel descriptions."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(BLOCK_BYTES)
        version = _version(path, fixed)
        n_bytes = struct.unpack_from("<q", fixed, 184)[0] if version < 1.9 else 256 * _u16(fixed, 184)
        count = struct.unpack_from("<I", fixed, 252)[0] if version < 1.9 else _u16(fixed, 252)
        if count > MAX_CHANNELS:
            raise InputError(f"{path} declares {count} channels; the limit is {MAX_CHANNELS}.")
        if n_bytes < BLOCK_BYTES * (count + 1):
            raise InputError(f"{path} is damaged: a header of {n_bytes} bytes cannot hold {count} channels.")
        if n_bytes > size:
            raise InputError(f"{path} is truncated: it ends after {size} bytes, inside its header of {n_bytes}.")
        channels, record_bytes = _channels(path, file.read(BLOCK_BYTES * count), count, version)
    if not channels:
        raise InputError(f"{path} has no signal in it.")
    if version < 2.21:
        numerator, denominator = struct.unpack_from("<II", fixed, 244)
    else:
        numerator = struct.unpack_from("<d", fixed, 244)[0]
        denominator = 1
    if not (0 < numerator < np.inf and denominator):
        raise InputError(f"{path} is damaged: its records last {numerator}/{denominator} s.")
    rate = max(channel.per_record for channel in channels) * denominator / numerator
    from_rtbci = fixed[RECORDING_ID_AT:].startswith(WRITER)
    return Header(
        version=version,
        n_bytes=n_bytes,
        n_records=max(struct.unpack_from("<q", fixed, RECORD_COUNT_AT)[0], -1),
        record_bytes=record_bytes,
        record_s=numerator / denominator,
        sample_rate=round(rate, 9),
        channels=channels,
        from_rtbci=from_rtbci,
        unfinished=fixed[RECORDING_ID_AT:].startswith(UNFINISHED),
        simulated=from_rtbci and fixed[SIMULATED_AT:].startswith(SIMULATED),
        stand_in=from_rtbci and fixed[SIMULATED_AT:].startswith(STAND_IN),
    )


def _u16(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 2], "little")


def _version(path: Path, fixed: bytes) -> float:
    if not fixed.startswith(b"GDF "):
        raise InputError(f'{path} is not a GDF file: it does not begin with "GDF".')
    if len(fixed) < BLOCK_BYTES:
        raise InputError(f"{path} is truncated: it ends after {len(fixed)} bytes, inside its header.")
    text = fixed[4:8].decode("latin-1")
    if not (text[0] in "12" and text[1] == "." and fixed[6:8].strip().isdigit()):
        raise InputError(f"{path} has GDF version {text!r}; rtbci reads 1.x and 2.x.")
    return float(text)


def _text(field: bytes) -> str:
    field = field.split(b"\0")[0]
    try:
        return field.decode("utf-8").strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def _channels(path: Path, data: bytes, count: int, version: float) -> tuple[list[Column], int]:
    def column(at: int, dtype: str) -> list[Any]:
        return list(np.frombuffer(data, dtype, count, at * count).tolist())

    old = version < 1.9
    names = column(0, "S16")
    units = column(96, "S8" if old else "S6")
    unit_codes = [0] * count if old else column(102, "<u2")
    limits = zip(column(104, "<f8"), column(112, "<f8"), *(column(at, "<i8" if old else "<f8") for at in (120, 128)))
    coded = {code: UNIT_NAMES[scale] for scale, code in UNIT_CODES.items()}
    places = np.frombuffer(data, "<f4", 3 * count, 224 * count).reshape(-1, 3).tolist()
    samples_a_record = column(216, "<u4")
    type_codes = column(220, "<u4")
    transducers = column(16, "S80")
    channels, first_byte = [], 0
    for row, (low, high, digital_low, digital_high) in enumerate(limits):
        label = _text(names[row])
        per_record = samples_a_record[row]
        type_code = type_codes[row]
        if per_record == 0:
            notice(f'{path.name}: channel "{label}" has no regular samples and was left out.')
            continue
        if type_code not in SAMPLE_TYPES:
            raise InputError(f'{path}: channel "{label}" has sample type {type_code}, which rtbci does not read.')
        sample_type = SAMPLE_TYPES[type_code]
        if (low, high) == (digital_low, digital_high) or ("f" in sample_type and digital_low == digital_high):
            gain, offset = 1.0, 0.0
        else:
            gain = (high - low) / (digital_high - digital_low) if digital_high != digital_low else np.nan
            offset = low - gain * digital_low
        if not (np.isfinite(gain) and np.isfinite(offset)):
            raise InputError(f'{path} is damaged: channel "{label}" has an empty or endless range of values.')
        declared = Declared(label, unit=coded.get(unit_codes[row]) or _text(units[row]))
        if (note := _text(transducers[row])).startswith(TYPE_PREFIX.strip()):
            kind = note.removeprefix(TYPE_PREFIX.strip()).removesuffix(GUESSED).strip()
            place = tuple(places[row])
            declared = replace(declared, type=kind, place=place, settled=True, guessed=note.endswith(GUESSED))
        channels.append(Column(declared, sample_type, per_record, first_byte, digital_low, gain, offset))
        first_byte += per_record * (3 if "24" in sample_type else np.dtype(sample_type).itemsize)
    return channels, first_byte
