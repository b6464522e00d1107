"""Applying a spatial filter."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel
from rtbci.dsp.linear_algebra import add_product

_FEW_WEIGHTS = 100
_MANY_SAMPLES = 500


@kernel(reorder=True)
def _mix(starts: Array, columns: Array, weights: Array, block: Array, n: int, out: Array) -> None:
    for t in range(n):
        row = block[t]
        for s in range(out.shape[1]):
            total = 0.0
            for i in range(starts[s], starts[s + 1]):
                total += weights[i] * row[columns[i]]
            out[t, s] = total


class Mixer:
    """Multiplies by a matrix (signals, channels), skipping its zeros where it has many."""

    def __init__(self, matrix: Array, max_samples: int) -> None:
        rows, columns = np.nonzero(matrix)
        self._starts = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.uint64)
        self._columns = columns.astype(np.uint64)
        self._weights = matrix[rows, columns].astype(float)
        worth_a_product = len(rows) > matrix.size / 4 and (len(rows) > _FEW_WEIGHTS or max_samples > _MANY_SAMPLES)
        self._dense = np.ascontiguousarray(matrix.T, float) if worth_a_product else None
        self._out = np.zeros((max_samples, len(matrix)))

    def apply(self, block: Array, n: int) -> Array:
        """A reused block whose first `n` rows are the mixed samples."""
        if self._dense is None:
            _mix(self._starts, self._columns, self._weights, block, n, self._out)
        else:
            add_product(block[:n], self._dense, 0.0, self._out[:n])
        return self._out
