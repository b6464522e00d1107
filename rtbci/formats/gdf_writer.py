"""Writing GDF 2.20, so that the file is whole after every append."""

import os
import struct
import time
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from io import FileIO
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.formats.gdf_events import pack_table
from rtbci.formats.gdf_header import (
    BLOCK_BYTES,
    GUESSED,
    RECORD_COUNT_AT,
    RECORDING_ID_AT,
    SIMULATED,
    SIMULATED_AT,
    STAND_IN,
    TYPE_PREFIX,
    UNFINISHED,
    UNIT_CODES,
    WRITER,
)
from rtbci.intake.channels import Declared
from rtbci.intake.units import UNIT_NAMES, microvolts_per
from rtbci.storage import remove, would_overwrite

_UNIX_EPOCH_DAY = 719529
# Equal physical and digital limits mean "no scaling". A power of two keeps that exact in every reader.
_LIMIT = 2.0**32


def write_at(file: FileIO, position: int, data: bytes) -> None:
    """Write all of `data`, or raise OSError."""
    file.seek(position)
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]


class GdfWriter:
    """Appends samples and events to a new file, one sample to a record.

    Values are stored exactly as they came; the header says what they are worth.
    """

    def __init__(
        self,
        path: Path,
        sample_rate: float,
        channels: Sequence[Declared],
        *,
        double: bool = False,
        simulated: bool = False,
        stand_in: bool = False,
    ) -> None:
        self._sample_rate = sample_rate
        self._dtype = np.dtype("<f8" if double else "<f4")
        self._record_bytes = self._dtype.itemsize * len(channels)
        self._events: list[Event] = []
        self.n_samples = 0
        origin = SIMULATED if simulated else b""
        header = _header(sample_rate, channels, double, STAND_IN if stand_in else origin)
        self._header_bytes = len(header)
        try:
            self._file = FileIO(path, "x")
        except FileExistsError:
            raise would_overwrite(path) from None
        try:
            write_at(self._file, 0, header)
        except OSError:
            self._file.close()
            remove(path)
            raise

    def append(self, signal: Array, events: Sequence[Event] = ()) -> None:
        """Put samples (channels, samples) and events on disk. After an OSError the same call may be repeated."""
        table = pack_table([*self._events, *events], self._sample_rate)
        try:
            write_at(self._file, self._data_end, signal.T.astype(self._dtype).tobytes() + table)
            os.fsync(self._file.fileno())  # The count must never promise samples that are not on disk.
            write_at(self._file, RECORD_COUNT_AT, struct.pack("<q", self.n_samples + signal.shape[1]))
            os.fsync(self._file.fileno())
        except OSError:
            with suppress(OSError):
                self._restore_table()
            raise
        self._events += events
        self.n_samples += signal.shape[1]

    def close(self) -> None:
        """Mark the file as finished."""
        with self._file:
            self._restore_table()
            write_at(self._file, RECORDING_ID_AT, WRITER.ljust(len(UNFINISHED), b"\0"))
            os.fsync(self._file.fileno())

    @property
    def _data_end(self) -> int:
        return self._header_bytes + self.n_samples * self._record_bytes

    def _restore_table(self) -> None:
        write_at(self._file, self._data_end, pack_table(self._events, self._sample_rate))
        self._file.truncate()


def _header(sample_rate: float, channels: Sequence[Declared], double: bool, origin: bytes) -> bytes:
    count = len(channels)
    rate = Fraction(sample_rate).limit_denominator(10_000)
    fixed = bytearray(BLOCK_BYTES)
    fixed[:11] = b"GDF 2.20X X"
    fixed[RECORDING_ID_AT : RECORDING_ID_AT + len(UNFINISHED)] = UNFINISHED
    fixed[SIMULATED_AT : SIMULATED_AT + len(origin)] = origin
    struct.pack_into("<Q", fixed, 168, int((time.time() / 86400 + _UNIX_EPOCH_DAY) * 2**32))
    struct.pack_into("<H", fixed, 184, count + 1)
    struct.pack_into("<qIIH", fixed, RECORD_COUNT_AT, 0, rate.denominator, rate.numerator, count)
    units, codes, gains = zip(*map(_unit, channels))
    columns = (
        np.array([_cut(own.label, 16) for own in channels], "S16"),
        np.array([TYPE_PREFIX + own.type + (GUESSED if own.guessed else "") for own in channels], "S80"),
        np.array([_cut(unit, 6) for unit in units], "S6"),
        np.array(codes, "<u2"),
        np.outer([-_LIMIT, _LIMIT], gains).astype("<f8"),
        np.repeat([-_LIMIT, _LIMIT], count).astype("<f8"),
        np.zeros(count, "S68"),
        np.full(3 * count, np.nan, "<f4"),  # Low-pass, high-pass and notch are unknown.
        np.ones(count, "<u4"),
        np.full(count, 17 if double else 16, "<u4"),
        np.array([own.place or (0, 0, 0) for own in channels], "<f4"),
        np.zeros(count, "S20"),
    )
    return bytes(fixed) + b"".join(column.tobytes() for column in columns)


def _cut(text: str, n_bytes: int) -> bytes:
    return text.encode()[:n_bytes].decode(errors="ignore").encode()


def _unit(channel: Declared) -> tuple[str, int, float]:
    """The unit's name and code, and what one value is in that unit."""
    if not (microvolts := (microvolts_per(channel.unit) or 0) * channel.factor):
        return channel.unit, 0, 1.0
    named = microvolts if microvolts in UNIT_CODES else 1.0
    return UNIT_NAMES[named], UNIT_CODES[named], microvolts / named
