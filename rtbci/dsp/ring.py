"""The ring buffer."""

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.jit import kernel


@kernel()
def _write(ring: Array, head: int, block: Array, n: int) -> int:
    for t in range(n):
        for s in range(len(ring)):
            ring[s, head] = block[t, s]
        head = head + 1 if head + 1 < ring.shape[1] else 0
    return head


@kernel()
def _unroll(ring: Array, head: int, window: Array) -> None:
    split = ring.shape[1] - head
    for s in range(len(ring)):
        older, newer, out = ring[s, head:], ring[s, :head], window[s]
        for i in range(split):
            out[i] = older[i]
        out = out[split:]
        for i in range(head):
            out[i] = newer[i]


class Ring:
    """The latest `length` samples of some signals, zeros at first."""

    def __init__(self, n_signals: int, length: int) -> None:
        self._ring = np.zeros((n_signals, length))
        self._window = np.zeros((n_signals, length))
        self._head = 0

    def write(self, block: Array, n: int) -> None:
        """Append the first `n` rows of a block shaped (samples, signals)."""
        self._head = _write(self._ring, self._head, block, n)

    def unordered(self) -> Array:
        """The contents, shaped (signals, length), with the oldest sample anywhere. This saves `window`'s copy."""
        return self._ring

    def window(self) -> Array:
        """The contents, oldest first, shaped (signals, length). The array is reused by the next call."""
        _unroll(self._ring, self._head, self._window)
        return self._window
