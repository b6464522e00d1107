"""A covariance that follows the signal hop by hop. Each hop counts the same, however strong it is."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel


@kernel(reorder=True)
def follow(covariances: Array, signals: Array, count: float) -> None:
    """Make a hop, shaped (samples, bands * channels), one of `count` in covariances (bands, channels, channels)."""
    n_bands, width, _ = covariances.shape
    own, products = np.empty((len(signals), width)), np.empty((width, width))
    for band in range(n_bands):
        power = 1e-200
        for t in range(len(signals)):
            for c in range(width):
                own[t, c] = signals[t, band * width + c]
                power += own[t, c] ** 2
        np.dot(own.T, own, products)
        kept, weight = 1 - 1 / count, width / power / count
        for c in range(width):
            for other in range(width):
                covariances[band, c, other] = kept * covariances[band, c, other] + weight * products[c, other]


def compile_now() -> None:
    """So that the first good hop need not wait for it."""
    follow(np.ones((1, 1, 1)), np.ones((1, 1)), 1.0)
