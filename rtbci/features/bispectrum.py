"""The mean log bispectrum.

    B(k, l) = mean over segments of X(k) X(l) conj(X(k + l)),   1 <= l <= k,  k + l <= n / 2
    feature = mean of log|B| over that domain, for each signal

Segments are Hann-tapered and end on the hop grid, so each hop transforms only its new ones.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from rtbci.arrays import Array
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.features.band_bispectrum import BandBispectrum
from rtbci.features.base import MAX_STATE_BYTES, TINY, Feature, FeatureOptions, Layout
from rtbci.features.bispectrum_epochs import mean_log_bispectra

MIN_SEGMENTS = 7
_MANTISSA_BITS = (1 << 52) - 1
_EXPONENT_OF_ONE = 1023 << 52


def principal_domain(n: int) -> tuple[Array, Array]:
    """The bins k and l of the non-redundant triangle for segments of `n` samples, row by row of l."""
    low, high = np.mgrid[: n // 2 + 1, : n // 2 + 1]
    inside = (low >= 1) & (low <= high) & (low + high <= n // 2)
    return high[inside], low[inside]


def plain_bispectrum(segments: Array) -> Array:
    """B on the principal domain, straight from the formula, for segments shaped (..., segments, samples)."""
    n = segments.shape[-1]
    spectra = np.fft.rfft(segments * np.hanning(n))
    high, low = principal_domain(n)
    return np.asarray((spectra[..., high] * spectra[..., low] * spectra[..., high + low].conj()).mean(axis=-2))


@kernel(reorder=True)
def _transform(segment: Array, basis: Array, folded: Array, spectrum: Array) -> None:
    """The tapered DFT about the segment's centre, where even and odd parts separate and the work halves.

    Moving the origin turns X(k) by a phase linear in k, which cancels in the triple product.
    """
    n, half = len(segment), folded.shape[1]
    for i in range(half):
        folded[0, i] = segment[i] + segment[n - 1 - i]
        folded[1, i] = segment[i] - segment[n - 1 - i]
    for k in range(spectrum.shape[1]):
        real = imaginary = 0.0
        for i in range(half):
            real += basis[0, k, i] * folded[0, i]
            imaginary += basis[1, k, i] * folded[1, i]
        spectrum[0, k], spectrum[1, k] = real, imaginary


@kernel(reorder=True)
def _triple_products(spectrum: Array, out: Array) -> None:
    real, imaginary = spectrum[0], spectrum[1]
    top = np.uint64(len(real) - 1)
    at = np.uint64(0)
    # Unsigned indices spare Numba its check for negative ones, which would keep the loop scalar.
    for low in range(np.uint64(1), top // np.uint64(2) + np.uint64(1)):
        count = top - low - low + np.uint64(1)
        a, b = real[low], imaginary[low]
        for i in range(count):
            c, d = real[low + i], imaginary[low + i]
            e, f = real[low + low + i], imaginary[low + low + i]
            g, h = a * c - b * d, a * d + b * c
            out[0, at + i] = g * e + h * f
            out[1, at + i] = h * e - g * f
        at += count


@kernel(reorder=True)
def _add(target: Array, source: Array) -> None:
    for part in range(2):
        for i in range(target.shape[1]):
            target[part, i] += source[part, i]


@kernel(reorder=True)
def _sum_of_log_squares(recent: Array, older: Array, squares: Array) -> float:
    """The sum of log|recent + older|^2, with one logarithm for 512 values.

    Mantissas are multiplied and exponents added, so no size of signal can underflow.
    """
    for i in range(len(squares)):
        real, imaginary = recent[0, i] + older[0, i], recent[1, i] + older[1, i]
        squares[i] = real * real + imaginary * imaginary + TINY
    bits = squares.view(np.int64)
    exponents = 0
    for i in range(len(bits)):
        exponents += (bits[i] >> 52) - 1023
        bits[i] = (bits[i] & _MANTISSA_BITS) | _EXPONENT_OF_ONE
    total = exponents * math.log(2.0)
    for start in range(0, len(squares), 512):
        mantissas = squares[start : start + 512]
        product = 1.0
        for i in range(len(mantissas)):
            product *= mantissas[i]
        total += math.log(product)
    return total


@kernel()
def _hop(window: Array, lags: Array, done: int, basis: Array, sums: Array, scratch: Array, out: Array) -> None:
    """Take in the new segments and write the features.

    The sum over the last S segments slides without subtraction, so an artifact leaves no rounding error behind.
    Slots 0 to S-1 hold this round's products up to the newest and, after it, the sums of the last round's from
    there to its end. Slot S stays zero, and slot S+1 is the sum of this round so far.
    """
    count, n = sums.shape[1] - 2, window.shape[1] - lags[0]
    half, bins = basis.shape[2], basis.shape[1]
    folded = scratch[: 2 * half].reshape(2, half)
    spectrum = scratch[2 * half : 2 * half + 2 * bins].reshape(2, bins)
    squares = scratch[2 * half + 2 * bins :]
    for s in range(len(window)):
        slots, slot = sums[s], 0
        for j in range(len(lags)):
            slot = (done + j) % count
            if slot == 0:
                for later in range(count - 1, 1, -1):
                    _add(slots[later - 1], slots[later])
                slots[count + 1] = 0.0
            end = window.shape[1] - lags[j]
            _transform(window[s, end - n : end], basis, folded, spectrum)
            _triple_products(spectrum, slots[slot])
            _add(slots[count + 1], slots[slot])
        out[s] = 0.5 * _sum_of_log_squares(slots[count + 1], slots[slot + 1], squares) / len(squares) - math.log(count)


class Bispectrum(Feature):
    """One feature for each signal."""

    def __init__(self, layout: Layout, window_s: float, segment_s: float) -> None:
        n = round(segment_s * layout.rate)
        span_hops = (window_s - segment_s) / HOP_S
        if n < 8 or span_hops < 0.999:
            raise ValueError(f"segment_s = {segment_s} must hold 8 samples and be 0.1 s shorter than window_s")
        per_hop = math.ceil((MIN_SEGMENTS - 1) / span_hops - 1e-9)
        self.n_segments = int(span_hops * per_hop + 1e-9) + 1
        self.lags = np.array([round(j * HOP_S * layout.rate / per_hop) for j in reversed(range(per_hop))])
        self.size = layout.n_signals
        self.history = n + int(self.lags[0])

        half = (n + 1) // 2
        bins = n // 2 + 1
        pairs = len(principal_domain(n)[0])
        if 16 * layout.n_signals * (self.n_segments + 2) * pairs > MAX_STATE_BYTES:
            raise ValueError("these channels, bands and segments would take more than the limit of 1 GB")
        taper = np.hanning(n)[:half]
        taper[n // 2 :] /= 2  # Folding counts the middle sample of an odd segment twice.
        angles = 2 * np.pi * np.outer(np.arange(bins), np.arange(half) - (n - 1) / 2) / n
        self._basis = np.stack([np.cos(angles), -np.sin(angles)]) * taper
        self._sums = np.zeros((layout.n_signals, self.n_segments + 2, 2, pairs))
        self._scratch = np.zeros(2 * half + 2 * bins + pairs)
        self._done = 0
        self._n = n
        self._stride = HOP_S * layout.rate / per_hop

    def compute(self, window: Array, out: Array) -> None:
        _hop(window, self.lags, self._done, self._basis, self._sums, self._scratch, out)
        self._done += len(self.lags)

    def compute_epochs(self, windows: Array, out: Array) -> None:
        lags = np.rint(self._stride * np.arange(self.n_segments)).astype(np.int64)
        starts = np.maximum(windows.shape[2] - self._n - lags, 0)
        out[:] = mean_log_bispectra(windows.reshape(-1, windows.shape[2]), starts, self._n).reshape(out.shape)


class BispectrumOptions(FeatureOptions):
    segment_s: float = Field(0.5, ge=0.1, le=2)
    measure: Literal["mean-log", "band-sum"] = "mean-log"

    def build(self, layout: Layout) -> Feature:
        if self.measure == "band-sum":
            return BandBispectrum(layout, self.segment_s)
        return Bispectrum(layout, self.window_s, self.segment_s)
