"""Recordings as text, with a row for each sample. They are converted a block and a column at a time."""

import unicodedata
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.errors import InputError, listing, notice
from rtbci.formats.parsed import Parsed
from rtbci.formats.tables import Row, Table, is_comment, number, numbers, stripped
from rtbci.formats.text_layouts import TIME_OF_DAY, Layout, find_layout
from rtbci.intake.markers import Marker, label_events
from rtbci.intake.true_rate import RATE_TOLERANCE, SLOWEST_HZ, measure_rate
from rtbci.intake.words import known_code, text_event

MAX_BYTES = 256 * 2**20
_HEAD_ROWS = 2000
_MOST_CHANGES = 100_000
_MOST_CUE_WORDS = 50
_SHORTEST_CUE_S = 0.25
_HALF_DAY_S = 43_200


def read(path: Path, given: str = "") -> Parsed:
    """Read a table. `given` names the board or the columns of one that has no header."""
    table = Table(path, MAX_BYTES)
    head = next(table.blocks)
    layout = find_layout(path, stripped(head[:_HEAD_ROWS]), table.separator, given)
    if layout.time is None and layout.sample_rate is None:
        raise InputError(
            f'{path} does not tell its sample rate. Add a "time" column (s), or a first line "Sample rate = 250".'
        )
    columns = _Columns(path, layout)
    for rows in _complete_rows(table, layout, chain([head[layout.first_row :]], table.blocks)):
        columns.add(rows)
    return Parsed(
        name=path.name,
        sample_rate=layout.sample_rate,
        channels=list(layout.signals.values()),
        n_samples=columns.starts[-1],
        read=columns.read,
        events=columns.events,
        stamps=_in_seconds(path, layout, np.concatenate(columns.times)) if columns.times else None,
        markers=columns.dated,
        assumed=layout.assumed,  # The columns add to it once the rate is known.
    )


def _complete_rows(table: Table, layout: Layout, blocks: Iterator[list[Row]]) -> Iterator[list[Row]]:
    """Rows as wide as the header. Spreadsheets drop empty marker cells at the end; a cut file ends mid-row."""
    width = len(layout.titles)
    needed = max([*layout.signals, layout.time or 0]) + 1
    titles = [title.casefold() for title in layout.titles[:2]]

    def is_no_sample(cells: list[str]) -> bool:
        return is_comment(cells) or [cell.strip().casefold() for cell in cells[:2]] == titles

    cut: Row | None = None
    for block in blocks:
        rows = []
        for row in block:
            cells = row[1]
            if not cells[0][:1].isdigit() and is_no_sample(cells):
                continue
            if cut:
                raise _misfit(table, cut, width)
            if len(cells) < needed:
                cut = row
                continue
            if len(cells) != width:
                if "".join(cells[width:]).strip():
                    raise _misfit(table, row, width)
                cells[:] = (cells + [""] * width)[:width]
            rows.append(row)
        yield rows
    if cut:
        notice(f"{table.path.name} is truncated: its last line is incomplete and was left out.")


def _misfit(table: Table, row: Row, width: int) -> InputError:
    line, cells = row
    hint = ""
    if len(cells) > width and table.separator == "," and "." not in "".join(cells):
        hint = " With decimal commas, separate cells by semicolons."
    elif len(cells) > width:
        hint = f' Column {width + 1} has no name; if it holds markers, call it "marker".'
    return InputError(f"{table.path}, line {line}: {len(cells)} cells under {width} column names.{hint}")


