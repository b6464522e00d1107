"""Text from outside: decoding files as people save them, and showing their words as mere words."""

import codecs
import csv
import json
import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, TextIO

from rtbci.errors import InputError, explain, notice

MAX_SETTINGS_BYTES = 2**20
_BLOCK_BYTES = 2**20
_LARGEST_POINTER_BYTES = 1024
_POINTERS = {b"/annex/objects/": "datalad get", b"version https://git-lfs": "git lfs pull"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, max_bytes: int | None = None) -> int:
    """Return the size of a file that exists, is not empty and is within the limit."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; a file is needed.")
    check_fetched(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist.")
    size = path.stat().st_size
    if size == 0:
        raise InputError(f"{path} is empty.")
    if max_bytes is not None and size > max_bytes:
        raise InputError(
            f"{path} has {size:,} bytes; the limit for such a file is {max_bytes:,} ({max_bytes // 2**20} MB)."
        )
    return size


def check_fetched(path: Path) -> None:
    """Refuse the placeholder that DataLad, git-annex or Git LFS leaves for a file that has not been downloaded."""
    if path.is_symlink() and not path.exists():
        raise InputError(
            f"{path} is a link to a file that is not there. In a DataLad data set, fetch it with `datalad get`."
        )
    if path.is_file() and path.stat().st_size < _LARGEST_POINTER_BYTES:
        content = path.read_bytes()
        for start, command in _POINTERS.items():
            if content.startswith(start):
                raise InputError(f"{path} only points to a file that is not there. Fetch it with `{command}`.")


def read_text(path: Path, max_bytes: int = MAX_SETTINGS_BYTES) -> str:
    """Read UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    return "".join(text_blocks(path, max_bytes))


def text_blocks(path: Path, max_bytes: int) -> Iterator[str]:
    """Like `read_text`, about a megabyte of whole lines at a time."""
    check_file(path, max_bytes)
    for block, following in pairwise(chain(_raw_blocks(path, _encoding(path)), [""])):
        if not following:
            block = block.rstrip("\0\x1a")
        if "\0" in block:
            raise InputError(f"{path} is not a text file.")
        if "\r" in block:
            block = re.sub(r"\r+\n?", _line_ends, block)
        yield unicodedata.normalize("NFC", block).replace("\ufeff", "").replace("\xa0", " ")


def _raw_blocks(path: Path, encoding: str) -> Iterator[str]:
    """The file is closed between blocks. A reader that gives up would leave it open, and so on Windows locked."""
    position = 0
    while True:
        with path.open(encoding=encoding, errors="replace", newline="") as file:
            file.seek(position)
            block = file.read(_BLOCK_BYTES) + file.readline()
            position = file.tell()
        if not block:
            return
        yield block


def _line_ends(found: re.Match[str]) -> str:
    return "\n" if found[0][-1] == "\n" else "\n" * len(found[0])


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(400)
        encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8")
        if encoding == "utf-8" and head.count(0) > len(head) // 3:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        file.seek(0)
        try:
            for _ in codecs.iterdecode(iter(lambda: file.read(_BLOCK_BYTES), b""), encoding):
                pass
        except UnicodeError:
            file.seek(0)
            if b"\0" not in file.read(_BLOCK_BYTES):
                notice(
                    f"{path.name} is not Unicode and was read as Windows-1252. If accents look wrong, save it as UTF-8."
                )
            return "cp1252"
    return encoding


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file; a syntax error names its line."""
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Write Windows paths with / or in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None


def printable(text: str) -> str:
    """Replace control characters, with which a name could steer the terminal."""
    return "".join(c if c == "\n" or unicodedata.category(c) not in ("Cc", "Cf", "Cs") else "?" for c in text)


def one_line(text: str) -> str:
    """`printable`, with one space for each run of white space."""
    return printable(" ".join(text.split()))


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> None:
    """A table in which no text can steer a terminal or a spreadsheet. What a row lacks is left empty."""

    def cells(values: Iterable[Any]) -> list[Any]:
        return [csv_cell(printable(value)) if isinstance(value, str) else value for value in values]

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(cells(columns))
    writer.writerows(cells(map(row.get, columns)) for row in rows)


def csv_cell(text: str) -> str:
    """Keep a spreadsheet from taking a name for a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def read_json(path: Path, what: str, max_bytes: int) -> Any:
    """The content of a JSON file that rtbci stored. Raises InputError, which calls a damaged one `what`."""
    try:
        return json.loads(read_text(path, max_bytes))
    except InputError:
        raise
    except OSError as error:
        raise InputError(explain(error)) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{what} {path} is truncated or damaged: {error}.") from None


def check_version(document: dict[str, Any], newest: int, name: str) -> None:
    """Raise InputError for a stored document from a newer release."""
    if isinstance(version := document.get("version"), int) and version > newest:
        raise InputError(f"{name} is from a newer rtbci (format {version}; this one reads {newest}). Upgrade rtbci.")
