"""Spectral density by Welch's method."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array


def density(signal: Array, rate: float, n: int) -> tuple[Array, Array]:
    """Frequencies, and the one-sided density along the last axis, from detrended Hann segments of `n` samples."""
    segments = sliding_window_view(signal, n, axis=-1)[..., :: n - n // 2, :]
    ramp = np.arange(n) - (n - 1) / 2
    taper = np.hanning(n + 1)[:-1]
    level = segments - segments.mean(axis=-1, keepdims=True)
    slopes = np.einsum("...t,t->...", level, ramp) / np.sum(ramp**2)  # Unlike `@`, this wakes none of BLAS's threads.
    spectra = np.fft.rfft((level - slopes[..., None] * ramp) * taper)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=-2) / (rate * np.sum(taper**2))
    power[..., 1 : (n + 1) // 2] *= 2
    return np.fft.rfftfreq(n, 1 / rate), power
