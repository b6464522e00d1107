"""Writing BIDS's tables and their descriptions."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rtbci.errors import InputError
from rtbci.reports.bids.words import as_cell
from rtbci.storage import write_atomically

Row = Mapping[str, Any]


def write_json(path: Path, content: Row) -> None:
    """A sidecar."""
    with write_atomically(path) as file:
        file.write(json.dumps(content, indent=4, ensure_ascii=False) + "\n")


def write_table(path: Path, columns: Iterable[str], rows: Iterable[Row]) -> None:
    """A TSV. What a row lacks is n/a."""
    names = list(columns)
    with write_atomically(path) as file:
        file.write("\t".join(names) + "\n")
        file.writelines(_line(row, names) + "\n" for row in rows)


def with_row(path: Path, row: Row) -> str:
    """The text of a table with one more row, unless it has one with that first cell. All that was in it stays.

    Raises InputError for a table that was saved as something other than a TSV in UTF-8.
    """
    key, value = next(iter(row.items()))
    if not path.exists():
        return "\t".join(row) + "\n" + _line(row, list(row)) + "\n"
    try:
        text = path.read_bytes().decode("utf-8")
    except UnicodeError:
        text = ""
    lines = text.removeprefix("\ufeff").splitlines() or [""]
    header, *cells = [[cell.strip(' "') for cell in line.split("\t")] for line in lines]
    if key not in header:
        raise InputError(f"Nothing can be added to {path}. BIDS wants it in UTF-8, with tabs, and {key} in line 1.")
    place = header.index(key)
    if any(own[place : place + 1] == [value] for own in cells):
        return text
    end = "\r\n" if "\r\n" in text else "\n"
    return text.rstrip("\r\n") + end + _line(row, header) + end


def _line(row: Row, columns: list[str]) -> str:
    return "\t".join(as_cell(row.get(name)) for name in columns)
