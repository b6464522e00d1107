"""The population model, and what it says for a cap.

For each band it holds G, the log-Euclidean mean of people's covariances, and for each contrast a matrix D: the mean
difference between two states, in the tangent space at each person's own mean. The states' covariances are then
G^1/2 exp(+-D/2) G^1/2. Any cap is a matrix M on the model's electrodes, so its own contrast is the difference of the
logarithms of M (...) M', whitened by M G M'.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.intake.scalp import Point, places_of
from rtbci.training.transfer.caps import derivations

SHIPPED = Path(__file__).with_name("population.json")
# How many directions of each contrast a band keeps: of right less left, and of imagery less rest.
_DIRECTIONS = (10, 4)
_SENSOR_NOISE = 1e-3
_SIDES = {"left": -1, "right": 1}
_SIDE_CODES = {769: -1, 770: 1}
_NO_HANDS = ("foot", "feet", "leg", "toe", "knee", "ankle")


@dataclass(frozen=True, eq=False)
class Population:
    """`means` is shaped (bands, electrodes, electrodes), and `contrasts` has one such for each contrast.

    `probability_scales` turn the first output into log odds that held for people whom the model had not seen: with
    three channels, and with all.
    """

    electrodes: list[str]
    bands_hz: list[tuple[float, float]]
    means: Array
    contrasts: Array
    probability_scales: tuple[float, float]
    people: int
    credit: str

    @property
    def places(self) -> Array:
        """Where its electrodes are."""
        return np.array([places_of(label)[0] for label in self.electrodes])

    def probability_scale(self, n_channels: int) -> float:
        """The scale of the probabilities for a cap of this size."""
        return float(
            np.exp(np.interp(np.log(n_channels), np.log([3, len(self.electrodes)]), np.log(self.probability_scales)))
        )


@cache
def shipped_population() -> Population:
    """The model in the package."""
    stored = json.loads(SHIPPED.read_text("utf-8"))
    return Population(**stored | {name: np.array(stored[name]) for name in ("means", "contrasts")})


def matrix_function(matrices: Array, function: Callable[[Array], Array]) -> Array:
    """Apply a function to the eigenvalues of symmetric matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return np.asarray(vectors * function(values)[..., None, :] @ vectors.mT)


def side_of_second(classes: Mapping[str, int]) -> int:
    """1 if the classes are the left hand and then the right, -1 the other way round, and 0 for any others."""

    def side(name: str, code: int) -> int:
        named = [own for word, own in _SIDES.items() if word in name.casefold()]
        return 0 if any(word in name.casefold() for word in _NO_HANDS) else sum(named) or _SIDE_CODES.get(code, 0)

    sides = [side(name, code) for name, code in classes.items()]
    return sides[1] if len(sides) == 2 and sides[0] == -sides[1] else 0


def transfer_arrays(population: Population, places: Sequence[Sequence[Point]], rate: float, worth_s: float) -> Arrays:
    """The arrays of `Transfer` for channels at these places, but for the matrix that picks them among the inputs."""
    kept = [band for band, (_, high) in enumerate(population.bands_hz) if high < 0.48 * rate]
    matrix, means = derivations(places, population.places), population.means[kept]
    width, roots = len(matrix), matrix @ matrix_function(means, np.sqrt)
    covariances = roots @ roots.mT
    power = np.trace(covariances, axis1=1, axis2=2)[:, None, None] / width
    noise = _SENSOR_NOISE * power * np.eye(width)
    whitening = matrix_function(covariances + noise, lambda values: values**-0.5)
    directions, weights = [], []
    for contrast, count in zip(population.contrasts[:, kept], _DIRECTIONS):
        states = (roots @ matrix_function(side * contrast / 2, np.exp) @ roots.mT + noise for side in (1, -1))
        first, second = (matrix_function(whitening @ state @ whitening, np.log) for state in states)
        values, vectors = np.linalg.eigh(first - second)
        strongest = np.argsort(-np.abs(values))[:, :count]
        directions.append(np.take_along_axis(vectors.mT, strongest[..., None], axis=1))
        weights.append(np.take_along_axis(values, strongest, axis=1))
    sides, imagery = weights[0] - weights[0].mean(axis=1, keepdims=True), weights[1]  # A gain must favour no side.
    return {
        "bands_hz": np.array(population.bands_hz)[kept],
        "covariances": covariances / power,
        "directions": np.concatenate(directions, axis=1),
        "weights": np.array([np.c_[sides, 0 * imagery], np.c_[0 * sides, imagery]]),
        # Few channels are often wide apart or paired, and whitening them fully mostly raises noise.
        "ridge": np.array([3 / width**2]),
        "worth_s": np.array([worth_s]),
    }
