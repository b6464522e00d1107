"""Text tables as people and spreadsheets save them: any separator, decimal commas, titles, blank rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from rtbci.errors import InputError
from rtbci.text import read_text

_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Table:
    """`rows` holds each line that is not blank, as its number and its cells."""

    path: Path
    rows: list[tuple[int, list[str]]]
    separator: str

    def number(self, cell: str) -> float | None:
        """The cell's value; NaN if it is empty; None if it is no number."""
        try:
            return float(cell)
        except ValueError:
            if cell.casefold() in _MISSING:
                return float("nan")
        try:
            return float(cell.removeprefix("'").replace("\u2212", "-").replace(",", "."))
        except ValueError:
            return None

    def is_number(self, cell: str) -> bool:
        """Whether the cell is filled with a number."""
        return cell.casefold() not in _MISSING and self.number(cell) is not None


def is_comment(cells: list[str]) -> bool:
    """Whether a row begins with # or %. A spreadsheet's #N/A or #DIV/0! is a cell: skipping it would lose a row."""
    return cells[0].startswith(("#", "%")) and not _SPREADSHEET_ERROR.fullmatch(cells[0])


def read_table(path: Path, max_bytes: int) -> Table:
    """Split a file into cells, at the separator that most of its lines have."""
    lines = read_text(path, max_bytes).replace("\u200b", "").split("\n")
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t;,|"') and not re.match("sep=.$", line)]
    if not filled:
        raise InputError(f"{path} is empty.")
    separator = _separator([line for _, line in filled[-200:]])
    if separator == " ":
        return Table(path, [(n, line.split()) for n, line in filled], separator)
    try:
        split = (next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for _, line in filled)
        return Table(path, [(n, [cell.strip() for cell in cells]) for (n, _), cells in zip(filled, split)], separator)
    except csv.Error as error:
        raise InputError(f"{path} is not a table: {error}.") from None


def _separator(lines: list[str]) -> str:
    found = Counter(separator for line in lines for separator in _SEPARATORS if separator in line.strip())
    return next((separator for separator in _SEPARATORS if found[separator] > len(lines) / 2), ",")
