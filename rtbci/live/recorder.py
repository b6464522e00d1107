"""Recording, in a thread of its own, so that the live loop never waits for the disk."""

import csv
import io
import os
from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci import storage
from rtbci.arrays import Array
from rtbci.background import Worker
from rtbci.decoding.events import GAP, Event
from rtbci.errors import InputError, notice
from rtbci.evaluation.offline import csv_rows
from rtbci.formats.companions import decisions_path, journal_path, shown_path
from rtbci.formats.gdf_events import JOURNAL_COLUMNS
from rtbci.formats.gdf_writer import GdfWriter, write_at
from rtbci.intake.channels import Declared
from rtbci.text import csv_cell, one_line

FLUSH_S = 0.25
MAX_BACKLOG_BYTES = 256 * 2**20
_Rows = Sequence[list[float]]


def check_free(path: Path) -> None:
    """Refuse, before the participant starts, a name that is taken or a folder that cannot be written."""
    for taken in filter(Path.exists, (path, journal_path(path), decisions_path(path), shown_path(path))):
        raise storage.would_overwrite(taken)
    if (record := storage.record_path(path)).exists() and record.stat().st_size:  # An empty one only holds the name.
        raise storage.would_overwrite(record)
    try:
        storage.check_writable(path.parent)
    except OSError as error:
        raise InputError(f"The folder {path.parent} cannot be written: {error.strerror}.") from None


@dataclass(frozen=True)
class SignalLayout:
    """The stream as it is recorded."""

    channels: list[Declared]
    sample_rate: float
    double: bool = False
    simulated: bool = False
    stand_in: bool = False


class _TextFile:
    """A growing CSV file to which a failed append can be made again."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self.path = path
        self.waiting = ""
        self._header = ",".join(columns) + "\n"
        self._size = 0
        self._file: io.FileIO | None = None

    def flush(self) -> None:
        if self.waiting or not self._size:
            self._file = self._file or io.FileIO(self.path, "x")
            data = (self.waiting if self._size else self._header + self.waiting).encode(errors="replace")
            write_at(self._file, self._size, data)
            os.fsync(self._file.fileno())
            self._size += len(data)
            self.waiting = ""

    def close(self) -> None:
        if self._file:
            with self._file:
                self._file.truncate(self._size)  # A failed append may have left a part of itself.


class _Files:
    """A recording's files, with what is yet to be written to them. Events count from its first sample."""

    def __init__(self, path: Path, layout: SignalLayout, columns: Sequence[str] | None, with_shown: bool) -> None:
        self._path = path
        self._layout = layout
        self._columns = columns
        self._writer: GdfWriter | None = None
        self._journal = _TextFile(journal_path(path), JOURNAL_COLUMNS)
        self.decisions = _TextFile(decisions_path(path), columns) if columns else None
        self.shown = _TextFile(shown_path(path), columns) if columns and with_shown else None
        self._tables = [table for table in (self.decisions, self.shown) if table]
        self.samples: list[Array] = []
        self.waiting_bytes = 0
        self._events: list[Event] = []

    @property
    def all_written(self) -> bool:
        return not (self.samples or any(table.waiting for table in self._tables))

    def add(self, samples: Array, events: Iterable[Event]) -> None:
        self.samples.append(samples.astype(np.float64 if self._layout.double else np.float32))
        self.waiting_bytes += self.samples[-1].nbytes
        for event in events:
            self._events.append(event)
            line = io.StringIO()
            csv.writer(line, lineterminator="\n").writerow([event.sample, event.code, csv_cell(one_line(event.text))])
            self._journal.waiting += line.getvalue()

    def flush(self) -> None:
        if self.samples:
            layout = self._layout
            marks = {"double": layout.double, "simulated": layout.simulated, "stand_in": layout.stand_in}
            self._writer = self._writer or GdfWriter(self._path, layout.sample_rate, layout.channels, **marks)
            self._journal.flush()  # First, since an append passes through a moment without an event table.
            self._writer.append(np.hstack(self.samples), self._events)
            self.samples, self._events, self.waiting_bytes = [], [], 0
        for table in self._tables:
            if table.waiting or self._writer:
                table.flush()

    def write_rest(self, path: Path) -> None:
        """Write all that waits as a recording of its own, or else nothing. Raises OSError."""
        rest = _Files(path, self._layout, self._columns, self.shown is not None)
        written = self._writer.n_samples if self._writer else 0
        if self.samples:
            shifted = (event._replace(sample=max(event.sample - written, 0)) for event in self._events)
            rest.add(np.hstack(self.samples), shifted)
        for table, waiting in zip(rest._tables, self._tables):
            table.waiting = waiting.waiting
        check_free(path)
        with ExitStack() as undo:
            for file in (path, rest._journal.path, *(table.path for table in rest._tables)):
                undo.callback(storage.remove, file)
            with closing(rest):
                rest.flush()
            undo.pop_all()

    def close(self) -> None:
        for file in filter(None, (self._writer, self._journal, *self._tables)):
            with suppress(OSError):  # The GDF stays marked as unfinished, and opens through its journal.
                file.close()


