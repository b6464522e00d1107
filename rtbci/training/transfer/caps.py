"""Fitting a cap to the population model: which of its channels to use, and what each is in the model's terms."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legval

from rtbci.arrays import Array
from rtbci.errors import listing
from rtbci.intake.channels import Channel
from rtbci.intake.scalp import Point, places_of

_NEAR_A_SITE_DEG = 16.0
_OVER_THE_HAND_DEG = 27.0
_SPLINE_ORDER = 3
_SPLINE_TERMS = 30
_SPLINE_RIDGE = 1e-9


def centre_of(channel: Channel) -> Point:
    """An electrode's place, or the middle of a pair."""
    middle = np.mean(channel.places, axis=0)
    x, y, z = middle / (np.linalg.norm(middle) + 1e-12)
    return float(x), float(y), float(z)


def _angles_deg(places: Array, others: Array) -> Array:
    return np.asarray(np.degrees(np.arccos((places.reshape(-1, 3) @ others.T).clip(-1, 1))))


def nearest_channels(channels: Sequence[Channel], rows: Sequence[int], sites: Array) -> list[int]:
    """Of the channels in `rows`, the nearest to each of the model's electrodes, so that a dense cap costs no more."""
    placed = [row for row in rows if channels[row].places]
    angles = _angles_deg(np.array([centre_of(channels[row]) for row in placed]), sites)
    chosen = {placed[own.argmin()] for own in angles.T if len(own) and own.min() < _NEAR_A_SITE_DEG}
    # A pair far from any site, such as C3-Cz, still has an electrode at one.
    pairs = {r for r in placed if _angles_deg(np.array(channels[r].places), sites).min(axis=1).max() < _NEAR_A_SITE_DEG}
    return sorted(chosen | pairs if len(placed) <= len(sites) else chosen)


def why_no_hands(channels: Sequence[Channel], rows: Sequence[int]) -> str:
    """Why left and right cannot be told from the channels in `rows`; empty if they can."""
    if not (placed := [channels[row] for row in rows if channels[row].places]):
        return (
            f"It is not known where its electrodes are ({listing((channel.label for channel in channels), 12)}). "
            "Name them by their places, such as C3, Cz and C4."
        )
    places = np.array([place for channel in placed for place in (*channel.places, centre_of(channel))])
    hands = {"left": "C3", "right": "C4"}
    bare = {s: at for s, at in hands.items() if _angles_deg(places, np.array(places_of(at))).min() > _OVER_THE_HAND_DEG}
    if bare:
        return (
            f"It has no electrode over the {' or '.join(bare)} motor cortex, near {' and '.join(bare.values())}, where "
            f"imagined movement shows. It has: {listing((channel.label for channel in placed), 12)}."
        )
    return ""


def interpolation(targets: Array, sources: Array) -> Array:
    """The matrix (targets, sources) of spherical splines (Perrin, Pernier, Bertrand and Echallier, 1989)."""
    degrees = np.arange(1, _SPLINE_TERMS + 1)
    terms = np.r_[0, (2 * degrees + 1) / (degrees * (degrees + 1.0)) ** _SPLINE_ORDER]
    system = np.ones((len(sources) + 1,) * 2)
    system[:-1, :-1] = legval(sources @ sources.T, terms) + _SPLINE_RIDGE * np.eye(len(sources))
    system[-1, -1] = 0
    return np.linalg.solve(system, np.c_[legval(targets @ sources.T, terms), np.ones(len(targets))].T).T[:, :-1]


def derivations(places: Sequence[Sequence[Point]], sites: Array) -> Array:
    """Each channel as a weighted sum of the model's electrodes. A pair is its first electrode less its second."""
    return np.array([[1.0, -1.0][: len(own)] @ interpolation(np.array(own), sites) for own in places])
