"""Electrode positions, and the spatial filters that follow from them or from labels alone."""

from functools import cache

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import key, match
from rtbci.errors import InputError, listing
from rtbci.features.base import FeatureOptions

# Neighbours in the 10-10 and the 10-20 system are about this far apart.
_RADIUS_M = {"small-laplacian": 0.035, "large-laplacian": 0.07}


def fixed_filter(options: FeatureOptions, picks: list[int], labels: list[str], eeg: list[int]) -> Array:
    """The matrix (picks, labels) of a spatial filter that needs no training. `eeg` are the usable EEG channels."""
    matrix = np.eye(len(labels))[picks]
    if options.spatial == "bipolar":
        if len(options.references) != len(picks):
            raise InputError(
                f'spatial = "bipolar" needs one of references for each of the {len(picks)} channels; '
                f"references = {options.references} has {len(options.references)}."
            )
        matrix -= np.eye(len(labels))[match(options.references, labels, "The recording", "the bipolar filter")]
    elif options.spatial == "common-average":
        matrix[:, eeg] -= 1 / len(eeg)
    elif options.spatial in _RADIUS_M:
        for row, pick in zip(matrix, picks):
            distances = _neighbours(pick, labels, eeg, _RADIUS_M[options.spatial])
            closeness = 1 / np.array(list(distances.values()))
            row[list(distances)] -= closeness / closeness.sum()
    if not np.abs(matrix).sum(axis=1).all():
        raise InputError(f'spatial = "{options.spatial}" subtracts a channel from itself, which leaves nothing.')
    return matrix


@cache
def _positions() -> dict[str, Array]:
    from mne.channels import get_builtin_montages, make_standard_montage

    name = next(name for name in ("colin27_1005", "standard_1005") if name in get_builtin_montages())
    return {key(label): place for label, place in make_standard_montage(name).get_positions()["ch_pos"].items()}


def _neighbours(pick: int, labels: list[str], eeg: list[int], radius_m: float) -> dict[int, float]:
    """In front, behind, left and right: the electrode nearest to the spot `radius_m` away, and its distance."""
    places = {i: _positions()[key(labels[i])] for i in eeg if key(labels[i]) in _positions()}
    if pick not in places or len(places) < 2:
        raise InputError(
            f"A Laplacian needs 10-20 labels, and {labels[pick]} has no known position or no neighbour. "
            "Name the channels with --channel-names, or --set features.spatial=none."
        )
    centre = places.pop(pick)
    offsets = np.array(list(places.values())) - centre
    outward = centre / np.linalg.norm(centre)
    right = np.cross([0.0, 1.0, 0.0], outward)
    right /= np.linalg.norm(right)
    front = np.cross(outward, right)
    lengths, found = np.linalg.norm(offsets, axis=1), {}
    for direction in (front, -front, right, -right):
        # The scalp curves away, so distance and sideways drift are measured apart.
        misses = np.hypot(lengths - radius_m, offsets @ np.cross(outward, direction))
        misses[offsets @ direction <= 0.6 * lengths] = np.inf
        if np.isfinite(misses[best := int(misses.argmin())]):
            found[list(places)[best]] = float(lengths[best])
    if not found:
        raise InputError(f"{labels[pick]} has no neighbour for a Laplacian among {listing(labels)}.")
    return found
