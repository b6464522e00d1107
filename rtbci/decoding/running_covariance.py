"""A covariance that follows the signal hop by hop. Each hop counts the same, however strong it is."""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.dsp.linear_algebra import add_product


@kernel("void(float64[:, ::1], float64, float64[:, :, ::1])", reorder=True)
def _split_and_scale(signals: Array, wanted_energy: float, bands: Array) -> None:
    n_bands, n, width = bands.shape
    for band in range(n_bands):
        energy = 1e-200
        for t in range(n):
            for c in range(width):
                energy += signals[t, band * width + c] ** 2
        scale = math.sqrt(wanted_energy / energy)
        for t in range(n):
            for c in range(width):
                bands[band, t, c] = scale * signals[t, band * width + c]


def follow(covariances: Array, signals: Array, count: float) -> None:
    """Make a hop, shaped (samples, bands * channels), one of `count` in covariances (bands, channels, channels)."""
    n_bands, width, _ = covariances.shape
    bands = np.empty((n_bands, len(signals), width))
    _split_and_scale(signals, width / count, bands)
    for band in range(n_bands):
        add_product(bands[band].T, bands[band], 1 - 1 / count, covariances[band])
