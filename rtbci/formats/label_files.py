"""Label files: the classes of the cues that a test recording marks 783."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from rtbci.decoding.events import GRAZ_CLASSES, TRIAL_START
from rtbci.errors import InputError, listing
from rtbci.formats.tables import Table, is_comment, is_number, number
from rtbci.intake.words import marker_code

MAX_BYTES = 16 * 2**20
_VARIABLE_NAMES = ("classlabel", "y_test", "true_y", "labels", "y")
_COLUMN_NAMES = ("label", "labels", "class", "classlabel", "y")
_MOST_STRAYS = 0.25  # With more, the file counts its classes in another way than the recording does.
_GRAZ_NUMBERS = {code - TRIAL_START: name for name, code in GRAZ_CLASSES.items()}


class LabelFile(NamedTuple):
    """A marker code for each cue, and what was assumed to get them."""

    codes: list[int]
    assumed: list[str]


def read_labels(path: Path, classes: Mapping[str, int], numbered: Mapping[str, int] | None = None) -> LabelFile:
    """Read labels from text, MAT or NPZ. They are the names in `classes`, marker codes, or numbers.

    `numbered` has the code for each number that the recording gives its own classes. Other numbers are Graz's 1 to 4.
    """
    words = _variable_words(path) if path.suffix.lower() in (".mat", ".npz") else _text_words(path, classes)
    if not words:
        raise InputError(f"{path} has no labels in it.")
    as_numbers = [f"{value:g}" if (value := number(word)) is not None else word for _, word in words]
    strays = [own for own, word in zip(words, as_numbers) if word not in (numbered or ())]
    if numbered and len(strays) < _MOST_STRAYS * len(words):
        if strays:
            place, word = strays[0]
            raise InputError(
                f'{path}, {place}: "{word[:40]}" is not one of the recording\'s labels, {listing(numbered, 8)}.'
            )
        return LabelFile([numbered[word] for word in as_numbers], [])
    codes = []
    by_convention = set()
    for place, word in words:
        if (code := _code(word, classes)) is None:
            raise InputError(
                f'{path}, {place}: "{word[:40]}" is not a label. Labels are 1 (left), 2 (right), 3 (feet), '
                "4 (tongue), a class's name or its marker code."
            )
        codes.append(code)
        if number(word) == code - TRIAL_START:
            by_convention.add(code - TRIAL_START)
    meant = listing(f"{own} for {_GRAZ_NUMBERS[own]}" for own in sorted(by_convention))
    return LabelFile(codes, [f"Its labels were taken as in the Graz data sets: {meant}."] if by_convention else [])


def _code(word: str, classes: Mapping[str, int]) -> int | None:
    by_name = {name.casefold(): code for name, code in classes.items()}
    code = by_name.get(word.casefold(), marker_code(word.replace(",", ".").removeprefix("'")))
    if code in classes.values() or code in GRAZ_CLASSES.values():
        return code
    return TRIAL_START + code if code in _GRAZ_NUMBERS else None


def _variable_words(path: Path) -> list[tuple[str, str]]:
    from rtbci.formats.variables import inventory, load_variables, require_loaded, words

    variables = load_variables(path)
    name = next((name for name in _VARIABLE_NAMES if name in variables), None)
    if name is None:
        raise InputError(
            f"{path} has none of the variables {listing(_VARIABLE_NAMES)}. It has: {inventory(variables)}."
        )
    return [(f"{name}({i})", word) for i, word in enumerate(words(require_loaded(path, name, variables[name])), 1)]


def _text_words(path: Path, classes: Mapping[str, int]) -> list[tuple[str, str]]:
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
