"""Causal filters with carried state."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.dsp.jit import inlined, kernel
from rtbci.dsp.lanes import LANES, doubles, load, store

# Motor rhythms end near 45 Hz, so faster streams are brought down to between this rate and twice it.
WORKING_RATE_HZ = 250.0
_CACHED_SAMPLES = 256


@cache
def butterworth(band_hz: tuple[float, float], order: int, rate: float) -> Array:
    """Second-order sections of a band-pass with 2 x `order` poles.

    The filter is SciPy's. It is designed here because importing scipy.signal takes longer than all else at the start.
    """
    if not 0 < band_hz[0] < band_hz[1] < rate / 2:
        raise ValueError(f"the band {band_hz} does not lie between 0 and {rate / 2:g} Hz")
    low, high = np.tan(np.pi * np.array(band_hz) / rate)
    pairs = []
    for pole in (high - low) / 2 * _prototype(order):
        first, second = pole + np.array([1, -1]) * np.sqrt(pole**2 - low * high)
        pairs += [(first, first.conjugate()), (second, second.conjugate())] if pole.imag else [(first, second)]
    return _sections(pairs, (high - low) * np.array([1, 0, -1]))


def low_pass(share_of_nyquist: float, order: int) -> Array:
    """Second-order sections of a Butterworth low-pass of even order."""
    corner = np.tan(np.pi * share_of_nyquist / 2)
    return _sections([(pole, pole.conjugate()) for pole in corner * _prototype(order)], corner**2 * np.array([1, 2, 1]))


def _prototype(order: int) -> Array:
    """The poles of the analogue low-pass that lie on or above the real axis."""
    return np.asarray(-np.exp(-1j * np.pi * np.arange(1 - order % 2, order, 2) / (2 * order)))


def _sections(pairs: list[tuple[complex, complex]], zeros: Array) -> Array:
    """The bilinear transform of pairs of analogue poles."""
    poles = np.array(pairs)
    digital = (1 + poles) / (1 - poles)
    gains = 1 / (1 - poles).prod(axis=1).real
    return np.c_[gains[:, None] * zeros, np.ones(len(poles)), -digital.sum(axis=1).real, digital.prod(axis=1).real]


def band_passed(signal: Array, band_hz: tuple[float, float], order: int, rate: float) -> Array:
    """A signal shaped (channels, samples), filtered causally from rest."""
    block = np.array(signal.T, float, order="C")
    bank = IirBank([butterworth(band_hz, order, rate)] * len(signal))
    for start in range(0, len(block), _CACHED_SAMPLES):
        piece = block[start : start + _CACHED_SAMPLES]
        bank.apply(piece, len(piece))
    return block.T


@cache
def fir(band_hz: tuple[float, float], delay_s: float, rate: float) -> Array:
    """Taps of a linear-phase band-pass (Hamming window) that delays by `delay_s`."""
    return np.asarray(scipy.signal.firwin(2 * max(round(delay_s * rate), 1) + 1, band_hz, pass_zero=False, fs=rate))


@cache
def zero_phase_matrix(band_hz: tuple[float, float], order: int, rate: float, n: int) -> Array:
    """M such that `window @ M` is the window filtered forwards and backwards. It sees no later sample."""
    padding = min(3 * (2 * order + 1), n - 1)
    return np.ascontiguousarray(scipy.signal.sosfiltfilt(butterworth(band_hz, order, rate), np.eye(n), padlen=padding))


@kernel(reorder=True)
def _biquads(coefficients: Array, state: Array, block: Array, n: int) -> None:
    for section in range(len(coefficients)):
        c, first, second = coefficients[section], state[section, 0], state[section, 1]
        b0, b1, b2, a1, a2 = c[0], c[1], c[2], c[4], c[5]
        for t in range(n):
            for s in range(len(first)):
                x = block[t, s]
                y = b0[s] * x + first[s]
                first[s] = b1[s] * x - a1[s] * y + second[s]
                z = b2[s] * x - a2[s] * y
                # Without input the state decays into denormal numbers, which are very slow.
                second[s] = z if abs(z) > 1e-200 else 0.0
                block[t, s] = y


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
        self._low_pass = IirBank([low_pass(0.5 / factor, 6)] * n_signals)
        self._skip = factor - 1

    def apply(self, block: Array, n: int) -> int:
        """Move the kept samples to the top of the block and return how many they are."""
        self._low_pass.apply(block, n)
        kept = block[self._skip : n : self._factor]
        block[: len(kept)] = kept
        self._skip = (self._skip - n) % self._factor
        return len(kept)


@inlined
def _section(coefficients: Array, values: Array) -> None:
    """A section of a Butterworth band-pass has b1 = 0 and b2 = -b0."""
    b0 = load(coefficients, 0)
    a1 = load(coefficients, 4)
    a2 = load(coefficients, 5)
    x1 = x2 = y1 = y2 = doubles(0.0)
    for t in range(len(values)):
        x = load(values, t)
        y = b0 * (x - x2) - a2 * y2 - a1 * y1
        store(values, t, y)
        x1, x2 = x, x1
        y1, y2 = y, y1


@kernel(threads=True)
def band_pass_epochs(sections: Array, epochs: Array) -> None:
    """Filter epochs (epochs, signals, samples) in place. `sections` holds `filters.butterworth` for each signal."""
    signals = epochs.reshape(-1, epochs.shape[2])
    values, coefficients = np.zeros((signals.shape[1], LANES)), np.zeros((sections.shape[1], 6, LANES))
    for first in range(0, len(signals), LANES):
        used = min(LANES, len(signals) - first)
        for lane in range(used):
            own = sections[(first + lane) % len(sections)]
            for section in range(len(own)):
                for i in range(6):
                    coefficients[section, i, lane] = own[section, i]
            for t in range(len(values)):
                values[t, lane] = signals[first + lane, t]
        for section in range(len(coefficients)):
            _section(coefficients[section], values)
        for lane in range(used):
            for t in range(len(values)):
                signals[first + lane, t] = values[t, lane]
