"""Recordings as text: OpenViBE CSV, OpenBCI GUI text and plain CSV."""

import re
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event, text_event
from rtbci.decoding.matching import is_trigger, key, microvolts_per
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.formats.tables import Table, is_comment, read_table

MAX_BYTES = 256 * 2**20
_RATE = re.compile(r"(?:time:|(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bfs|\bsrate)\W*)(\d+(?:[.,]\d+)?)", re.I)
_TIME = re.compile(r"(time|timestamps?|t|seconds?|zeit)(s|sec|ms|:.*)?")
_NO_SIGNAL = re.compile(r"epoch|sampleindex|index|sample|notused|other|event(id|date|duration)|timestamp.*|unnamed.*|")
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|_([umµμn]?v))", re.I)
Rows = list[tuple[int, list[str]]]


def read(path: Path) -> Recording:
    """Read a table with a row for each sample, under a header that names the columns."""
    table = read_table(path, MAX_BYTES)
    place, units_row = _find_header(table)
    header = table.rows[place][1]
    rows = _complete_rows(table, table.rows[place + 1 + bool(units_row) :], header)
    names, units = zip(*(_split_unit(title) for title in header))
    units = tuple(own or below.strip("()[]") for own, below in zip(units, units_row + [""] * len(units)))
    keys = [key(name) for name in names]
    markers = [i for i, name in enumerate(names) if is_trigger(name)]
    columns = [i for i, k in enumerate(keys) if not (_TIME.fullmatch(k) or _NO_SIGNAL.fullmatch(k) or i in markers)]
    if any(k.startswith("exgchannel") for k in keys):
        columns = [i for i in columns if keys[i].startswith("exgchannel")]
    if words := [i for i in columns if not _has_numbers(table, rows, i)]:
        notice(f"{path.name}: the columns {listing(names[i] for i in words)} hold no numbers and were left out.")
        columns = [i for i in columns if i not in words]
    time = next((i for i, k in enumerate(keys) if _TIME.fullmatch(k) and _has_numbers(table, rows, i)), None)
    times = np.empty(0) if time is None else _numbers(table, rows, time, header)
    if stated := _RATE.search("\n".join(table.separator.join(cells) for _, cells in table.rows[: place + 1])):
        rate = float(stated[1].replace(",", "."))
    elif time is not None:
        if not np.isfinite(times).all():
            raise InputError(f"{path}, line {rows[np.isfinite(times).argmin()][0]}: the time is missing.")
        in_ms = units[time].lower() == "ms" or keys[time].endswith("ms")
        rate = _rate_from_times(path, times / (1000 if in_ms else 1))
    else:
        raise InputError(
            f'{path} does not tell its sample rate. Add a "time" column (s), or a first line "Sample rate = 250".'
        )
    signal = np.array([_numbers(table, rows, i, header) * (microvolts_per(units[i]) or 1.0) for i in columns])
    events = [event for column in markers for event in _marker_column(table, rows, column)]
    if {"eventid", "eventdate"} <= set(keys) and time is not None:
        events += _openvibe_events(table, rows, keys.index("eventid"), keys.index("eventdate"), times[0], rate)
    labels = [names[i] for i in columns]
    return Recording.from_signal(path.name, rate, labels, signal.reshape(len(columns), len(rows)), events)


def _find_header(table: Table) -> tuple[int, list[str]]:
    """Which row names the columns: the fullest one above the numbers. Also the row of units under it, if any."""
    first = next((i for i, (_, cells) in enumerate(table.rows) if _is_data(table, cells)), None)
    if first is None:
        raise InputError(f"{table.path} has no signal in it: no row holds numbers.")
    above = [cells for _, cells in table.rows[:first]]
    width = len(table.rows[first][1])
    candidates = [i for i, cells in enumerate(above) if not (_is_units(cells) or cells[0].startswith("%"))]
    if not candidates:
        raise InputError(f"{table.path} has no header. Add a first row that names the columns, such as: time,C3,Cz,C4")
    named = [i for i in candidates if _names_time(above[i])]
    place = max(named or candidates, key=lambda i: (min(len(list(filter(None, above[i]))), width), i))
    return place, above[place + 1] if place + 1 < first and _is_units(above[place + 1]) else []


