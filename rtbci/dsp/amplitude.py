"""The size and shape of a signal, in ways that offsets, mains hum and a few artifacts do not move."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.spectrum import density

TYPICAL_UV = 8.0
_PLAUSIBLE_RATIO = 100.0
_SPIKY_KURTOSIS = 12.0


def amplitude(signal: Array, rate: float) -> float:
    """The median over channels and seconds of the RMS at 8-30 Hz; 0 if every channel is flat or missing."""
    n = min(round(rate), signal.shape[1])
    if n < 8:
        return 0.0
    seconds = signal[:, : min(signal.shape[1] // n, 120) * n].reshape(-1, n)
    seconds = seconds[(np.abs(seconds) < 1e30).all(axis=1)]
    steps = np.diff(seconds)
    usual = np.median(np.abs(steps), axis=1, keepdims=True)
    # An amplifier that settles with one huge step must not look a thousand times too large.
    seconds = steps.clip(-10 * usual, 10 * usual).cumsum(axis=1)[usual[:, 0] > 0]
    if not len(seconds):
        return 0.0
    hz, power = density(seconds, rate, seconds.shape[1])
    return float(np.median(np.sqrt(power[:, (hz >= 8) & (hz <= 30)].sum(axis=1) * hz[1])))


def is_spiky(signal: Array, rate: float) -> Array:
    """For each channel, whether most 2 s stretches are ruled by a few steep steps, as in ECG and unlike in EEG."""
    n = min(round(2 * rate), signal.shape[1])
    stretches = np.nan_to_num(signal[:, : signal.shape[1] // n * n]).clip(-1e30, 1e30).reshape(len(signal), -1, n)
    lag = max(round(rate / 50), 1)  # A difference over one mains period is nearly free of hum.
    squares = (stretches[..., lag:] - stretches[..., :-lag]) ** 2
    kurtosis = (squares**2).mean(axis=2) / (squares.mean(axis=2) ** 2 + 1e-300)
    return np.asarray(np.median(kurtosis, axis=1) > _SPIKY_KURTOSIS)


def unit_error(measured_uv: float, expected_uv: float) -> float:
    """The power of 1000 by which a signal must be multiplied to be of the expected size; mostly 1."""
    if not (measured_uv > 0 and expected_uv > 0) or 1 / _PLAUSIBLE_RATIO < measured_uv / expected_uv < _PLAUSIBLE_RATIO:
        return 1.0
    return float(1000.0 ** round(np.log10(expected_uv / measured_uv) / 3))
