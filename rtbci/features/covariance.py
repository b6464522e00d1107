"""Band covariances in the tangent space at the identity.

    C = X X' / n + RIDGE tr(X X' / n) I,   feature = upper triangle of logm(C), off-diagonals times sqrt(2)

The `csp` spatial filter whitens the training mean, so the identity is the person's own reference point.
"""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.features.base import Feature, FeatureOptions, Layout

RIDGE = 1e-6
_FLOOR = 1e-100
_MAX_CHANNELS = 64


@kernel()
def _diagonalise(matrix: Array, vectors: Array) -> None:
    """Jacobi rotations: `matrix` becomes its eigenvalues, the rows of `vectors` its eigenvectors.

    For matrices this small they beat LAPACK, and allocate nothing.
    """
    n = len(matrix)
    for p in range(n):
        for q in range(n):
            vectors[p, q] = p == q
    for _ in range(30):
        rotated = False
        for p in range(n - 1):
            for q in range(p + 1, n):
                off, first, second = matrix[p, q], matrix[p, p], matrix[q, q]
                if off * off <= 1e-24 * first * second:
                    continue
                rotated = True
                gap = 0.5 * (second - first)
                tangent = off / (gap + math.copysign(math.sqrt(gap * gap + off * off), gap))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                sine = tangent * cosine
                for i in range(n):
                    a, b = matrix[p, i], matrix[q, i]
                    matrix[p, i], matrix[q, i] = cosine * a - sine * b, sine * a + cosine * b
                    a, b = vectors[p, i], vectors[q, i]
                    vectors[p, i], vectors[q, i] = cosine * a - sine * b, sine * a + cosine * b
                for i in range(n):
                    matrix[i, p], matrix[i, q] = matrix[p, i], matrix[q, i]
                matrix[p, p], matrix[q, q] = first - tangent * off, second + tangent * off
                matrix[p, q] = matrix[q, p] = 0.0
        if not rotated:
            return


@kernel(reorder=True)
def _tangent_vectors(window: Array, matrix: Array, vectors: Array, out: Array) -> None:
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
        for p in range(n):
            matrix[p, p] += RIDGE * trace + _FLOOR
        _diagonalise(matrix, vectors)
        for p in range(n):
            matrix[p, p] = math.log(matrix[p, p])
        for p in range(n):
            for q in range(p, n):
                total = 0.0
                for i in range(n):
                    total += vectors[i, p] * matrix[i, i] * vectors[i, q]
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
        self._matrix, self._vectors = np.zeros((n, n)), np.zeros((n, n))

    def compute(self, window: Array, out: Array) -> None:
        _tangent_vectors(window, self._matrix, self._vectors, out)


class CovarianceOptions(FeatureOptions):
    def build(self, layout: Layout) -> Feature:
        return Covariance(layout)
