"""Gel bridges: two electrodes that gel has shorted give nearly the same signal.

The measure is the electrical distance, the variance of the difference of two channels, as in MNE's
`compute_bridged_electrodes`. MNE looks for a cluster of small distances in minutes of signal. A few seconds must do
here, so a pair is compared with its own power and with the cap's other neighbours. That needs no unit and no places.
"""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.linear_algebra import product

_BAND_HZ = (4.0, 30.0)  # Blinks and drift would make any two neighbours look alike.
_OF_OWN_POWER = 0.02
_OF_USUAL_DISTANCE = 0.1
_LEAST_CHANNELS = 3


def bridged_pairs(signal: Array, rate: float) -> list[tuple[int, int]]:
    """The pairs of rows that are bridged, in some seconds of live channels shaped (channels, samples)."""
    if len(signal) < _LEAST_CHANNELS:
        return []
    covariance = _band_covariance(signal, rate)
    powers = covariance.diagonal()
    pair_powers = (powers[:, None] + powers) / 2
    distances = 2 * (pair_powers - covariance)
    np.fill_diagonal(distances, np.inf)
    # A poor reference makes all channels alike, and a dense cap all neighbours. A bridge stands out from both.
    usual = np.quantile(distances.min(axis=1), 0.75, method="higher")
    bridged = (distances < _OF_OWN_POWER * pair_powers) & (distances < _OF_USUAL_DISTANCE * usual)
    return [(int(first), int(second)) for first, second in np.argwhere(np.triu(bridged))]


def _band_covariance(signal: Array, rate: float) -> Array:
    """In an arbitrary unit."""
    n = signal.shape[1]
    spectra = np.fft.rfft((signal - signal.mean(axis=1, keepdims=True)) * np.hanning(n))
    hz = np.fft.rfftfreq(n, 1 / rate)
    band = spectra[:, (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])]
    parts = np.hstack([band.real, band.imag])
    return product(parts, parts.T)
