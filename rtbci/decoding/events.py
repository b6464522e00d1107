"""Markers: the Graz codes, and how numbers, words and trigger channels become codes."""

import re
import zlib
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError

TRIAL_START = 768
FEEDBACK = 781
UNKNOWN_CUE = 783
BEEP = 785
CROSS = 786
TRIAL_END = 800
HIT = 897
MISS = 898
REJECTED = 1023
FREEZE = 32760  # These two are rtbci's own: adaptation was frozen, and resumed.
ADAPT = 32761
NEW_RUN = 32766
GRAZ_CLASSES = {"left": 769, "right": 770, "feet": 771, "tongue": 772}
ANY_CUE = frozenset({*GRAZ_CLASSES.values(), UNKNOWN_CUE})
MAX_CLASSES = 4
CLASS_NAME = r"\w[\w -]{0,31}"

_WORDS = GRAZ_CLASSES | {
    "lefthand": 769,
    "righthand": 770,
    "foot": 771,
    "startoftrial": TRIAL_START,
    "feedbackcontinuous": FEEDBACK,
    "beep": BEEP,
    "crossonscreen": CROSS,
    "endoftrial": TRIAL_END,
}
_NUMBERED = re.compile(r"(?:(?:stimulus|event|comment)/)?[st]?\s*(\d{1,9})(?:\.0*)?")


class Event(NamedTuple):
    """A marker at a sample, counted from 0. `duration` is in samples; `text` is set if it came as words."""

    sample: int
    code: int
    duration: int = 0
    text: str = ""


def marker_code(marker: str) -> int:
    """The code of a marker: `769`, `769.0`, `S769`, `left` and `OVTK_GDF_Left` are all 769; `T1` is 1.

    Any other text gets a fixed code from its checksum, so that it survives GDF and int32 streams.
    """
    text = marker.strip().casefold()
    if number := _NUMBERED.fullmatch(text):
        return int(number[1])
    word = re.sub(r"^ovtk_(gdf|stimulationid)_|[\s_-]", "", text)
    return _WORDS.get(word) or 0x4000 + zlib.crc32(text.encode(errors="replace")) % 0x3000


def text_event(sample: int, marker: str, duration: int = 0) -> Event:
    """An event from a marker that came as text."""
    code = marker_code(marker)
    return Event(sample, code, duration, "" if marker.strip() == str(code) else marker.strip()[:200])


def parse_classes(text: str) -> dict[str, int]:
    """Read `left=769,right=770`. The Graz names need no code: `left,feet`."""
    classes: dict[str, int] = {}
    for part in filter(None, (part.strip() for part in text.split(","))):
        name, _, marker = (word.strip() for word in part.partition("="))
        if not re.fullmatch(CLASS_NAME, name) or not (marker or name.lower() in GRAZ_CLASSES):
            raise InputError(f'"{part}" is not a class. Write NAME=MARKER, as in --classes left=769,right=770.')
        code = marker_code(marker or name)
        if name in classes or code in classes.values():
            raise InputError(f'The classes "{text}" repeat a name or a marker; each must have its own.')
        classes[name] = code
    if not 2 <= len(classes) <= MAX_CLASSES:
        raise InputError(f'Two to four classes are needed, and "{text}" has {len(classes)}.')
    return classes


class TriggerChannel:
    """Turns a trigger channel into events: one wherever its low 16 bits change to something other than 0."""

    def __init__(self) -> None:
        self._last = 0

    def events(self, values: Array, first_sample: int) -> list[Event]:
        """The events in the next stretch of the channel."""
        if not len(values):
            return []
        codes = np.rint(np.where(np.abs(values) < 2**31, values, 0)).astype(np.int64) & 0xFFFF
        onsets = np.flatnonzero((np.diff(codes, prepend=self._last) != 0) & (codes != 0))
        self._last = int(codes[-1])
        return [Event(first_sample + int(i), int(codes[i])) for i in onsets]
