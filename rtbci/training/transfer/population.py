"""The population model, and what it says for a cap.

For each band it holds G, the log-Euclidean mean of people's covariances, and for each contrast a matrix D: the mean
difference between two states, in the tangent space at each person's own mean. The states' covariances are then
G^1/2 exp(+-D/2) G^1/2. Any cap is a matrix M on the model's electrodes, so its own contrast is the difference of the
logarithms of M (...) M', whitened by M G M'.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.features.base import FeatureOptions
from rtbci.intake.scalp import Point, places_of
from rtbci.options import Band
from rtbci.training.transfer.caps import derivations
from rtbci.training.transfer.contrasts import SIDES, Contrast

SHIPPED = Path(__file__).with_name("population.json")
# How many directions of each contrast a band keeps: of the classes, and of any imagery less rest.
_DIRECTIONS = (10, 4)
WHITENING_WORTH_S = 10.0  # The population's covariance counts as this much of the person's own signal.
_SENSOR_NOISE = 1e-3
# A switch keeps this share of what a band's overall level would add. Less is steadier when the gain changes.
_OVERALL_LEVEL = 0.5
# How much of the contrast of the sides a switch adds for each hand.
_SIDE_IN_A_SWITCH = {"left": -0.25, "right": 0.25, "hands": 0.0}


@dataclass(frozen=True, eq=False)
class Population:
    """`means` is shaped (bands, electrodes, electrodes), and `contrasts` has one such for each contrast.

    `probability_scales` turn the first output into log odds that held for people whom the model had not seen: with
    three channels, and with all. `switch` is Fisher's discriminant of imagery against rest, shaped as `means`, and
    `switch_scales` are its scales.
    """

    electrodes: list[str]
    bands_hz: list[tuple[float, float]]
    means: Array
    contrasts: Array
    probability_scales: tuple[float, float]
    people: int
    credit: str
    switch: Array | None = None
    switch_scales: tuple[float, float] = (1.0, 1.0)

    @property
    def places(self) -> Array:
        """Where its electrodes are."""
        return np.array([places_of(label)[0] for label in self.electrodes])

    def probability_scale(self, n_channels: int, contrast: Contrast = SIDES) -> float:
        """The scale of the probabilities for a cap of this size."""
        scales = self.switch_scales if contrast.is_switch else self.probability_scales
        return float(np.exp(np.interp(np.log(n_channels), np.log([3, len(self.electrodes)]), np.log(scales))))

    def matrices_of(self, contrast: Contrast) -> Array:
        """The contrast in each band. No feet are in the model, and the plain mean of imagery fits them best."""
        sides, imagery = self.contrasts
        if not contrast.is_switch:
            return np.asarray(sides)
        switch = imagery if self.switch is None else self.switch
        if contrast.name == "feet":
            return np.asarray(imagery * np.linalg.norm(switch) / np.linalg.norm(imagery))
        return np.asarray(switch + _SIDE_IN_A_SWITCH[contrast.name] * sides)


@cache
def shipped_population() -> Population:
    """The model in the package."""
    stored = json.loads(SHIPPED.read_text("utf-8"))
    return Population(
        **stored | {name: np.array(stored[name]) for name in ("means", "contrasts", "switch") if name in stored}
    )


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.mT)


def transfer_arrays(
    population: Population, places: Sequence[Sequence[Point]], rate: float, worth_s: float, contrast: Contrast = SIDES
) -> Arrays:
    """The arrays of `Transfer` for channels at these places, but for the matrix that picks them among the inputs.

    The first output is the contrast, positive for the second class; the other is any imagery less rest.
    """
    kept = [band for band, (_, high) in enumerate(population.bands_hz) if high < 0.48 * rate]
    matrix = derivations(places, population.places)
    means = population.means[kept]
    width = len(matrix)
    roots = matrix @ matrix_function(means, np.sqrt)
    covariances = roots @ roots.mT
    power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / width
    noise = _SENSOR_NOISE * power * np.eye(width)
    whitening = matrix_function(covariances + noise, lambda values: values**-0.5)
    directions, weights = [], []
    for matrices, count in zip((population.matrices_of(contrast), population.contrasts[1]), _DIRECTIONS):
        states = (roots @ matrix_function(side * matrices[kept] / 2, np.exp) @ roots.mT + noise for side in (1, -1))
        first, second = (matrix_function(whitening @ state @ whitening, np.log) for state in states)
        values, vectors = np.linalg.eigh(first - second)
        strongest = np.argsort(-np.abs(values))[:, :count]
        directions.append(np.take_along_axis(vectors.mT, strongest[..., None], axis=1))
        weights.append(np.take_along_axis(values, strongest, axis=1))
    overall = _OVERALL_LEVEL if contrast.is_switch else 0.0  # A gain must favour no side.
    wanted = contrast.sign * (weights[0] - (1 - overall) * weights[0].mean(axis=1, keepdims=True))
    imagery = weights[1]
    arrays = {
        "bands_hz": np.array(population.bands_hz)[kept],
        "covariances": covariances / power,
        "directions": np.concatenate(directions, axis=1),
        "weights": np.array([np.c_[wanted, 0 * imagery], np.c_[0 * wanted, imagery]]),
        # Few channels are often wide apart or paired, and whitening them fully mostly raises noise.
        "ridge": np.array([3 / width**2]),
        "worth_s": np.array([worth_s]),
    }
    return arrays | {"steady": np.ones(1)} if contrast.is_switch else arrays


def source_arrays(transferred: Arrays, options: FeatureOptions) -> Arrays:
    """The arrays of `SourceBranch`, from those of `Transfer`. Each band takes the population's nearest one."""

    def nearest(bands: list[Band]) -> Array:
        centres = transferred["bands_hz"].mean(axis=1)
        return np.asarray(np.abs(np.mean(bands, axis=1)[:, None] - centres).argmin(axis=1))

    bands = nearest(options.filter_bands())
    return transferred | {
        "bands_hz": np.array(options.filter_bands()),
        "covariances": transferred["covariances"][bands],
        "directions": transferred["directions"][bands],
        "weights": transferred["weights"][:, nearest(options.bands_hz)],
    }
