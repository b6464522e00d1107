"""Causal filters with carried state."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import signal

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel

# Motor rhythms end near 45 Hz, so faster streams are brought down to between this rate and twice it.
WORKING_RATE_HZ = 250.0


@cache
def butterworth(band_hz: tuple[float, float], order: int, rate: float) -> Array:
    """Second-order sections of a band-pass with 2 x `order` poles."""
    return np.asarray(signal.butter(order, band_hz, "bandpass", fs=rate, output="sos"))


def fir(band_hz: tuple[float, float], delay_s: float, rate: float) -> Array:
    """Taps of a linear-phase band-pass (Hamming window) that delays by `delay_s`."""
    return np.asarray(signal.firwin(2 * max(round(delay_s * rate), 1) + 1, band_hz, pass_zero=False, fs=rate))


@cache
def zero_phase_matrix(band_hz: tuple[float, float], order: int, rate: float, n: int) -> Array:
    """M such that `window @ M` is the window filtered forwards and backwards. It sees no later sample."""
    padding = min(3 * (2 * order + 1), n - 1)
    return np.ascontiguousarray(signal.sosfiltfilt(butterworth(band_hz, order, rate), np.eye(n), padlen=padding))


@kernel(reorder=True)
def _biquads(coefficients: Array, state: Array, block: Array, n: int) -> None:
    for t in range(n):
        row = block[t]
        for section in range(len(coefficients)):
            c, z = coefficients[section], state[section]
            for s in range(len(row)):
                x = row[s]
                y = c[0, s] * x + z[0, s]
                z[0, s] = c[1, s] * x - c[4, s] * y + z[1, s]
                z[1, s] = c[2, s] * x - c[5, s] * y
                # Without input the state decays into denormal numbers, which are very slow.
                z[1, s] = z[1, s] if abs(z[1, s]) > 1e-200 else 0.0
                row[s] = y


class IirBank:
    """One cascade of second-order sections for each signal, all equally long."""

    def __init__(self, sections: Sequence[Array]) -> None:
        self._coefficients = np.ascontiguousarray(np.transpose(sections, (1, 2, 0)))
        self._state = np.zeros((len(self._coefficients), 2, len(sections)))

    def apply(self, block: Array, n: int) -> None:
        """Filter the first `n` rows in place."""
        _biquads(self._coefficients, self._state, block, n)


@kernel(reorder=True)
def _convolve(reversed_taps: Array, history: Array, head: int, block: Array, n: int) -> int:
    length = reversed_taps.shape[1]
    for t in range(n):
        for s in range(block.shape[1]):
            # Every sample is stored twice, so the newest `length` always lie in one piece.
            history[s, head] = history[s, head + length] = block[t, s]
            recent, taps = history[s, head + 1 : head + 1 + length], reversed_taps[s]
            total = 0.0
            for i in range(length):
                total += taps[i] * recent[i]
            block[t, s] = total
        head = (head + 1) % length
    return head


class FirBank:
    """One FIR filter for each signal, all equally long."""

    def __init__(self, taps: Sequence[Array]) -> None:
        self._reversed = np.ascontiguousarray(np.array(taps)[:, ::-1])
        self._history = np.zeros((len(taps), 2 * len(taps[0])))
        self._head = 0

    def apply(self, block: Array, n: int) -> None:
        """Filter the first `n` rows in place."""
        self._head = _convolve(self._reversed, self._history, self._head, block, n)


def decimation_factor(rate: float) -> int:
    """Every how many samples one is kept."""
    return max(int(rate // WORKING_RATE_HZ), 1)


class Decimator:
    """Low-passes and keeps every `factor`-th sample."""

    def __init__(self, factor: int, n_signals: int) -> None:
        self._factor = factor
        # Whatever could fold onto 0 to 0.2 of the new rate lies above 0.8 of it: 60 dB down with these six poles.
        self._low_pass = IirBank([signal.butter(6, 0.5 / factor, output="sos")] * n_signals)
        self._skip = factor - 1

    def apply(self, block: Array, n: int) -> int:
        """Move the kept samples to the top of the block and return how many they are."""
        self._low_pass.apply(block, n)
        kept = block[self._skip : n : self._factor]
        block[: len(kept)] = kept
        self._skip = (self._skip - n) % self._factor
        return len(kept)
