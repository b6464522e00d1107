"""Band covariances in the tangent space at the identity.

    C = X X' / n + RIDGE tr(X X' / n) I,   feature = upper triangle of logm(C), off-diagonals times sqrt(2)

The `csp` spatial filter whitens the training mean, so the identity is the person's own reference point.
"""

import math
from typing import ClassVar

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.features.base import Feature, FeatureOptions, Layout

RIDGE = 1e-6
_FLOOR = 1e-100
_MAX_CHANNELS = 64


@kernel(reorder=True)
def _tridiagonalise(matrix: Array, vectors: Array, work: Array) -> None:
    """Householder reflections. Leaves the diagonal in work[0], the one beside it in work[1], the basis in `vectors`."""
    n, normal, image = len(matrix), work[2], work[3]
    for p in range(n):
        for q in range(n):
            vectors[p, q] = p == q
    for k in range(n - 1, 0, -1):
        squares = 0.0
        for i in range(k):
            normal[i] = matrix[k, i]
            squares += normal[i] * normal[i]
        length = -math.copysign(math.sqrt(squares), normal[k - 1])
        half = squares - length * normal[k - 1]
        work[0, k], work[1, k - 1] = matrix[k, k], length
        if half == 0:
            continue
        normal[k - 1] -= length
        inverse, overlap = 1 / half, 0.0
        for i in range(k):
            total = 0.0
            for j in range(k):
                total += matrix[i, j] * normal[j]
            image[i] = total * inverse
            overlap += image[i] * normal[i]
        for i in range(k):
            image[i] -= 0.5 * overlap * inverse * normal[i]
        for i in range(k):
            a, b = normal[i], image[i]
            for j in range(k):
                matrix[i, j] -= a * image[j] + b * normal[j]
        for j in range(n):
            image[j] = 0.0
        for i in range(k):
            a = normal[i] * inverse
            for j in range(n):
                image[j] += a * vectors[i, j]
        for i in range(k):
            a = normal[i]
            for j in range(n):
                vectors[i, j] -= a * image[j]
    work[0, 0] = matrix[0, 0]


@kernel(reorder=True)
def _diagonalise(diagonal: Array, beside: Array, vectors: Array) -> None:
    """Implicit QR steps with Wilkinson's shift. Leaves the eigenvalues, and the eigenvectors as rows.

    For matrices this small it beats a call to LAPACK, and allocates nothing.
    """
    n = len(diagonal)
    last = n - 1
    for _ in range(40 * n):
        first = last
        while first > 0 and beside[first - 1] ** 2 > 1e-24 * abs(diagonal[first - 1] * diagonal[first]):
            first -= 1
        if last == 0:
            return
        if first == last:
            last -= 1
            continue
        gap, corner = 0.5 * (diagonal[last - 1] - diagonal[last]), beside[last - 1] ** 2
        shift = diagonal[last] - corner / (gap + math.copysign(math.sqrt(gap * gap + corner), gap))
        x, bulge = diagonal[first] - shift, beside[first]
        for k in range(first, last):
            length = math.sqrt(x * x + bulge * bulge)
            cosine, sine = (x / length, bulge / length) if length > 0 else (1.0, 0.0)
            if k > first:
                beside[k - 1] = length
            turned = (diagonal[k + 1] - diagonal[k]) * sine + 2 * cosine * beside[k]
            diagonal[k] += sine * turned
            diagonal[k + 1] -= sine * turned
            x = beside[k] = cosine * turned - beside[k]
            if k < last - 1:
                bulge = sine * beside[k + 1]
                beside[k + 1] *= cosine
            for i in range(n):
                a, b = vectors[k, i], vectors[k + 1, i]
                vectors[k, i], vectors[k + 1, i] = cosine * a + sine * b, cosine * b - sine * a


@kernel(reorder=True)
def _tangent_vectors(window: Array, matrix: Array, vectors: Array, work: Array, out: Array) -> None:
    n, at = len(matrix), 0
    for first in range(0, len(window), n):
        trace = 0.0
        for p in range(n):
            for q in range(p, n):
                a, b = window[first + p], window[first + q]
                total = 0.0
                for t in range(len(a)):
                    total += a[t] * b[t]
                matrix[p, q] = matrix[q, p] = total / len(a)
            trace += matrix[p, p]
        scale = trace + _FLOOR  # Taken out, so that no square leaves the range of a double.
        for p in range(n):
            matrix[p, p] += RIDGE * trace + _FLOOR
            for q in range(n):
                matrix[p, q] /= scale
        _tridiagonalise(matrix, vectors, work)
        _diagonalise(work[0], work[1], vectors)
        for i in range(n):
            logarithm = math.log(work[0, i] * scale)
            for p in range(n):
                matrix[p, i], work[4 + p, i] = vectors[i, p], vectors[i, p] * logarithm
        for p in range(n):
            for q in range(p, n):
                total = 0.0
                for i in range(n):
                    total += work[4 + p, i] * matrix[q, i]
                out[at] = total if p == q else total * math.sqrt(2.0)
                at += 1


class Covariance(Feature):
    """n (n + 1) / 2 features for each band of n channels."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        n = layout.n_channels
        if n > _MAX_CHANNELS:
            raise ValueError(f'covariance takes up to {_MAX_CHANNELS} channels; reduce {n} with spatial = "csp"')
        self.size = len(layout.bands_hz) * n * (n + 1) // 2
        self._matrix, self._vectors, self._work = np.zeros((n, n)), np.zeros((n, n)), np.zeros((4 + n, n))

    def compute(self, window: Array, out: Array) -> None:
        _tangent_vectors(window, self._matrix, self._vectors, self._work, out)

    def names(self, bands: list[str], channels: list[str]) -> list[str]:
        return [f"{band}_{one}_{other}" for band in bands for i, one in enumerate(channels) for other in channels[i:]]


class CovarianceOptions(FeatureOptions):
    mixes_channels: ClassVar[bool] = True

    def build(self, layout: Layout) -> Feature:
        return Covariance(layout)
