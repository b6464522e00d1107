"""Events, and the Graz codes."""

from collections.abc import Mapping
from typing import NamedTuple

REST_BLOCK = 276
TRIAL_START = 768
HANDS_CUE = 773  # GDF leaves the meaning of its classes 5 and 7 open.
REST_CUE = 775
FEEDBACK = 781
UNKNOWN_CUE = 783
BEEP = 785
CROSS = 786
TRIAL_END = 800
HIT = 897
MISS = 898
REJECTED = 1023
FREEZE = 32760  # These three are rtbci's own: adaptation was frozen; it was resumed; another profile took over.
ADAPT = 32761
NEW_PROFILE = 32762
REPEAT = 32763  # A stand-in plays imagery that it has played before.
GAP = 32766
GRAZ_CLASSES = {"left": 769, "right": 770, "feet": 771, "tongue": 772}
LEFT_AND_RIGHT = {"left": 769, "right": 770}
# The classes that rtbci can cue. Rest comes first, so that a switch's distance is positive for the movement.
CUED_CLASSES = {"rest": REST_CUE, **GRAZ_CLASSES, "hands": HANDS_CUE}
ANY_CUE = frozenset({*CUED_CLASSES.values(), UNKNOWN_CUE})
NO_CUES = (TRIAL_START, CROSS, BEEP, FEEDBACK, HIT, MISS, TRIAL_END, REJECTED, FREEZE, ADAPT, NEW_PROFILE, GAP)
MAX_CLASSES = 4
CLASS_NAME = r"\w[\w -]{0,31}"


class Event(NamedTuple):
    """A marker at a sample, counted from 0. `duration` is in samples; `text` is set if it came as words."""

    sample: int
    code: int
    duration: int = 0
    text: str = ""

    @property
    def name(self) -> str:
        """Its words, or else its code."""
        return self.text or str(self.code)


def rest_index(classes: Mapping[str, int]) -> int | None:
    """The position of the class that is called rest, or else has its code; None if there is none."""
    names = [name.casefold() for name in classes]
    if "rest" in names:
        return names.index("rest")
    codes = list(classes.values())
    return codes.index(REST_CUE) if REST_CUE in codes else None
