"""Which pairs of classes the population knows: the left hand against the right, and a movement against rest."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

from rtbci.decoding.events import CUED_CLASSES, rest_index

_FEET = ("foot", "feet", "leg", "toe", "knee", "ankle")
_HANDS = ("hand", "fist", "both")
_BY_CODE = {CUED_CLASSES[name]: name for name in ("left", "right", "feet", "hands")}


class Contrast(NamedTuple):
    """`name` is "sides" for right less left. Or it is the movement of a switch, less rest: "left", "right", "hands"
    or "feet". `sign` is 1 if the second class is the right hand or that movement, and -1 if the first is."""

    name: str
    sign: int

    @property
    def is_switch(self) -> bool:
        """Whether one class is rest."""
        return self.name != "sides"


SIDES = Contrast("sides", 1)


def movement_of(name: str, code: int) -> str:
    """What a class imagines, by its name or else its code; empty if that is not known."""
    name = name.casefold()
    if any(word in name for word in _FEET):
        return "feet"
    sides = [side for side in ("left", "right") if side in name]
    if len(sides) == 1:
        return sides[0]
    return _BY_CODE.get(code, "hands" if any(word in name for word in _HANDS) else "")


def contrast_of(classes: Mapping[str, int]) -> Contrast | None:
    """What the population can say of these classes, if anything."""
    if len(classes) != 2:
        return None
    movements = [movement_of(name, code) for name, code in classes.items()]
    if (rest := rest_index(classes)) is not None:
        active = movements[1 - rest]
        return Contrast(active, 1 if rest == 0 else -1) if active else None
    if sorted(movements) == ["left", "right"]:
        return Contrast("sides", 1 if movements[1] == "right" else -1)
    return None


def pairs_of(classes: Mapping[str, int]) -> list[dict[str, int]]:
    """Every two of the classes. Rest comes first, so that a switch's distance is positive for the movement."""
    items = list(classes.items())
    if (rest := rest_index(classes)) is not None:
        items.insert(0, items.pop(rest))
    return [dict(pair) for pair in combinations(items, 2)]