class Recorder:
    """Writes NAME.gdf, NAME.markers.csv and, given `columns`, NAME.decisions.csv; `with_shown`, NAME.shown.csv too.

    While the disk refuses, everything waits in memory, `problem` says so, and writing is tried again.
    """

    def __init__(
        self, path: Path, layout: SignalLayout, columns: Sequence[str] | None, with_shown: bool = False
    ) -> None:
        self.path = path
        self._rate = layout.sample_rate
        self._files = _Files(path, layout, columns, with_shown)
        self._queue: deque[tuple[int, Array, Sequence[Event], Array | None, _Rows]] = deque()
        self._origin: int | None = None
        self._dropped = 0
        self._dropping = False
        self._worker = Worker(
            "recorder",
            self._flush,
            finish=self._finish,
            failure=f"{path.name} cannot be written, and the signal waits in memory",
            recovery=f"Recording to {path.name} has caught up.",
            holds_exit=True,
        )
        self._worker.start()

    @property
    def problem(self) -> str:
        """Why the recording is not on the disk, if it is not."""
        return self._worker.problem

    def add(
        self, first: int, samples: Array, events: Sequence[Event], decisions: Array | None, shown: _Rows = ()
    ) -> None:
        """Hand over a chunk whose first sample has the number `first`. This never blocks."""
        self._queue.append((first, samples, events, decisions, shown))

    def sync(self) -> None:
        """Write what has been handed over so far, and wait for the disk."""
        if not self._worker.ending:
            self._worker.attempt()

    def close(self) -> None:
        """Write what is left. If the disk still refuses, `problem` says where it went instead."""
        self._worker.close()

    def _flush(self) -> float:
        while self._queue:
            self._take(*self._queue.popleft())
        self._files.flush()
        return FLUSH_S

    def _finish(self) -> str:
        with closing(self._files) as files:
            self._worker.attempt()
            if self._dropped:
                notice(f"{self._dropped / self._rate:.1f} s of signal were dropped while the disk was full.")
            if files.all_written:
                return ""
            rest = storage.rescue(f"{self.path.stem}-rest.gdf", files.write_rest)
        seconds = sum(samples.shape[1] for samples in files.samples) / self._rate
        what = f"The last {seconds:.1f} s" if seconds else "The last decisions"
        where = f"They are in the files {rest.with_suffix('.*')}." if rest else "No other disk took them."
        return f"{what} could not be written to {self.path}. {where}"

    def _take(self, first: int, samples: Array, events: Sequence[Event], decisions: Array | None, shown: _Rows) -> None:
        files = self._files
        if files.decisions and decisions is not None:
            files.decisions.waiting += csv_rows(decisions)
        if files.shown:
            files.shown.waiting += "".join(map(_row_of_fixed_width, shown))
        self._origin = first if self._origin is None else self._origin
        if files.waiting_bytes > MAX_BACKLOG_BYTES:
            self._dropped += samples.shape[1]
            self._dropping = True
            return
        if self._dropping:
            events = [Event(first, GAP), *events]
            self._dropping = False
        skipped = self._origin + self._dropped
        files.add(
            samples, [event._replace(sample=event.sample - skipped) for event in events if event.sample >= skipped]
        )


def _row_of_fixed_width(row: list[float]) -> str:
    """A row whose length does not depend on its values, so that the size of a file cannot tell sham from real."""
    time_s, *values, state = row
    return f"{time_s:.12g},{','.join(f'{value:+017.9e}' for value in values)},{state:.0f}\n"
