"""The logarithms of many small covariance matrices, eight at a time.

One small eigenproblem keeps a processor waiting for each root and quotient, so eight go through the same steps side by
side. A row of each work array holds one entry of all eight.
"""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import inlined, kernel
from rtbci.dsp.lanes import LANES, copysign, doubles, load, sqrt, store

_FLOOR = 1e-100
# Beside a trace of 1 this is nothing. It keeps lengths from 0, so that no step needs a branch.
_NUDGE = 1e-30
_CONVERGED = 1e-24
_MOST_STEPS = 40


@inlined
def _tridiagonalise(n: int, matrix: Array, vectors: Array, work: Array) -> None:
    """Householder reflections. Leaves the diagonal in work[0], the one beside it in work[1], the basis in `vectors`."""
    normal, image = work[2], work[3]
    for p in range(n):
        for q in range(n):
            store(vectors, p * n + q, doubles(1.0 if p == q else 0.0))
    for k in range(n - 1, 0, -1):
        last = load(matrix, k * n + k - 1)
        last += copysign(doubles(_NUDGE), last)
        squares = last * last
        for i in range(k - 1):
            entry = load(matrix, k * n + i)
            store(normal, i, entry)
            squares += entry * entry
        length = 0.0 - copysign(sqrt(squares), last)
        store(normal, k - 1, last - length)
        store(work[0], k, load(matrix, k * n + k))
        store(work[1], k - 1, length)
        inverse = 1.0 / (squares - length * last)
        overlap = doubles(0.0)
        for i in range(k):
            total = doubles(0.0)
            for j in range(k):
                total += load(matrix, i * n + j) * load(normal, j)
            store(image, i, total * inverse)
            overlap += total * inverse * load(normal, i)
        for i in range(k):
            store(image, i, load(image, i) - 0.5 * overlap * inverse * load(normal, i))
        for i in range(k):
            a, b = load(normal, i), load(image, i)
            for j in range(k):
                store(matrix, i * n + j, load(matrix, i * n + j) - a * load(image, j) - b * load(normal, j))
        for j in range(n):
            total = doubles(0.0)
            for i in range(k):
                total += load(normal, i) * load(vectors, i * n + j)
            total *= inverse
            for i in range(k):
                store(vectors, i * n + j, load(vectors, i * n + j) - total * load(normal, i))
    store(work[0], 0, load(matrix, 0))


@inlined
def _shifted_step(n: int, last: int, diagonal: Array, beside: Array, vectors: Array) -> None:
    """One QR step with Wilkinson's shift. The shift is explicit, so it also passes zeros beside the diagonal."""
    gap = 0.5 * (load(diagonal, last - 1) - load(diagonal, last))
    corner = load(beside, last - 1) * load(beside, last - 1)
    shift = load(diagonal, last) - corner / (gap + copysign(sqrt(gap * gap + corner), gap))
    pivot = load(diagonal, 0) - shift
    cosine, sine = doubles(1.0), doubles(0.0)
    for k in range(last):
        below, following = load(beside, k), load(diagonal, k + 1) - shift
        turned_below, turned_pivot = cosine * below, cosine * pivot
        length = sqrt(pivot * pivot + below * below)
        if k:
            store(beside, k - 1, sine * length + copysign(doubles(_NUDGE), sine))
        inverse = 1.0 / length
        cosine, sine = pivot * inverse, below * inverse
        pivot = cosine * following - sine * turned_below
        store(diagonal, k, turned_pivot + sine * (cosine * turned_below + sine * following) + shift)
        for i in range(k * n, k * n + n):
            a, b = load(vectors, i), load(vectors, i + n)
            store(vectors, i, cosine * a + sine * b)
            store(vectors, i + n, cosine * b - sine * a)
    store(beside, last - 1, sine * pivot + copysign(doubles(_NUDGE), sine * pivot))
    store(diagonal, last, cosine * pivot + shift)


@inlined
def _diagonalise(n: int, diagonal: Array, beside: Array, vectors: Array) -> None:
    """Leaves the eigenvalues, and the eigenvectors as rows."""
    for last in range(n - 1, 0, -1):
        for _ in range(_MOST_STEPS):
            coupled = False
            for lane in range(LANES):
                size = abs(diagonal[last - 1, lane] * diagonal[last, lane])
                coupled |= beside[last - 1, lane] ** 2 > _CONVERGED * size
            if not coupled:
                break
            _shifted_step(n, last, diagonal, beside, vectors)


@kernel()
def _logarithms(triangles: Array, ridge: float, matrix: Array, vectors: Array, work: Array) -> None:
    n, scales = work.shape[1], work[4, 0]
    for first in range(0, len(triangles), LANES):
        count = min(LANES, len(triangles) - first)
        for lane in range(LANES):
            own = triangles[first + min(lane, count - 1)]
            trace, at = 0.0, 0
            for p in range(n):
                trace += own[at]
                at += n - p
            scales[lane] = trace + _FLOOR  # Taken out, so that no square leaves the range of a double.
            inverse, at = 1 / scales[lane], 0
            for p in range(n):
                for q in range(p, n):
                    matrix[p * n + q, lane] = matrix[q * n + p, lane] = own[at] * inverse
                    at += 1
                matrix[p * n + p, lane] += (ridge * trace + _FLOOR) * inverse
        _tridiagonalise(n, matrix, vectors, work)
        _diagonalise(n, work[0], work[1], vectors)
        for i in range(n):
            for lane in range(count):
                work[0, i, lane] = math.log(work[0, i, lane] * scales[lane])
        at = 0
        for p in range(n):
            for i in range(n):
                store(work[2], i, load(vectors, i * n + p) * load(work[0], i))
            for q in range(p, n):
                total = doubles(0.0)
                for i in range(n):
                    total += load(work[2], i) * load(vectors, i * n + q)
                store(matrix, at, total * (1.0 if p == q else math.sqrt(2.0)))
                at += 1
        for lane in range(count):
            for i in range(at):
                triangles[first + lane, i] = matrix[i, lane]


class TangentVectors:
    """Turns covariances of `n` channels into the upper triangle of logm(C + ridge tr(C) I), as a vector of its norm."""

    def __init__(self, n: int, ridge: float) -> None:
        self._ridge = ridge
        self._matrix = np.zeros((n * n, LANES))
        self._vectors = np.zeros((n * n, LANES))
        self._work = np.zeros((5, n, LANES))

    def apply(self, triangles: Array) -> None:
        """In place. Each row is one covariance's upper triangle, row by row."""
        _logarithms(triangles, self._ridge, self._matrix, self._vectors, self._work)
