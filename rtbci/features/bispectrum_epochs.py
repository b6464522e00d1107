"""The mean log bispectrum of whole epochs, where no segment is shared with a window before.

Eight signals go through every step side by side, the Fourier transform included: SciPy's, with the copies around it,
would take longer than all of this. The transform is in double precision, because the feature reaches deep into the
filters' stop bands. The triple products are in single, after each signal has been brought to one size, which leaves the
mean of the logarithms good to about 1e-7.

A complex value takes two rows of an array: the real parts at 2 i, and the imaginary ones at 2 i + 1.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import inlined, kernel
from rtbci.dsp.lanes import LANES, doubles, load, singles, split, store
from rtbci.features.base import TINY

_LARGEST_BIN = 1e11  # Its cube leaves room for sums in single precision.
_COS_1 = math.cos(0.4 * math.pi)
_COS_2 = math.cos(0.8 * math.pi)
_SIN_1 = math.sin(0.4 * math.pi)
_SIN_2 = math.sin(0.8 * math.pi)


def mean_log_bispectra(signals: Array, starts: Array, n: int) -> Array:
    """The feature of signals shaped (signals, samples), from their segments of `n` samples that begin at `starts`."""
    out = np.empty(len(signals))
    _all_signals(signals, starts, *_plan(n), out)
    return out


@cache
def _plan(n: int) -> tuple[Array, Array, Array, Array]:
    """The taper, the prime factors of `n`, its roots of unity, and where the transform leaves each bin."""
    factors: list[int] = []
    for factor in range(2, n + 1):
        while n % (math.prod(factors) * factor) == 0:
            factors.append(factor)
    places = np.arange(n).reshape(factors).T.ravel()
    return np.hanning(n), np.array(factors), np.exp(-2j * np.pi * np.arange(n) / n), places


@inlined
def _get(values: Array, i: int) -> Any:
    return load(values, 2 * i), load(values, 2 * i + 1)


@inlined
def _put_turned(values: Array, i: int, real: Any, imaginary: Any, root: complex) -> None:
    store(values, 2 * i, real * root.real - imaginary * root.imag)
    store(values, 2 * i + 1, real * root.imag + imaginary * root.real)


@inlined
def _pass_of_two(values: Array, step: int, roots: Array) -> None:
    turn = len(roots) // (2 * step)
    for j in range(step):
        root = roots[j * turn]
        for i in range(j, len(roots), 2 * step):
            a, b = _get(values, i)
            c, d = _get(values, i + step)
            store(values, 2 * i, a + c)
            store(values, 2 * i + 1, b + d)
            _put_turned(values, i + step, a - c, b - d, root)


@inlined
def _five_real(values: Array, row: int, step: int) -> Any:
    """Of five real values: their sum, and their sums with the cosine and the sine of bin 1 and of bin 2."""
    x0 = load(values, row)
    x1 = load(values, row + step)
    x2 = load(values, row + 2 * step)
    x3 = load(values, row + 3 * step)
    x4 = load(values, row + 4 * step)
    even_1 = x1 + x4
    even_2 = x2 + x3
    odd_1 = x1 - x4
    odd_2 = x2 - x3
    return (
        x0 + even_1 + even_2,
        x0 + _COS_1 * even_1 + _COS_2 * even_2,
        _SIN_1 * odd_1 + _SIN_2 * odd_2,
        x0 + _COS_2 * even_1 + _COS_1 * even_2,
        _SIN_2 * odd_1 - _SIN_1 * odd_2,
    )


@inlined
def _pass_of_five(values: Array, step: int, roots: Array) -> None:
    turn = len(roots) // (5 * step)
    for j in range(step):
        root_1 = roots[j * turn]
        root_2 = roots[2 * j * turn]
        root_3 = roots[3 * j * turn]
        root_4 = roots[4 * j * turn]
        for i in range(j, len(roots), 5 * step):
            real, real_cos_1, real_sin_1, real_cos_2, real_sin_2 = _five_real(values, 2 * i, 2 * step)
            imag, imag_cos_1, imag_sin_1, imag_cos_2, imag_sin_2 = _five_real(values, 2 * i + 1, 2 * step)
            store(values, 2 * i, real)
            store(values, 2 * i + 1, imag)
            _put_turned(values, i + step, real_cos_1 + imag_sin_1, imag_cos_1 - real_sin_1, root_1)
            _put_turned(values, i + 4 * step, real_cos_1 - imag_sin_1, imag_cos_1 + real_sin_1, root_4)
            _put_turned(values, i + 2 * step, real_cos_2 + imag_sin_2, imag_cos_2 - real_sin_2, root_2)
            _put_turned(values, i + 3 * step, real_cos_2 - imag_sin_2, imag_cos_2 + real_sin_2, root_3)


@inlined
def _pass_of_any(values: Array, factor: int, step: int, roots: Array, spare: Array) -> None:
    n = len(roots)
    for j in range(step):
        for i in range(j, n, factor * step):
            for m in range(factor):
                _put_turned(spare, m, *_get(values, i + m * step), 1 + 0j)
            for k in range(factor):
                real = imaginary = doubles(0.0)
                angle, advance = 0, k * (n // factor)
                for m in range(factor):
                    a, b = _get(spare, m)
                    real += a * roots[angle].real - b * roots[angle].imag
                    imaginary += a * roots[angle].imag + b * roots[angle].real
                    angle = angle + advance if angle + advance < n else angle + advance - n
                _put_turned(values, i + k * step, real, imaginary, roots[k * j * (n // (factor * step))])


@inlined
def _fourier_transform(values: Array, factors: Array, roots: Array, spare: Array) -> None:
    """In place, by decimation in frequency, which leaves the bins in digit-reversed order."""
    step = len(roots)
    for factor in factors:
        step //= factor
        if factor == 2:
            _pass_of_two(values, step, roots)
        elif factor == 5:
            _pass_of_five(values, step, roots)
        else:
            _pass_of_any(values, factor, step, roots, spare)


@inlined
def _part(values: Array, places: Array, count: int, segment: int, spectra: Array) -> None:
    """Twice the spectra of the two real segments that were transformed as one complex one."""
    for k in range(1, len(places) // 2 + 1):
        a, b = _get(values, places[k])
        c, d = _get(values, places[len(places) - k])
        row = 2 * (k * count + segment)
        store(spectra, row, a + c)
        store(spectra, row + 1, b - d)
        if segment + 1 < count:
            store(spectra, row + 2, b + d)
            store(spectra, row + 3, c - a)


@inlined
def _add_triple(total: Any, first: Any, second: Any, both: Any) -> Any:
    """total + first * second * conj(both)"""
    real = first[0] * second[0] - first[1] * second[1]
    imaginary = first[0] * second[1] + first[1] * second[0]
    return total[0] + real * both[0] + imaginary * both[1], total[1] + imaginary * both[0] - real * both[1]


@inlined
def _times_square(mantissa: Any, exponent: Any, value: Any) -> Any:
    """A product of any size, times |value|^2."""
    real = doubles(value[0])
    imaginary = doubles(value[1])
    mantissa, more = split(mantissa * (real * real + imaginary * imaginary + TINY))
    return mantissa, exponent + more


@inlined
def _product_of_squares(spectra: Array, top: int, count: int) -> Any:
    """The product of |sum over segments|^2 on the principal domain. Two rows of l go together, and share X(k)."""
    mantissa = doubles(1.0)
    exponent = doubles(0.0)
    for low in range(1, top // 2 + 1, 2):
        for high in range(low, top - low + 1):
            own = above = (singles(0.0), singles(0.0))
            for j in range(count):
                shared = _get(spectra, high * count + j)
                both = (high + low) * count + j
                own = _add_triple(own, shared, _get(spectra, low * count + j), _get(spectra, both))
                above = _add_triple(above, shared, _get(spectra, (low + 1) * count + j), _get(spectra, both + count))
            mantissa, exponent = _times_square(mantissa, exponent, own)
            if low < high < top - low:
                mantissa, exponent = _times_square(mantissa, exponent, above)
    return mantissa, exponent


@kernel(reorder=True)
def _bring_to_size(signal: Array, n: int, out: Array) -> float:
    """Scale a signal so that no bin of a segment can exceed `_LARGEST_BIN`, and return the factor."""
    energy = 0.0
    for t in range(len(signal)):
        energy += signal[t] * signal[t]
    gain = _LARGEST_BIN / math.sqrt(n * energy) if energy > TINY else 1.0
    for t in range(len(signal)):
        out[t] = gain * signal[t]
    return gain


@kernel(threads=True)
def _all_signals(
    signals: Array, starts: Array, taper: Array, factors: Array, roots: Array, places: Array, out: Array
) -> None:
    n, count, top = len(taper), len(starts), len(taper) // 2
    pairs = (top // 2) * (top - top // 2)
    side_by_side, gains, product = np.zeros((signals.shape[1], LANES)), np.empty(LANES), np.empty((2, LANES))
    values, spare = np.empty((2 * n, LANES)), np.empty((2 * n, LANES))
    spectra = np.zeros((2 * (top + 2) * count, LANES), np.float32)  # The upper row of l reads one bin beyond the top.
    for first in range(0, len(signals), LANES):
        used = min(LANES, len(signals) - first)
        for lane in range(used):
            gains[lane] = _bring_to_size(signals[first + lane], n, side_by_side[:, lane])
        for segment in range(0, count, 2):
            one, other = starts[segment], starts[min(segment + 1, count - 1)]
            for t in range(n):
                store(values, 2 * t, load(side_by_side, one + t) * (taper[t] / 2))
                store(values, 2 * t + 1, load(side_by_side, other + t) * (taper[t] / 2))
            _fourier_transform(values, factors, roots, spare)
            _part(values, places, count, segment, spectra)
        mantissa, exponent = _product_of_squares(spectra, top, count)
        store(product, 0, mantissa)
        store(product, 1, exponent)
        for lane in range(used):
            log_product = math.log(product[0, lane]) + product[1, lane] * math.log(2.0)
            out[first + lane] = 0.5 * log_product / pairs - math.log(count) - 3 * math.log(gains[lane])
