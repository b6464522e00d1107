"""Writing BIDS's tables, and users' words into them: as labels, as cells, and without what names this computer."""

import getpass
import json
import platform
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rtbci.errors import InputError
from rtbci.storage import write_atomically
from rtbci.text import csv_cell, one_line, printable

Row = Mapping[str, Any]
UNKNOWN = "n/a"
REMOVED = "[removed]"
# A word that is or holds a path, a web address, NAME@HOST or an IP address. Slashes alone, as in left/right/rest,
# make none: a path also begins or ends with one, or has a dot.
_PLACE = re.compile(r"\\|//|/.*/$|\w@\w|(^|[(\"'=:~.])/[\w.]|\d+\.\d+\.\d+\.\d+|\w/[\w-]+\.[A-Za-z]\w*")
_SHORTEST_NAME = 3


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


def label_of(code: str) -> str:
    """A participant's code in the letters and digits that BIDS allows. Other letters become their number in Unicode."""
    letters = (letter for letter in unicodedata.normalize("NFKD", code) if letter.isalnum())
    return "".join(letter if letter.isascii() else f"u{ord(letter):x}" for letter in letters)[:60] or "participant"


def as_cell(value: object) -> str:
    """A cell of a TSV. Text can neither end it, nor open a quotation, nor pass for a formula or a comment."""
    if not isinstance(value, str):
        return UNKNOWN if value is None else str(value).lower()
    text = csv_cell(one_line(value))
    if not text:
        return UNKNOWN
    return f"'{text}" if text.startswith(('"', "#", "%")) else text


def local_names() -> set[str]:
    """The names of this computer and its user."""
    names = {platform.node(), platform.node().partition(".")[0]}
    with suppress(OSError, KeyError, RuntimeError):
        names.add(getpass.getuser())
        names.add(Path.home().name)
    return {name for name in names if len(name) >= _SHORTEST_NAME}


def anonymous(text: str, stream: str = "") -> str:
    """Free text without paths, addresses, `local_names`, or the host of a `stream` that was chosen as NAME@HOST."""
    text = re.sub(r"\S+", lambda word: REMOVED if _PLACE.search(word[0]) else word[0], text)
    names = local_names() | ({stream.rpartition("@")[2]} if "@" in stream else set())
    for name in sorted(filter(None, names), key=len, reverse=True):
        text = re.sub(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", REMOVED, text, flags=re.IGNORECASE)
    return printable(text.replace("\t", " ").replace("\r", ""))
