"""Events, and the Graz codes."""

from typing import NamedTuple

REST_BLOCK = 276
TRIAL_START = 768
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
GAP = 32766
GRAZ_CLASSES = {"left": 769, "right": 770, "feet": 771, "tongue": 772}
LEFT_AND_RIGHT = {"left": 769, "right": 770}
ANY_CUE = frozenset({*GRAZ_CLASSES.values(), UNKNOWN_CUE})
MAX_CLASSES = 4
CLASS_NAME = r"\w[\w -]{0,31}"


class Event(NamedTuple):
    """A marker at a sample, counted from 0. `duration` is in samples; `text` is set if it came as words."""

    sample: int
    code: int
    duration: int = 0
    text: str = ""
