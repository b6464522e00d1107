"""How markers that come as text become codes, and how users name them as classes."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Sized

from rtbci.decoding import events
from rtbci.decoding.events import CLASS_NAME, CUED_CLASSES, GRAZ_CLASSES, MAX_CLASSES, Event
from rtbci.errors import InputError

Classes = Mapping[str, int | str] | Sequence[str]
# How to name classes, with no marker in it: any example from the file would guess what its markers mean.
HOW_TO_NAME_CLASSES = "--classes NAME=MARKER,NAME=MARKER"
_WORDS = GRAZ_CLASSES | {
    "lefthand": 769,
    "righthand": 770,
    "foot": 771,
    "startoftrial": events.TRIAL_START,
    "feedbackcontinuous": events.FEEDBACK,
    "beep": events.BEEP,
    "crossonscreen": events.CROSS,
    "endoftrial": events.TRIAL_END,
}
_NUMBERED = re.compile(r"(?:(?:stimulus|event|comment|/marker)[/,]|(?:stimulus|target)code)?[st]?\s*(\d{1,9})(?:\.0*)?")
# BrainVision's RDA client numbers each marker, which would give every cue a code of its own.
_SERIAL_NUMBER = re.compile(r"^mk\d+=", re.IGNORECASE)
_CLASS = re.compile(r"""[^,=]*=\s*(?:"[^"]*"|'[^']*')\s*(?=,|$)|[^,]+""")


def known_code(marker: str) -> int | None:
    """The code that a marker states: `769`, `769.0`, `S769`, `left` and `OVTK_GDF_Left` are 769; `T1` is 1."""
    text = _SERIAL_NUMBER.sub("", marker.strip()).casefold()
    if number := _NUMBERED.fullmatch(text):
        return int(number[1])
    return _WORDS.get(re.sub(r"^ovtk_(gdf|stimulationid)_|[\s_-]", "", text))


def marker_code(marker: str) -> int:
    """`known_code`. Any other text gets a fixed code from its checksum, so that it survives GDF and int32 streams."""
    code = known_code(marker)
    text = _SERIAL_NUMBER.sub("", marker.strip()).casefold()
    return 0x4000 + zlib.crc32(text.encode(errors="replace")) % 0x3000 if code is None else code


def text_event(sample: int, marker: str, duration: int = 0) -> Event:
    """An event from a marker that came as text."""
    code = marker_code(marker)
    text = _SERIAL_NUMBER.sub("", marker.strip())
    return Event(sample, code, duration, "" if text == str(code) else text[:200])


def parse_classes(text: str) -> dict[str, int]:
    """Read `left=769,right=770`. The names of CUED_CLASSES need no code; a marker with commas goes in quotes."""
    pairs: list[tuple[str, str]] = []
    for part in filter(str.strip, _CLASS.findall(text)):
        name, equals, marker = (word.strip() for word in part.partition("="))
        in_words = pairs and pairs[-1][1] and known_code(pairs[-1][1]) is None
        if in_words and not equals and name.lower() not in CUED_CLASSES:  # The shell has eaten the quotes.
            pairs[-1] = pairs[-1][0], f"{pairs[-1][1]},{part.rstrip()}"
        else:
            pairs.append((name, marker[1:-1] if re.fullmatch(r"""(["']).*\1""", marker) else marker))
    return classes_of(pairs)


def classes_of(pairs: list[tuple[str, str]]) -> dict[str, int]:
    """Names and codes from names and markers."""
    classes: dict[str, int] = {}
    for name, marker in pairs:
        if not re.fullmatch(CLASS_NAME, name) or not (marker or name.lower() in CUED_CLASSES):
            raise InputError(
                f'"{name}" is not a class: it needs a name of letters and digits, and a marker. '
                "Write NAME=MARKER, as in --classes left=769,right=770."
            )
        code = marker_code(marker) if marker else CUED_CLASSES[name.lower()]
        if name in classes or code in classes.values():
            raise InputError(f"The class {name} repeats a name or a marker; each must have its own.")
        classes[name] = code
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(f"Two to four classes are needed, not {len(classes)}.")
    return classes


def given_classes(classes: Classes | None) -> dict[str, int] | None:
    """Names and codes from what a Python program passes: names with markers, names alone, or text as for a flag."""
    if classes is None or (isinstance(classes, Sized) and not len(classes)):
        return None
    if isinstance(classes, str):
        return parse_classes(classes)
    if isinstance(classes, Mapping):
        return classes_of([(str(name), str(marker)) for name, marker in classes.items()])
    if not isinstance(classes, Iterable) or isinstance(classes, set | frozenset):  # A set has no order.
        raise InputError(
            f'classes = {classes!r} is not allowed: it should be a list, as in ["left", "right"], or give each name '
            'its marker, as in {"left": 769, "right": 770}.'
        )
    return classes_of([(str(name), "") for name in classes])


def unambiguous(numbered: Iterable[tuple[str, int]]) -> dict[str, int]:
    """The number of each marker that a file always gives the same one."""
    pairs = dict.fromkeys(numbered)
    counts = Counter(name for name, _ in pairs)
    return {name: number for name, number in pairs if counts[name] == 1}
