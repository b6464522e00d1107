"""Label files: the classes of the cues that a test recording marks 783."""

from pathlib import Path

import numpy as np

from rtbci.decoding.events import GRAZ_CLASSES, TRIAL_START
from rtbci.errors import InputError, listing
from rtbci.formats.tables import Table, is_comment, is_number
from rtbci.intake.words import marker_code

MAX_BYTES = 16 * 2**20
_MAT_NAMES = ("classlabel", "y_test", "true_y", "labels", "y")
_COLUMN_NAMES = ("label", "labels", "class", "classlabel", "y")


def read_labels(path: Path, classes: dict[str, int]) -> list[int]:
    """A marker code for each cue, from text or MAT. Labels are 1 to 4, Graz codes, or the names in `classes`."""
    words = _mat_words(path) if path.suffix.lower() == ".mat" else _text_words(path, classes)
    codes = []
    for place, word in words:
        if (code := _code(word, classes)) is None:
            raise InputError(
                f'{path}, {place}: "{word[:40]}" is not a label. Labels are 1 (left), 2 (right), 3 (feet), 4 (tongue), '
                "a class's name or its marker code."
            )
        codes.append(code)
    if not codes:
        raise InputError(f"{path} has no labels in it.")
    return codes


def _code(word: str, classes: dict[str, int]) -> int | None:
    by_name = {name.casefold(): code for name, code in classes.items()}
    code = by_name.get(word.casefold(), marker_code(word.replace(",", ".").removeprefix("'")))
    if code in classes.values() or code in GRAZ_CLASSES.values():
        return code
    return TRIAL_START + code if TRIAL_START + code in GRAZ_CLASSES.values() else None


def _mat_words(path: Path) -> list[tuple[str, str]]:
    from rtbci.formats.variables import load_variables

    variables = load_variables(path)
    name = next((name for name in _MAT_NAMES if name in variables), None)
    if name is None:
        raise InputError(f"{path} has none of the variables {listing(_MAT_NAMES)}. It has: {listing(variables)}.")
    return [(f"{name}({i})", str(value)) for i, value in enumerate(np.ravel(variables[name]), 1)]


def _text_words(path: Path, classes: dict[str, int]) -> list[tuple[str, str]]:
    table = Table(path, MAX_BYTES)
    rows = [(line, cells) for line, cells in table.rows() if not is_comment(cells)]

    def is_label(cell: str) -> bool:
        return is_number(cell) or (bool(cell) and _code(cell, classes) is not None)

    first = next((i for i, (_, cells) in enumerate(rows) if is_label(next(filter(None, cells), ""))), len(rows))
    header = [title.casefold() for title in rows[first - 1][1]] if first else []
    rows = rows[first:]
    filled = sorted({i for _, cells in rows for i, cell in enumerate(cells) if cell})
    if len(rows) == 1:
        return [(f"line {rows[0][0]}", cell) for cell in rows[0][1] if cell]
    if table.separator == "," and all(cells[1:] and set("".join(cells[1:])) == {"0"} for _, cells in rows):
        filled = filled[:1]  # "1,0" is 1 with a decimal comma.
    named = [i for i in filled if i < len(header) and header[i] in _COLUMN_NAMES]
    if len(filled) > 1 and len(named) != 1:
        raise InputError(f'{path} has {len(filled)} columns. Keep one, or head the right one "label".')
    column = (named or filled or [0])[0]
    return [(f"line {line}", cells[column] if column < len(cells) else "") for line, cells in rows]
