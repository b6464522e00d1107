"""Recording, in a thread of its own, so that the live loop never waits for the disk."""

import csv
import io
import os
import tempfile
from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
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
    """A growing file to which a failed append can be made again."""

    def __init__(self, path: Path, columns: Sequence[str]) -> None:
        self._path = path
        self._size = 0
        self.waiting = ",".join(columns) + "\n"
        self._file: io.FileIO | None = None

    def flush(self) -> None:
        if self.waiting:
            self._file = self._file or io.FileIO(self._path, "x")
            data = self.waiting.encode()
            write_at(self._file, self._size, data)
            os.fsync(self._file.fileno())
            self._size = self._size + len(data)
            self.waiting = ""

    def close(self) -> None:
        if self._file:
            self._file.close()


class Recorder:
    """Writes NAME.gdf, NAME.markers.csv and, given `columns`, NAME.decisions.csv; `with_shown`, NAME.shown.csv too.

    While the disk refuses, everything waits in memory, `problem` says so, and writing is tried again.
    """

    def __init__(
        self, path: Path, layout: SignalLayout, columns: Sequence[str] | None, with_shown: bool = False
    ) -> None:
        self.path = path
        self._layout = layout
        self._last_words = ""
        self._queue: deque[tuple[int, Array, Sequence[Event], Array | None, _Rows]] = deque()
        self._writer: GdfWriter | None = None
        self._journal = _TextFile(journal_path(path), JOURNAL_COLUMNS)
        self._decisions = _TextFile(decisions_path(path), columns) if columns else None
        self._shown = _TextFile(shown_path(path), columns) if columns and with_shown else None
        self._samples: list[Array] = []
        self._events: list[Event] = []
        self._origin: int | None = None
        self._waiting_bytes = self._dropped = 0
        self._dropping = False
        self._worker = Worker(
            "recorder",
            self._flush,
            finish=self._finish,
            failure=f"{path.name} cannot be written, and the signal waits in memory. Free some space",
            recovery=f"Recording to {path.name} has caught up.",
            holds_exit=True,
        )
        self._worker.start()

    @property
    def problem(self) -> str:
        """Why the recording is not on the disk, if it is not."""
        return self._last_words or self._worker.problem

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

    def _finish(self) -> None:
        self._worker.attempt()
        if self._samples:
            self._last_words = self._rescue()
            notice(self._last_words)
        if self._dropped:
            notice(f"{self._dropped / self._layout.sample_rate:.1f} s were dropped while the disk was full.")
        for file in (self._writer, self._journal, self._decisions, self._shown):
            if file:
                with suppress(OSError):  # The file stays marked as unfinished, and opens through its journal.
                    file.close()

    def _open(self, path: Path) -> GdfWriter:
        layout = self._layout
        return GdfWriter(
            path,
            layout.sample_rate,
            layout.channels,
            double=layout.double,
            simulated=layout.simulated,
            stand_in=layout.stand_in,
        )

    def _rescue(self) -> str:
        """Try to put what is still waiting on another disk, and say what became of it."""
        signal = np.hstack(self._samples)
        written = self._writer.n_samples if self._writer else 0
        failure = f"{signal.shape[1] / self._layout.sample_rate:.1f} s could not be written to {self.path}"
        for folder in (storage.home() / "recordings", Path(tempfile.gettempdir())):
            path = storage.unused(folder / f"{self.path.stem}-rest.gdf")
            try:
                folder.mkdir(parents=True, exist_ok=True)
                with closing(self._open(path)) as writer:
                    writer.append(
                        signal, [event._replace(sample=max(event.sample - written, 0)) for event in self._events]
                    )
            except OSError:
                with suppress(OSError):
                    storage.remove(path)
            else:
                return f"{failure}; they are in {path}."
        return f"{failure}."

    def _flush(self) -> float:
        while self._queue:
            self._take(*self._queue.popleft())
        self._writer = self._writer or self._open(self.path)
        self._journal.flush()  # First, since an append passes through a moment without an event table.
        if self._samples:
            self._writer.append(np.hstack(self._samples), self._events)
            self._samples = []
            self._events = []
            self._waiting_bytes = 0
        for rows in (self._decisions, self._shown):
            if rows:
                rows.flush()
        return FLUSH_S

    def _take(self, first: int, samples: Array, events: Sequence[Event], decisions: Array | None, shown: _Rows) -> None:
        self._origin = first if self._origin is None else self._origin
        if self._waiting_bytes > MAX_BACKLOG_BYTES:
            self._dropped = self._dropped + samples.shape[1]
            self._dropping = True
            return
        if self._dropping:
            events = [Event(first, GAP), *events]
            self._dropping = False
        self._samples.append(samples.astype(np.float64 if self._layout.double else np.float32))
        self._waiting_bytes += self._samples[-1].nbytes
        for event in events:
            if (sample := event.sample - self._origin - self._dropped) >= 0:
                self._events.append(event._replace(sample=sample))
                line = io.StringIO()
                text = csv_cell(one_line(event.text))
                csv.writer(line, lineterminator="\n").writerow([sample, event.code, text])
                self._journal.waiting += line.getvalue()
        if self._decisions and decisions is not None:
            self._decisions.waiting += csv_rows(decisions)
        if self._shown and shown:
            self._shown.waiting += csv_rows(np.array(shown))
