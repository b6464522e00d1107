"""Users' words on their way out: as labels, as cells, and without what names this computer."""

import getpass
import platform
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from rtbci.reports.bids.answers import UNKNOWN
from rtbci.text import csv_cell, one_line, printable

REMOVED = "[removed]"
# A word that is or holds a path, a web address, NAME@HOST or an IP address. Slashes alone, as in left/right/rest,
# make none: a path also begins or ends with one, or has a dot.
_PLACE = re.compile(r"\\|//|/.*/$|\w@\w|(^|[(\"'=:~.])/[\w.]|\d+\.\d+\.\d+\.\d+|\w/[\w-]+\.[A-Za-z]\w*")
_SHORTEST_NAME = 3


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
