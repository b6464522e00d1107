"""Text tables as people and spreadsheets save them: any separator, decimal commas, titles, blank rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError
from rtbci.text import text_blocks

_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SEPARATOR_HINT = re.compile(r"sep=.")  # Excel's first line.
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_MISSING_CELL = re.compile(rf"^[ \t]*({'|'.join(_MISSING[1:])})?[ \t]*$", re.IGNORECASE | re.MULTILINE)
# A line's number and its cells.
Row = tuple[int, list[str]]


class Table:
    """The lines of a file that are not blank, split at the separator that most of them have.

    `blocks` yields them about a megabyte at a time, and can be gone through once.
    """

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.path = path
        lines = _filled_lines(path, max_bytes)
        first = next(lines, None)
        if first is None:
            raise InputError(f"{path} is empty.")
        self.separator = _separator([line for _, line in first[-200:]])
        self.blocks = map(self._split, chain([first], lines))

    def rows(self) -> list[Row]:
        """All of a small table, `stripped`."""
        return [row for block in self.blocks for row in stripped(block)]

    def _split(self, filled: list[tuple[int, str]]) -> list[Row]:
        if self.separator == " ":
            return [(number, line.split()) for number, line in filled]
        try:
            return [
                (number, self._unquote(line) if '"' in line else line.split(self.separator)) for number, line in filled
            ]
        except csv.Error as error:
            raise InputError(f"{self.path} is not a table: {error}.") from None

    def _unquote(self, line: str) -> list[str]:
        return next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))


def stripped(rows: Sequence[Row]) -> list[Row]:
    """The rows without the spaces around their cells."""
    return [(line, [cell.strip() for cell in cells]) for line, cells in rows]


def number(cell: str) -> float | None:
    """The cell's value; NaN if it is empty; None if it is no number."""
    values = numbers([cell])
    return None if values is None else float(values[0])


def numbers(cells: Sequence[str]) -> Array | None:
    """The values of a column, converted at once; None if a cell is no number."""
    try:
        return np.array(cells, float)
    except ValueError:
        text = "\n".join(cells).replace("\u2212", "-").replace(",", ".").replace("\n'", "\n").removeprefix("'")
    try:
        return np.array(_MISSING_CELL.sub("nan", text).split("\n"), float)
    except ValueError:
        return None


def is_missing(cell: str) -> bool:
    """Whether the cell is empty, or says so."""
    return cell.strip().casefold() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is filled with a number."""
    return not is_missing(cell) and number(cell) is not None


def is_comment(cells: list[str]) -> bool:
    """Whether a row begins with # or %. A spreadsheet's #N/A or #DIV/0! is a cell: skipping it would lose a row."""
    first = cells[0].strip()
    return first.startswith(("#", "%")) and not _SPREADSHEET_ERROR.fullmatch(first)


def _filled_lines(path: Path, max_bytes: int) -> Iterator[list[tuple[int, str]]]:
    first = 1
    for block in text_blocks(path, max_bytes):
        lines = enumerate(block.replace("\u200b", "").split("\n"), first)
        first += block.count("\n")
        if filled := [(n, line) for n, line in lines if line.strip(' \t;,|"') and not _SEPARATOR_HINT.fullmatch(line)]:
            yield filled


def _separator(lines: list[str]) -> str:
    found = Counter(separator for line in lines for separator in _SEPARATORS if separator in line.strip())
    return next((separator for separator in _SEPARATORS if found[separator] > len(lines) / 2), ",")
