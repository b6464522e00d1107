"""What the columns of a text recording are, by its header or by the program that wrote it."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from rtbci.decoding.matching import key
from rtbci.errors import InputError, listing, notice
from rtbci.formats.tables import Row, is_number, number
from rtbci.intake.boards import find_board
from rtbci.intake.channels import Declared, Kind, kind_by_label
from rtbci.intake.scalp import places_of
from rtbci.intake.units import is_no_voltage, microvolts_per

TIME_OF_DAY = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_RATE = re.compile(
    r"(?:time:|(?:sampl(?:e|ing)[ _]?(?:rate|frequency)|\bsampling:|\bfs|\bsrate)(?:\W*[(\[](k)?hz[)\]])?\W*(?:eeg_)?)"
    r"(\d+(?:[.,' ]\d{3}(?!\d)|[.,]\d+)?(?:\.\d+)?)\W{0,2}(khz)?",
    re.IGNORECASE,
)
_TIME = re.compile(r"(time|timestamps?|datetime|t|seconds?|zeit)(s|sec|ms|:.*)?")
_NO_SIGNAL = re.compile(
    r"epoch|sampleindex|index|sample|notused|other|event(id|date|duration)|.*timestamp.*|unnamed.*|"
)
_WITH_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|_([umµμn]?v))", re.IGNORECASE)
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9}
_UNIX_TIME_S = 5e8
_OPENBCI_AUX_COLUMNS = 3


class NoHeader(InputError):
    """Nothing says what the columns are."""


@dataclass
class Layout:
    """Columns count from 0. The samples begin at `first_row`; `seconds` is the time column's unit, if it is stated.

    `words` may hold cues. `notes` holds markers on rows of their own, and `dated` markers and their times.
    """

    titles: list[str]
    first_row: int
    sample_rate: float | None
    signals: dict[int, Declared] = field(default_factory=dict)
    time: int | None = None
    seconds: float | None = None
    markers: list[int] = field(default_factory=list)
    of_day: bool = False
    words: list[int] = field(default_factory=list)
    notes: int | None = None
    dated: tuple[int, int] | None = None
    assumed: list[str] = field(default_factory=list)


def find_layout(path: Path, head: list[Row], separator: str, given: str) -> Layout:
    """Work the layout out from the first rows. `given` is a board's name or the columns' names, from the user."""
    rows = [cells for _, cells in head]
    first = next((i for i, cells in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{path} has no signal in it: no row holds numbers.")
    preamble = "\n".join(separator.join(cells) for cells in rows[:first])
    assumed: list[str] = []
    rate = _stated_rate(path, preamble, assumed)
    sample = rows[first]
    place, units = _find_header(rows[:first], len(sample))
    if listed := re.search(r"\blabels:([^,]+)", preamble):  # Emotiv's TestBench
        titles = listed[1].split()
    elif place is not None:
        if given:
            raise InputError(f"{path} names its own columns; leave out ::{given}.")
        titles = rows[place]
        first = place + 2 if units else place + 1
    elif given and "," not in given:
        return _of_board(path, given, first, len(sample))
    elif given:
        titles = _given_titles(path, given.removesuffix(",").split(","), sample, assumed)
    elif "%openbci" in preamble.casefold():
        titles = _old_openbci_titles(path, preamble, sample, assumed)
    else:
        raise NoHeader(
            f"{path} has no header. Add a first row that names the columns, such as: time,C3,Cz,C4. If BrainFlow wrote "
            f"it, name the board, as in {path.name}::cyton. Or name its {len(sample)} columns with --channel-names."
        )
    return _by_titles(path, Layout(titles, first, rate, assumed=assumed), units, rows[first:])


def _by_titles(path: Path, layout: Layout, units_row: list[str], rows: list[list[str]]) -> Layout:
    names, units = zip(*(_split_unit(title) for title in layout.titles))
    units = tuple(own or below.strip("()[]") for own, below in zip(units, units_row + [""] * len(units)))
    keys = [key(name) for name in names]

    def cells(column: int) -> list[str]:
        return [own[column] for own in rows if column < len(own) and own[column]]

    times = [i for i, k in enumerate(keys) if _TIME.fullmatch(k)]
    layout.time = next((i for i in times if any(map(is_number, cells(i)))), None)
    if layout.time is None:
        layout.time = next((i for i in times if any(map(TIME_OF_DAY.search, cells(i)))), None)
    if layout.time is not None:
        layout.seconds = 1e-3 if keys[layout.time].endswith("ms") else _SECONDS.get(units[layout.time].casefold())
        if {"eventid", "eventdate"} <= set(keys):
            layout.dated = keys.index("eventid"), keys.index("eventdate")
    layout.markers = [i for i, name in enumerate(names) if kind_by_label(name) is Kind.TRIGGER]
    rest = [i for i, k in enumerate(keys) if not (i in times or i in layout.markers or _NO_SIGNAL.fullmatch(k))]
    if unnamed := [i + 1 for i, title in enumerate(layout.titles) if i and not title and cells(i)]:
        notice(f"{path.name}: column {listing(unnamed)} has no name, and was left out.")
    if own := {i: name for i in rest if (name := _electrode(names[i]))}:
        layout.signals = {i: Declared(name, unit=units[i]) for i, name in own.items()}
        layout.notes = keys.index("elements") if "elements" in keys else None
        if layout.notes is not None or any(name.startswith("EXG") for name in own.values()):
            return layout
        rest = [i for i in rest if i not in own and kind_by_label(names[i]) in (Kind.EYE, Kind.MUSCLE)]
    layout.words = [i for i in rest if not any(map(is_number, cells(i)))]
    layout.signals |= {i: Declared(names[i], unit=units[i]) for i in rest if i not in layout.words}
    return layout


def _electrode(title: str) -> str:
    """OpenBCI, Emotiv and Mind Monitor write many columns, and mark those that are electrodes."""
    if key(title).startswith("exgchannel"):
        return f"EXG{title[3:]}"
    marked = re.fullmatch(r"(?:eeg\.|raw_)(.+)", title, re.IGNORECASE)
    return marked[1] if marked and places_of(marked[1]) else ""


def _of_board(path: Path, name: str, first: int, width: int) -> Layout:
    board = find_board(name)
    if width != board.n_rows:
        raise InputError(f"{path} has {width} columns, but BrainFlow writes {board.n_rows} for the board {board.name}.")
    titles = [str(number) for number in range(1, width + 1)]
    markers = [row for row in (board.marker_row, board.trigger_row) if row is not None]
    return Layout(
        titles=titles,
        first_row=first,
        sample_rate=board.sample_rate,
        signals=dict(board.channels),
        time=board.time_row,
        seconds=1.0,
        markers=markers,
        assumed=[f"The columns and the rate of {board.sample_rate:g} Hz are BrainFlow's for the board {board.name}."],
    )


def _given_titles(path: Path, names: list[str], sample: list[str], assumed: list[str]) -> list[str]:
    """A name for each column; or only the electrodes, where the rest is laid out as BrainFlow does it."""
    names = [name.strip() for name in names]
    if len(names) == len(sample):
        return [name or "Other" for name in names]
    time = _unix_time_column(sample)
    if time is None or time <= len(names) or (number(sample[0]) or 0) % 1:
        raise InputError(f"{path} has no header and {len(sample)} columns, but {len(names)} names were given.")
    titles = ["Index", *names, *["Other"] * (len(sample) - len(names) - 1)]
    titles[-1] = "Marker"
    titles[time] = "Time"
    assumed.append(f"It has no header. Its columns were taken to be: {listing(titles, 40)}.")
    return titles


def _old_openbci_titles(path: Path, preamble: str, sample: list[str], assumed: list[str]) -> list[str]:
    """An index, the electrodes, three accelerometers, perhaps more, and the time of day or the Unix time."""
    time = _unix_time_column(sample)
    clock = next((i for i, cell in enumerate(sample) if TIME_OF_DAY.search(cell)), None)
    if stated := re.search(r"number of channels\W*(\d{1,4})", preamble, re.IGNORECASE):
        count = int(stated[1])
    else:
        before_the_time = min(_n_filled(sample), time or len(sample), clock or len(sample))
        count = before_the_time - 1 - _OPENBCI_AUX_COLUMNS
        assumed.append(f"It does not say how many channels it has; by its columns, there are {count}.")
    if not 0 < count < len(sample):
        raise InputError(f"{path} should have {count} channels after the index, but has {len(sample)} columns.")
    titles = ["Index", *(f"EXG Channel {i}" for i in range(count)), *["Other"] * (len(sample) - count - 1)]
    if stamps := time or clock:
        titles[stamps] = "Time"
    return titles


def _unix_time_column(sample: list[str]) -> int | None:
    return next((i for i in reversed(range(len(sample))) if (number(sample[i]) or 0) > _UNIX_TIME_S), None)


def _stated_rate(path: Path, preamble: str, assumed: list[str]) -> float | None:
    if not (stated := _RATE.search(preamble)):
        return None
    digits = stated[2]
    kilo = stated[1] or stated[3]
    grouped = re.fullmatch(r"([1-9]\d?)([.,' ])(\d{3}(?:\.\d+)?)", digits)
    if grouped and not kilo and int(grouped[1]) < 50:  # No EEG is that slow, so these may be thousands.
        if int(grouped[1]) >= 10 and grouped[2] in ".,":
            raise InputError(f"{path}: the sample rate {digits} is ambiguous. Write it without a thousands separator.")
        assumed.append(f"The sample rate {digits} was read as {grouped[1]}{grouped[3]} Hz.")
        return float(grouped[1] + grouped[3])
    return (number(re.split("[' ]", digits)[0]) or 0.0) * (1000 if kilo else 1)


def _find_header(above: list[list[str]], width: int) -> tuple[int | None, list[str]]:
    """Which row names the columns: the fullest one above the numbers. Also the row of units under it, if any."""
    candidates = [
        i
        for i, cells in enumerate(above)
        if _names_time(cells) or not (_is_units(cells) or cells[0].startswith("%") or _RATE.search(" ".join(cells)))
    ]
    candidates = [i for i in candidates if _names_time(above[i]) and above[i][0][:1] != "%"] or candidates
    if not candidates:
        return None, []
    place = max(candidates, key=lambda i: (min(_n_filled(above[i]), width), i))
    below = above[place + 1] if place + 1 < len(above) else []
    return place, below if _is_units(below) else []


def _n_filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _names_time(cells: list[str]) -> bool:
    return len(cells) > 1 and any(_TIME.fullmatch(key(_split_unit(cell)[0])) for cell in cells)


def _is_units(cells: list[str]) -> bool:
    return any(microvolts_per(cell.strip("()[]")) for cell in cells)


def _is_data(cells: list[str]) -> bool:
    """Mostly numbers. OpenViBE numbers its channels, and a title may give the rate, so those are told apart."""
    count = sum(map(is_number, cells))
    stamps = sum(bool(TIME_OF_DAY.search(cell)) for cell in cells)
    mostly_numbers = count and count + stamps >= _n_filled(cells) / 2
    return bool(mostly_numbers) and not _names_time(cells) and not _RATE.search(" ".join(cells))


def _split_unit(title: str) -> tuple[str, str]:
    """`C3 (mV)` has a unit. In `[C3]` and `Ch (C4)` the brackets hold the label."""
    title = unicodedata.normalize("NFKC", title)
    parts = _WITH_UNIT.fullmatch(title)
    if not parts:
        return title, ""
    name = parts[1]
    inside = (parts[2] or parts[3] or "").strip()
    is_unit = microvolts_per(inside) or is_no_voltage(inside)
    if not name or (not is_unit and re.fullmatch(r"(ch|chan|channel|eeg)?\d*", key(name)) and kind_by_label(inside)):
        return inside, ""
    return name, inside