def _names_time(cells: list[str]) -> bool:
    return len(cells) > 1 and any(_TIME.fullmatch(key(_split_unit(cell)[0])) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    return any(microvolts_per(cell.strip("()[]")) for cell in cells)


def _is_data(table: Table, cells: list[str]) -> bool:
    """Mostly numbers. OpenViBE numbers its channels, and a title may give the rate, so those are told apart."""
    mostly_numbers = sum(map(table.is_number, cells)) >= len(list(filter(None, cells))) / 2
    return mostly_numbers and not _names_time(cells) and not _RATE.search(" ".join(cells))


def _split_unit(title: str) -> tuple[str, str]:
    parts = _WITH_UNIT.fullmatch(title)
    return (parts[1], parts[2] or parts[3] or "") if parts else (title, "")


def _complete_rows(table: Table, rows: Rows, header: list[str]) -> Rows:
    """Rows as wide as the header. Spreadsheets drop empty marker cells at the end; a cut file ends mid-row."""
    needed = max(
        (i + 1 for i, t in enumerate(header) if t and not is_trigger(t) and "event" not in t.lower()), default=1
    )
    titles = [title.casefold() for title in header]
    rows = [
        (n, cells)
        for n, cells in rows
        if not is_comment(cells) and [cell.casefold() for cell in cells[:2]] != titles[:2]
    ]
    if len(rows) > 1 and len(rows[-1][1]) < needed:
        notice(f"{table.path.name} is truncated: its last line is incomplete and was left out.")
        rows = rows[:-1]
    for line, cells in rows:
        if len(cells) < needed or any(cells[len(header) :]):
            hint = " With decimal commas, separate cells by semicolons." if len(cells) > len(header) else ""
            raise InputError(f"{table.path}, line {line}: {len(cells)} cells under {len(header)} column names.{hint}")
        cells += [""] * (len(header) - len(cells))
    return rows


def _has_numbers(table: Table, rows: Rows, column: int) -> bool:
    return any(table.is_number(cells[column]) for _, cells in rows)


def _numbers(table: Table, rows: Rows, column: int, header: list[str]) -> Array:
    values = [table.number(cells[column]) for _, cells in rows]
    if None in values:
        line, cells = rows[values.index(None)]
        raise InputError(
            f'{table.path}, line {line}: "{cells[column][:40]}" in column {header[column]} is not a number.'
        )
    if _mixes_marks(rows, column):
        raise InputError(
            f"{table.path}: column {header[column]} has both decimal points and commas, so 1,234 is ambiguous. "
            "Save it without thousands separators."
        )
    return np.array(values)


def _mixes_marks(rows: Rows, column: int) -> bool:
    return all(any(mark in cells[column] for _, cells in rows) for mark in ".,")


def _rate_from_times(path: Path, times_s: Array) -> float:
    steps = np.diff(times_s)
    if not len(steps) or steps.min() < 0 or times_s[-1] == times_s[0]:
        raise InputError(f"{path}: the time column must rise from row to row, to give the sample rate.")
    regular = steps[steps < 10 * steps.mean()]  # A pause in the recording says nothing about the rate.
    rate = float(1 / regular.mean()) if regular.any() else 0.0
    if rate < 2:
        raise InputError(
            f"{path}: the time column rises by {steps.mean():g} a row, which cannot be seconds. "
            'If it is milliseconds, call it "time (ms)"; or add a first line "Sample rate = 250".'
        )
    return float(round(rate)) if abs(rate - round(rate)) < 1e-3 * rate else rate


def _marker_column(table: Table, rows: Rows, column: int) -> list[Event]:
    events, previous = [], ""
    for sample, (_, cells) in enumerate(rows):
        value = table.number(cells[column])
        marker = cells[column] if value is None else f"{value:.0f}" if abs(value) >= 1 else ""
        if marker and marker != previous:
            events.append(text_event(sample, marker))
        previous = marker
    return events


def _openvibe_events(table: Table, rows: Rows, ids: int, dates: int, start_s: float, rate: float) -> list[Event]:
    events = []
    for line, cells in rows:
        for marker, date in zip(filter(None, cells[ids].split(":")), cells[dates].split(":")):
            time_s = table.number(date)
            if time_s is None or not np.isfinite(time_s - start_s):
                raise InputError(f'{table.path}, line {line}: the event date "{date[:40]}" is not a number.')
            events.append(text_event(round((time_s - start_s) * rate), marker))
    return events
