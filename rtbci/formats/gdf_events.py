"""The event table that ends a GDF file, and the marker journal that rtbci keeps beside its own."""

import csv
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtbci.decoding.events import Event
from rtbci.errors import InputError, notice
from rtbci.formats.companions import journal_path
from rtbci.formats.gdf_header import Header

MAX_EVENTS = 2_000_000
LARGEST_CODE = 0xFFFF
JOURNAL_COLUMNS = ("sample", "code", "text")
_SPARSE_SAMPLE = 0x7FFF
_END_BIT = 0x8000


def read_journal(recording: Path) -> list[Event]:
    """The journal's complete lines."""
    lines = journal_path(recording).read_text("utf-8", errors="replace").replace("\0", "").split("\n")[1:-1]
    rows = (row for row in csv.reader(line[:1000] for line in lines) if len(row) == len(JOURNAL_COLUMNS))
    return [Event(int(at), int(code), 0, text) for at, code, text in rows if at.isdecimal() and code.isdecimal()]


def read_table(path: Path, header: Header, at: int) -> list[Event]:
    """The events of the table that starts at byte `at`, if there is one."""
    with path.open("rb") as file:
        file.seek(at)
        head = file.read(8)
        if len(head) < 8:
            return []
        short = int.from_bytes(head[1:4], "little")
        if header.version < 1.94:
            rate = float(short)
            count = struct.unpack_from("<I", head, 4)[0]
        else:
            rate = struct.unpack_from("<f", head, 4)[0]
            count = short
        if count == 0:
            return []
        if head[0] not in (1, 3, 5, 7) or at + 8 + 6 * count > path.stat().st_size:
            notice(f"{path.name}: the event table is truncated or damaged, so the events are missing.")
            return []
        if count > MAX_EVENTS:
            raise InputError(f"{path} has {count:,} events; the limit is {MAX_EVENTS:,}.")
        body = file.read(12 * count)
    # A float32 cannot hold every sample rate exactly, and 0 stands for the signal's own.
    stretch = header.sample_rate / rate if 1e-3 < rate < 1e7 else 1.0
    if abs(stretch - 1) < 1e-6:
        stretch = 1.0
    positions = np.frombuffer(body, "<u4", count).tolist()
    codes = np.frombuffer(body, "<u2", count, 4 * count).tolist()
    timed = head[0] & 2 and len(body) == 12 * count
    durations = np.frombuffer(body, "<u4", count, 8 * count).tolist() if timed else [0] * count
    events = [
        Event(round(max(position - 1, 0) * stretch), code, round(duration * stretch))
        for position, code, duration in sorted(zip(positions, codes, durations), key=lambda row: row[0])
        if code != _SPARSE_SAMPLE
    ]
    return _time_by_end_events(events)


def _time_by_end_events(events: list[Event]) -> list[Event]:
    """Give a duration to each event that a later `code + 0x8000` ends.

    The end events stay: OpenViBE uses the same range for markers of its own.
    """
    open_at: dict[int, int] = {}
    for index, event in enumerate(events):
        if event.code < _END_BIT:
            open_at[event.code] = index
        elif (start := open_at.pop(event.code - _END_BIT, None)) is not None and not events[start].duration:
            events[start] = events[start]._replace(duration=event.sample - events[start].sample)
    return events


def pack_table(events: Sequence[Event], sample_rate: float) -> bytes:
    """A GDF 2 event table. Codes that need more than 16 bits are left to the journal."""
    rows = np.array([e[:3] for e in events if 0 <= e.code <= LARGEST_CODE], dtype=np.int64).reshape(-1, 3)
    columns = [(rows[:, 0] + 1).astype("<u4"), rows[:, 1].astype("<u2")]
    timed = bool(rows[:, 2].any())
    if timed:
        columns += [np.zeros(len(rows), "<u2"), rows[:, 2].astype("<u4")]
    head = bytes([3 if timed else 1]) + len(rows).to_bytes(3, "little") + struct.pack("<f", sample_rate)
    return head + b"".join(column.tobytes() for column in columns)
