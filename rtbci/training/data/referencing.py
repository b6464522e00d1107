"""The spatial filters that follow from electrode places or from labels alone."""

from collections.abc import Sequence

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import match
from rtbci.errors import InputError, listing
from rtbci.features.base import FeatureOptions
from rtbci.intake.channels import Channel

# Neighbours in the 10-10 and the 10-20 system are about this many radii of the head apart.
_RADII = {"small-laplacian": 0.31, "large-laplacian": 0.62}


def fixed_filter(options: FeatureOptions, picks: list[int], channels: Sequence[Channel], eeg: list[int]) -> Array:
    """The matrix (picks, channels) of a spatial filter that needs no training. `eeg` are the usable EEG channels."""
    labels = [channel.label for channel in channels]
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
    elif options.spatial in _RADII:
        for row, pick in zip(matrix, picks):
            distances = _neighbours(pick, channels, eeg, _RADII[options.spatial])
            closeness = 1 / np.array(list(distances.values()))
            row[list(distances)] -= closeness / closeness.sum()
    if not np.abs(matrix).sum(axis=1).all():
        raise InputError(f'spatial = "{options.spatial}" subtracts a channel from itself, which leaves nothing.')
    return matrix


def _neighbours(pick: int, channels: Sequence[Channel], eeg: list[int], radius: float) -> dict[int, float]:
    """In front, behind, left and right: the electrode nearest to the spot `radius` away, and its distance."""
    labels = [channel.label for channel in channels]
    places = {i: np.array(channels[i].places[0]) for i in eeg if len(channels[i].places) == 1}
    if pick not in places or len(places) < 2:
        raise InputError(
            f"A Laplacian needs 10-20 labels, and {labels[pick]} has no known position or no neighbour. "
            "Name the channels with --channel-names, or --set features.spatial=none."
        )
    outward = places.pop(pick)
    offsets = np.array(list(places.values())) - outward
    right = np.cross([0.0, 1.0, 1e-6], outward)
    right /= np.linalg.norm(right)
    front = np.cross(outward, right)
    lengths = np.linalg.norm(offsets, axis=1)
    found = {}
    for direction in (front, -front, right, -right):
        # The scalp curves away, so distance and sideways drift are measured apart.
        misses = np.hypot(lengths - radius, offsets @ np.cross(outward, direction))
        misses[offsets @ direction <= 0.6 * lengths] = np.inf
        if np.isfinite(misses[best := int(misses.argmin())]):
            found[list(places)[best]] = float(lengths[best])
    if not found:
        raise InputError(f"{labels[pick]} has no neighbour for a Laplacian among {listing(labels)}.")
    return found
