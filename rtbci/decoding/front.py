"""The decoder's first stage: samples in, whole hops of mended signal out. Nothing in it depends on a class label."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array, Arrays, unnest
from rtbci.decoding.interpolation import Interpolator
from rtbci.dsp import guard
from rtbci.dsp.filters import Decimator, decimation_factor
from rtbci.dsp.hops import hop_end


class Hop(NamedTuple):
    """`block` is shaped (samples, inputs), at the working rate. Counts are in samples at the signal's own rate."""

    block: Array
    lost: bool
    since_outage: int
    since_jump: float


class Front:
    """Picks the channels in `rows`, takes out steps and bad samples, decimates, and interpolates if `arrays` say so.

    `dead` lists the inputs that were flat or missing, and not interpolated, in the last hop.
    `dead_hops` counts such hops.
    """

    def __init__(self, arrays: Arrays, sample_rate: float, rows: list[int], *, decimation: int | None = None) -> None:
        factor = decimation or decimation_factor(sample_rate)
        self._rate = sample_rate
        self._width = len(rows)
        self._guard = guard.Guard(rows, sample_rate)
        self._decimator = Decimator(factor, len(rows)) if factor > 1 else None
        own = unnest("bridge", arrays)
        self.interpolator = Interpolator(own, len(rows), sample_rate / factor) if own else None
        self.consumed = self.hops = self._faults = self._filled = self._outage_at = 0
        self._jump_at = -np.inf
        self._jumps_at = np.full(len(rows), -np.inf)
        self.dead: list[int] = []
        self.dead_hops = np.zeros(len(rows), int)
        self._block = np.empty((hop_end(1, sample_rate), len(rows)))

    def gap(self) -> None:
        """The next sample does not follow the last one."""
        self._guard.splice()
        self._outage_at = self.consumed

    def jumped(self, within: int) -> list[int]:
        """The inputs that jumped, and were not interpolated, in the hops that ended in the last so many samples."""
        return [int(c) for c in np.flatnonzero(hop_end(self.hops, self._rate) - self._jumps_at < within)]

    def push(self, samples: Array) -> Iterator[Hop]:
        """The hops that these float64 samples complete."""
        start, length = 0, samples.shape[1]
        while start < length:
            n = min(length - start, len(self._block) - self._filled)
            self._faults |= self._guard.clean(samples, start, start + n, self._block[self._filled :])
            start += n
            self._filled += n
            self.consumed += n
            if self._filled == len(self._block):
                yield self._end_hop()

    def _end_hop(self) -> Hop:
        block, faults = self._block, self._faults
        self.hops += 1
        self._block = np.empty((hop_end(self.hops + 1, self._rate) - self.consumed, self._width))
        self._faults = self._filled = 0
        if self._decimator:
            block = block[: self._decimator.apply(block, len(block))]
        each = self._guard.faults_by_channel() if faults else None
        if self.interpolator and self.interpolator.apply(block, each) and each is not None:
            each[self.interpolator.columns] = 0
            faults = int(np.bitwise_or.reduce(each))
        self.dead = [] if each is None else np.flatnonzero(each & guard.DROPOUT).tolist()
        if self.dead:
            self.dead_hops[self.dead] += 1
        if faults & guard.OUTAGE:
            self._outage_at = self.consumed
        if faults & guard.JUMP and each is not None:
            self._jump_at = self.consumed
            self._jumps_at[each & guard.JUMP > 0] = self.consumed
        return Hop(block, bool(faults & guard.DROPOUT), self.consumed - self._outage_at, self.consumed - self._jump_at)
