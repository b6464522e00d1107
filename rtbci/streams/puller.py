"""Pulling samples by liblsl's own call.

pylsl's `pull_chunk` makes new arrays and new arguments for each call. After a wait, with the processor's caches cold,
that adds about as much to the latency as a hop of the decoder.
"""

import ctypes
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.streams.library import pylsl

_NO_WAIT = ctypes.c_double(0.0)


class Puller:
    """Takes up to `most` samples at a time from an inlet of numbers of any type, as doubles."""

    def __init__(self, most: int, n_channels: int) -> None:
        self._samples = np.empty((most, n_channels))
        self._stamps = np.empty(most)
        self._first = self._room(slice(0, 1))
        self._others = self._room(slice(1, most))
        self._n_channels = n_channels
        self._error = ctypes.c_int()
        self._error_pointer = ctypes.byref(self._error)
        self._pull = pylsl.lib.lib.lsl_pull_chunk_d

    def pull(self, inlet: Any, seconds: float) -> tuple[Array, Array]:
        """Wait for a sample, and return all that are there, shaped (samples, channels), with their stamps.

        The next pull overwrites both.
        """
        n_values = self._pull(inlet.obj, *self._first, ctypes.c_double(seconds), self._error_pointer)
        if n_values:
            # If this one fails, so will the next pull, and the first sample is not lost.
            n_values += self._pull(inlet.obj, *self._others, _NO_WAIT, self._error_pointer)
        else:
            pylsl.util.handle_error(self._error)
        count = n_values // self._n_channels
        return self._samples[:count], self._stamps[:count]

    def _room(self, rows: slice) -> tuple[Any, ...]:
        """liblsl's arguments for filling these rows."""
        parts = self._samples[rows], self._stamps[rows]
        return *(ctypes.c_void_p(part.ctypes.data) for part in parts), *(ctypes.c_ulong(part.size) for part in parts)