class _Columns:
    """Collects the signal, the times, and where each column of markers or words changes."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self._path = path
        self._layout = layout
        self._blocks: list[Array] = []
        self._marks: dict[int, set[str]] = {}
        self._changes: dict[int, list[tuple[int, str]]] = {column: [] for column in layout.markers + layout.words}
        self._notes: list[Event] = []
        self.starts = [0]
        self.times: list[Array] = []
        self.dated: list[Marker] = []

    def add(self, rows: list[Row]) -> None:
        layout = self._layout
        if layout.notes is not None:
            rows = self._without_notes(rows, layout.notes)
        if not rows or not layout.signals:
            return
        lines = [line for line, _ in rows]
        columns = list(zip(*(cells for _, cells in rows)))
        if layout.time is not None:
            self.times.append(self._times(lines, columns[layout.time], layout.time))
        self._blocks.append(np.array([self._numbers(lines, columns[i], i) for i in layout.signals]))
        for column, changes in self._changes.items():
            if column in layout.markers or len(changes) <= _MOST_CHANGES:
                self._follow(changes, np.array(columns[column], object), tidy=column in layout.words)
        if layout.dated:
            self._add_dated(lines, *(columns[i] for i in layout.dated))
        self.starts.append(self.starts[-1] + len(rows))

    def read(self, start: int, stop: int) -> Array:
        first = bisect_right(self.starts, start) - 1
        last = bisect_right(self.starts, stop - 1)
        return np.hstack(self._blocks[first:last])[:, start - self.starts[first] : stop - self.starts[first]]

    def events(self, rate: float) -> list[list[Event]]:
        layout = self._layout
        n_samples = self.starts[-1]
        cues = [column for column in layout.words if _are_cues(self._changes[column], n_samples, rate)]
        if unused := [layout.titles[column] for column in layout.words if column not in cues]:
            notice(f"{self._path.name}: the columns {listing(unused)} hold no numbers and were left out.")
        if cues:
            layout.assumed.append(f"The words in {listing(layout.titles[i] for i in cues)} were taken as markers.")
        sources = [self._notes]
        for column in layout.markers + cues:
            name = f'The column "{layout.titles[column][:40]}"'
            sources.append(label_events(name, self._changes[column], n_samples, rate, layout.assumed))
        return sources

    def _without_notes(self, rows: list[Row], column: int) -> list[Row]:
        kept: list[Row] = []
        for row in rows:
            if note := row[1][column].strip():
                self._notes.append(text_event(self.starts[-1] + len(kept), note))
            if not note or any(row[1][i].strip() for i in self._layout.signals):
                kept.append(row)
        return kept

    def _numbers(self, lines: list[int], cells: Sequence[str], column: int) -> Array:
        title = self._layout.titles[column]
        values = numbers(cells)
        if values is None:
            line, cell = next((line, cell) for line, cell in zip(lines, cells) if number(cell) is None)
            raise InputError(f'{self._path}, line {line}: "{cell.strip()[:40]}" in column {title} is not a number.')
        text = "".join(cells)
        marks = self._marks.setdefault(column, set())
        marks.update(mark for mark in ".," if mark in text)
        if len(marks) > 1:
            raise InputError(
                f"{self._path}: column {title} has both decimal points and commas, so 1,234 is ambiguous. "
                "Save it without thousands separators."
            )
        return values

    def _times(self, lines: list[int], cells: Sequence[str], column: int) -> Array:
        if TIME_OF_DAY.search(cells[0]):
            parts = TIME_OF_DAY.findall("\n".join(cells))
            if len(parts) != len(cells):
                line = next(line for line, cell in zip(lines, cells) if len(TIME_OF_DAY.findall(cell)) != 1)
                raise InputError(f"{self._path}, line {line}: the time is missing.")
            self._layout.seconds = 1.0
            self._layout.of_day = True
            return np.asarray(np.dot([3600, 60, 1], [self._numbers(lines, own, column) for own in zip(*parts)]))
        times = self._numbers(lines, cells, column)
        if not np.isfinite(times).all():
            raise InputError(f"{self._path}, line {lines[np.isfinite(times).argmin()]}: the time is missing.")
        return times

    def _follow(self, changes: list[tuple[int, str]], cells: Array, tidy: bool) -> None:
        for row in np.flatnonzero(np.r_[True, cells[1:] != cells[:-1]]).tolist():
            marker = _marker(cells[row])
            if tidy:
                marker = unicodedata.normalize("NFKC", marker).rstrip(".")
            if marker.casefold() != (changes[-1][1].casefold() if changes else ""):
                changes.append((self.starts[-1] + row, marker))

    def _add_dated(self, lines: list[int], markers: Sequence[str], dates: Sequence[str]) -> None:
        for line, texts, times in zip(lines, markers, dates):
            for text, date in zip(filter(None, texts.strip().split(":")), times.split(":")):
                time_s = number(date)
                if time_s is None or not np.isfinite(time_s):
                    raise InputError(f'{self._path}, line {line}: the event date "{date[:40]}" is not a number.')
                self.dated.append(Marker(time_s, text, 0, "Event Id"))


def _marker(cell: str) -> str:
    """A cell's words, or its whole number. A missing value or a fraction of 1 is none."""
    value = number(cell)
    if value is None:
        return cell.strip()
    if value == 0:
        return "0"
    return f"{value:.0f}" if 1 <= abs(value) < np.inf else ""


def _are_cues(changes: list[tuple[int, str]], n_samples: int, rate: float) -> bool:
    """A few words, each held for a while, of which some name a class or one is always there. Remarks are not."""
    words = {word for _, word in changes}
    few = len(words) <= _MOST_CUE_WORDS and len(changes) <= max(n_samples / rate / _SHORTEST_CUE_S, 4)
    return few and len(words) > 1 and ("" not in words or any(known_code(word) for word in words))


def _in_seconds(path: Path, layout: Layout, times: Array) -> Array | None:
    """The stamps; None for a column that only counts, beside a stated rate."""
    if layout.of_day:
        steps = np.diff(times, prepend=times[0])
        return times + np.cumsum(np.rint(-steps.clip(max=0) / _HALF_DAY_S)) * _HALF_DAY_S
    if layout.seconds:
        return times * layout.seconds
    if times[0] > 1e11:  # Unix time tells its unit by its size.
        return times * 1000.0 ** -round(np.log10(times[0] / 1.7e9) / 3)
    measured = measure_rate(times)
    if measured is None or measured >= SLOWEST_HZ:
        return times
    if layout.sample_rate:
        if abs(1000 * measured / layout.sample_rate - 1) < RATE_TOLERANCE:
            return times / 1000
        layout.assumed.append("The time column fits the stated rate neither as seconds nor as ms, and was not used.")
        return None
    raise InputError(
        f"{path}: the time column rises by {1 / measured:g} a row, which cannot be seconds. "
        'If it is milliseconds, call it "time (ms)"; or add a first line "Sample rate = 250".'
    )
