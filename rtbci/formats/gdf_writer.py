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
from rtbci.decoding.matching import UNIT_NAMES
from rtbci.formats.gdf_events import pack_table
from rtbci.formats.gdf_header import BLOCK_BYTES, RECORD_COUNT_AT, RECORDING_ID_AT, UNFINISHED, UNIT_CODES, WRITER
from rtbci.formats.recording import Recording
from rtbci.storage import would_overwrite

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

    `microvolts` gives each channel's unit, so that values can be stored exactly as they came.
    """

    def __init__(
        self,
        path: Path,
        sample_rate: float,
        channels: Sequence[str],
        *,
        double: bool = False,
        microvolts: Sequence[float] | None = None,
    ) -> None:
        self._sample_rate = sample_rate
        self._dtype = np.dtype("<f8" if double else "<f4")
        self._record_bytes = self._dtype.itemsize * len(channels)
        self._events: list[Event] = []
        self.n_samples = 0
        header = _header(sample_rate, channels, double, microvolts or [1.0] * len(channels))
        self._header_bytes = len(header)
        try:
            self._file = FileIO(path, "x")
        except FileExistsError:
            raise would_overwrite(path) from None
        try:
            write_at(self._file, 0, header)
        except OSError:
            self._file.close()
            path.unlink()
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


def write_gdf(path: Path, recording: Recording) -> None:
    """Save a whole recording."""
    writer = GdfWriter(path, recording.sample_rate, recording.channels)
    try:
        for start, block in recording.blocks():
            writer.append(block, recording.events if start == 0 else ())
    finally:
        writer.close()


def _header(sample_rate: float, channels: Sequence[str], double: bool, microvolts: Sequence[float]) -> bytes:
    count = len(channels)
    rate = Fraction(sample_rate).limit_denominator(10_000)
    fixed = bytearray(BLOCK_BYTES)
    fixed[:11] = b"GDF 2.20X X"
    fixed[RECORDING_ID_AT : RECORDING_ID_AT + len(UNFINISHED)] = UNFINISHED
    struct.pack_into("<Q", fixed, 168, int((time.time() / 86400 + _UNIX_EPOCH_DAY) * 2**32))
    struct.pack_into("<H", fixed, 184, count + 1)
    struct.pack_into("<qIIH", fixed, RECORD_COUNT_AT, 0, rate.denominator, rate.numerator, count)
    columns = (
        np.array([label.encode()[:16].decode(errors="ignore").encode() for label in channels], "S16"),
        np.zeros(count, "S80"),
        np.array([UNIT_NAMES[scale] for scale in microvolts], "S6"),
        np.array([UNIT_CODES[scale] for scale in microvolts], "<u2"),
        np.repeat([-_LIMIT, _LIMIT, -_LIMIT, _LIMIT], count).astype("<f8"),
        np.zeros(count, "S68"),
        np.full(3 * count, np.nan, "<f4"),  # Low-pass, high-pass and notch are unknown.
        np.ones(count, "<u4"),
        np.full(count, 17 if double else 16, "<u4"),
        np.zeros(count, "S32"),
    )
    return bytes(fixed) + b"".join(column.tobytes() for column in columns)
