"""Places on the scalp: points on a unit sphere, x to the right, y to the nose and z to the vertex.

The 10-05 system (Oostenveld and Praamstra, 2001) is laid out on an ideal head, with Nz, T9, Iz and T10 on the equator.
"""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import key

Point = tuple[float, float, float]

# From the nose to the back of the head, 5 % of the way apart. Rows over the temples change their name there.
_ROWS = (
    *("N", "NFp", "Fp", "AFp", "AF", "AFF", "F", "FFC", "FC", "FCC", "C"),
    *("CCP", "CP", "CPP", "P", "PPO", "PO", "POO", "O", "OI", "I"),
)
_TEMPORAL = {"FFC": "FFT", "FC": "FT", "FCC": "FTT", "C": "T", "CCP": "TTP", "CP": "TP", "CPP": "TPP"}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_EAR = re.compile(r"[am][12]")
_LEAST_FOR_A_SPHERE = 8


def _point(from_vertex_deg: float, from_nose_deg: float) -> Array:
    down, around = np.radians([from_vertex_deg, from_nose_deg])
    return np.array([np.sin(down) * np.sin(around), np.sin(down) * np.cos(around), np.cos(down)])


def _along_row(middle: Array, end: Array, share: float) -> Array:
    """On the circle through a row's middle and its two ends."""
    inwards = np.array([0, end[1], end[2]]) - middle
    depth = np.linalg.norm(inwards)
    radius = (end[0] ** 2 + depth**2) / (2 * depth)
    angle = share * np.arctan2(end[0], radius - depth)
    return np.asarray(middle + inwards / depth * radius * (1 - np.cos(angle)) + [radius * np.sin(angle), 0, 0])


@cache
def standard_places() -> dict[str, Point]:
    """Every name of the 10-05 system, and its place."""
    places: dict[str, Array] = {}
    for index, row in enumerate(_ROWS):
        down = 9.0 * abs(index - 10)
        places[f"{row}z"] = middle = _point(down, 180.0 * (index > 10))
        for step in range(1, 3 if down >= 72 else 11):
            if down >= 72:
                right = _point(down, 180 - 9.0 * step if index > 10 else 9.0 * step)
            elif step > 8:
                right = _point(9.0 * step, 9.0 * index)
            else:
                right = _along_row(middle, _point(72, 9.0 * index), step / 8)
            name = _TEMPORAL.get(row, row) if step > 6 else row
            half = "h" * (step % 2)
            even = step + step % 2
            places[f"{name}{even}{half}"], places[f"{name}{even - 1}{half}"] = right, right * [-1, 1, 1]
    return {name: (float(x), float(y), float(z)) for name, (x, y, z) in places.items()}


@cache
def _by_key() -> dict[str, Point]:
    places = {name.casefold(): place for name, place in standard_places().items()}
    return places | {old: places[new] for old, new in _OLD_NAMES.items()}


def is_ear(label: str) -> bool:
    """Whether the label names an ear lobe or a mastoid."""
    return bool(_EAR.fullmatch(key(label)))


def places_of(label: str) -> tuple[Point, ...]:
    """One place for `C3` or `C3-A2`, two for a bipolar pair such as `FC3-CP3`, none for any other label."""
    active, *references = re.split(r"[-:/]", key(label))
    if active not in _by_key() or len(references) > 1:
        return ()
    if not references or re.fullmatch(r"([am][12])+|avg?|car|ref\d*|gnd", references[0]):
        return (_by_key()[active],)
    return (_by_key()[active], _by_key()[references[0]]) if references[0] in _by_key() else ()


def on_sphere(measured: Sequence[Point | None]) -> list[Point | None]:
    """Measured places, in any unit and about any origin, moved onto the sphere that fits them."""
    known = {i: point for i, point in enumerate(measured) if point and any(point) and np.isfinite(point).all()}
    points = np.array(list(known.values())).reshape(-1, 3)
    radii = np.linalg.norm(points, axis=1, keepdims=True)
    if np.allclose(radii, radii[:1], rtol=1e-3, atol=0):
        points = points / radii
    else:
        fit, _, rank, _ = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))
        if len(points) < _LEAST_FOR_A_SPHERE or rank < 4:
            return [None] * len(measured)
        points = points - fit[:3]
        points /= np.linalg.norm(points, axis=1, keepdims=True) + 1e-300
    moved = {i: (x, y, z) for i, (x, y, z) in zip(known, points.tolist())}
    return [moved.get(i) for i in range(len(measured))]


def flat(place: Point) -> tuple[float, float]:
    """A place as seen from above, the vertex at 0 and the equator at radius 1."""
    x, y, z = place
    radius = min(float(np.arccos(np.clip(z, -1, 1))) / (np.pi / 2), 1.1) / (float(np.hypot(x, y)) + 1e-12)
    return x * radius, y * radius
