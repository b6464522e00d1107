"""The size, spectrum and shape of a signal, in ways that offsets, mains hum and a few artifacts do not move."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array

TYPICAL_UV = 8.0
_PLAUSIBLE_RATIO = 100.0
_CHANNELS_AT_ONCE = 16  # Each step makes a copy, which for all channels would be many times the signal.
_SPIKY_KURTOSIS = 12.0
_SHARP_BEND = 0.9  # Of the steepest step. A pop has 1, a narrow spike 2, and a blink less.
_SPIKES_APART_S = 0.3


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


def amplitude(signal: Array, rate: float) -> float:
    """The median over channels and seconds of the RMS at 8-30 Hz; 0 if every channel is flat or missing."""
    n = min(round(rate), signal.shape[1])
    if n < 8:
        return 0.0
    start = signal[:, : min(signal.shape[1] // n, 120) * n]
    groups = (start[first : first + _CHANNELS_AT_ONCE] for first in range(0, len(start), _CHANNELS_AT_ONCE))
    sizes = np.concatenate([np.empty(0), *(_sizes(group.reshape(-1, n), rate) for group in groups)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _sizes(seconds: Array, rate: float) -> Array:
    """The RMS at 8-30 Hz of each row that is neither flat nor missing."""
    steps = np.diff(seconds[(np.abs(seconds) < 1e30).all(axis=1)])
    usual = np.median(np.abs(steps), axis=1, keepdims=True)
    # An amplifier that settles with one huge step must not look a thousand times too large.
    seconds = steps.clip(-10 * usual, 10 * usual).cumsum(axis=1)[usual[:, 0] > 0]
    if not len(seconds):
        return np.empty(0)
    hz, power = density(seconds, rate, seconds.shape[1])
    return np.asarray(np.sqrt(power[:, (hz >= 8) & (hz <= 30)].sum(axis=1) * hz[1]))


def is_spiky(signal: Array, rate: float) -> Array:
    """For each channel, whether most 2 s stretches are ruled by a few steep steps, as in ECG and unlike in EEG."""
    steps = _differences(_stretches(signal, rate), rate)
    return np.asarray(np.median(_kurtosis(steps), axis=1) > _SPIKY_KURTOSIS)


def spikes_recur(signal: Array, rate: float) -> Array:
    """For each channel, whether sharp bends come again within 2 s, as in ECG or at a loose contact.

    A blink is smooth, and a glance or a pop comes alone.
    """
    steps = _differences(_stretches(signal, rate), rate)
    bends = np.abs(_differences(steps, rate))
    sharpest = bends.max(axis=2)
    apart = np.abs(np.arange(bends.shape[2]) - bends.argmax(axis=2)[..., None]) > _SPIKES_APART_S * rate
    again = np.where(apart, bends, 0).max(axis=2) > sharpest / 2
    sharp = (sharpest > _SHARP_BEND * np.abs(steps).max(axis=2)) & (_kurtosis(bends) > _SPIKY_KURTOSIS)
    return np.asarray(np.mean(sharp & again, axis=1) >= 0.5)


def _stretches(signal: Array, rate: float) -> Array:
    n = min(round(2 * rate), signal.shape[1])
    return np.nan_to_num(signal[:, : signal.shape[1] // n * n]).clip(-1e30, 1e30).reshape(len(signal), -1, n)


def _differences(stretches: Array, rate: float) -> Array:
    lag = max(round(rate / 50), 1)  # A difference over one mains period is nearly free of hum.
    return np.asarray(stretches[..., lag:] - stretches[..., :-lag])


def _kurtosis(values: Array) -> Array:
    squares = values**2
    return np.asarray((squares**2).mean(axis=2) / (squares.mean(axis=2) ** 2 + 1e-300))


def unit_error(measured_uv: float, expected_uv: float) -> float:
    """The power of 1000 by which a signal must be multiplied to be of the expected size; mostly 1."""
    if not (measured_uv > 0 and expected_uv > 0) or 1 / _PLAUSIBLE_RATIO < measured_uv / expected_uv < _PLAUSIBLE_RATIO:
        return 1.0
    return float(1000.0 ** round(np.log10(expected_uv / measured_uv) / 3))
