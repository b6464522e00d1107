"""Linear algebra on the calling thread: our own for all that runs at each hop, and a limit on BLAS for the rest.

NumPy and SciPy hand matrices to BLAS, which may wake a pool of threads. Those spin for a tenth of a second afterwards,
so ten small calls a second keep the other cores busy, and a call waits for any of them that a game has pushed aside.
The pool's size belongs to the whole process, so limiting it would also slow the program that embeds the decoder.
"""

import importlib
import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numba import types
from threadpoolctl import ThreadpoolController

from rtbci.arrays import Array
from rtbci.dsp.jit import ANY_MATRIX, C_MATRIX, kernel
from rtbci.dsp.lanes import LANES, doubles, load, store

_ROWS_AT_ONCE = 4
_ORTHOGONAL = 1e-14  # The cosine between two rows.
_MOST_SWEEPS = 40


def product(left: Array, right: Array) -> Array:
    """`left @ right`, for float64 arrays shaped (..., n) and (n, columns)."""
    if left.ndim != 2:
        rows = left.reshape(math.prod(left.shape[:-1]), left.shape[-1])
        return product(rows, right).reshape(*left.shape[:-1], right.shape[1])
    out = np.empty((len(left), right.shape[1]))
    add_product(left, right, 0.0, out)
    return out


@kernel(types.void(ANY_MATRIX, ANY_MATRIX, types.float64, C_MATRIX))
def add_product(left: Array, right: Array, kept: float, out: Array) -> None:
    """Set `out` to `kept * out + left @ right`. With `kept` 0, what it held is not read."""
    n_rows, n = left.shape
    n_columns = right.shape[1]
    if len(right) != n or len(out) != n_rows or out.shape[1] != n_columns:  # Nothing else keeps it within the arrays.
        raise ValueError("matrices of these shapes cannot be multiplied")
    if n_rows < _ROWS_AT_ONCE:
        for row in range(n_rows):
            target = out[row]
            for column in range(n_columns):
                target[column] = kept * target[column] if kept else 0.0
            for k in range(n):
                factor, terms = left[row, k], right[k]
                for column in range(n_columns):
                    target[column] += factor * terms[column]
        return
    # A block of four rows by eight columns stays in registers while it is summed.
    panel, block = np.zeros((n, LANES)), np.empty((_ROWS_AT_ONCE, LANES))
    for column in range(0, n_columns, LANES):
        width = min(LANES, n_columns - column)
        for k in range(n):
            for lane in range(width):
                panel[k, lane] = right[k, column + lane]
        for row in range(0, n_rows, _ROWS_AT_ONCE):
            top = min(row, n_rows - _ROWS_AT_ONCE)  # The last block overlaps the one before it.
            first = second = third = fourth = doubles(0.0)
            for k in range(n):
                factors = load(panel, k)
                first += factors * left[top, k]
                second += factors * left[top + 1, k]
                third += factors * left[top + 2, k]
                fourth += factors * left[top + 3, k]
            store(block, 0, first)
            store(block, 1, second)
            store(block, 2, third)
            store(block, 3, fourth)
            for new in range(row, top + _ROWS_AT_ONCE):
                sums, target = block[new - top], out[new, column:]
                for lane in range(width):
                    target[lane] = kept * target[lane] + sums[lane] if kept else sums[lane]


def ridged_inverse(covariance: Array, ridge: float) -> Array:
    """The inverse of C + ridge I, as U U' with U the inverse of Cholesky's upper factor."""
    factor = np.zeros(covariance.shape)
    _invert_cholesky_factor(np.array(covariance, float, order="C"), ridge, factor)
    if not math.isfinite(factor[-1, -1]):  # There is no such factor, as in a damaged profile.
        return np.linalg.inv(covariance + ridge * np.eye(len(covariance)))
    return product(factor, factor.T)


@kernel(reorder=True)
def _invert_cholesky_factor(matrix: Array, ridge: float, out: Array) -> None:
    """Overwrite the lower triangle of `matrix` with its factor L, and put the transposed inverse of L into `out`."""
    for i in range(len(matrix)):
        row = matrix[i]
        row[i] += ridge
        for j in range(i + 1):
            earlier, rest = matrix[j], row[j]
            for k in range(j):
                rest -= row[k] * earlier[k]
            row[j] = rest / earlier[j] if j < i else math.sqrt(rest)
    for j in range(len(matrix)):
        solved = out[j, j:]
        for i in range(len(solved)):
            row, rest = matrix[j + i, j:], 0.0 if i else 1.0
            for k in range(i):
                rest -= row[k] * solved[k]
            solved[i] = rest / row[i]


def inverse_root(covariance: Array, ridge: float) -> Array:
    """The symmetric whitening matrix (C + ridge I)^(-1/2), by one-sided Jacobi rotations (Hestenes, 1958)."""
    rows = np.array(covariance, float, order="C")
    _whitening_factor(rows, ridge)
    return product(rows.T, rows)


@kernel(reorder=True)
def _whitening_factor(rows: Array, ridge: float) -> None:
    """Turn a symmetric matrix into its eigenvectors as rows, each divided by the fourth root of its eigenvalue.

    Pairs of rows are rotated until all are orthogonal. Each is then an eigenvector times its eigenvalue.
    """
    n = len(rows)
    for p in range(n):
        rows[p, p] += ridge
    for _ in range(_MOST_SWEEPS):
        rotated = False
        for p in range(n):
            for q in range(p + 1, n):
                a, b = rows[p], rows[q]
                aa = bb = ab = 0.0
                for k in range(n):
                    aa += a[k] * a[k]
                    bb += b[k] * b[k]
                    ab += a[k] * b[k]
                if ab * ab > _ORTHOGONAL**2 * aa * bb:
                    rotated = True
                    gap = (bb - aa) / 2
                    tangent = ab / (gap + math.copysign(math.sqrt(gap * gap + ab * ab), gap))
                    cosine = 1 / math.sqrt(1 + tangent * tangent)
                    for k in range(n):
                        a[k], b[k] = cosine * (a[k] - tangent * b[k]), cosine * (b[k] + tangent * a[k])
        if not rotated:
            break
    for p in range(n):
        squares = 0.0
        for k in range(n):
            squares += rows[p, k] ** 2
        scale = squares**-0.625  # The row's length is its eigenvalue.
        for k in range(n):
            rows[p, k] *= scale


class BlasLibraries:
    """The BLAS libraries that are loaded now. Finding them takes milliseconds, and limiting them microseconds."""

    def __init__(self) -> None:
        importlib.import_module("scipy.linalg")  # It brings a BLAS of its own, which would otherwise be missed.
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """Limit them, and then put back what they had. With OpenBLAS the limit holds for the whole process.

        A library that has one thread already is not touched, so limits that overlap cannot leave it so for good.
        """
        changed = [(library, count) for library in self._libraries if (count := library.num_threads or 1) > 1]
        try:
            for library, _ in changed:
                library.set_num_threads(1)
            yield
        finally:
            for library, count in changed:
                library.set_num_threads(count)
