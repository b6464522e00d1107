"""The first stage: whatever the amplifier sends, the filters get a finite signal without steps.

A bad sample repeats the last good one, and the signal is spliced back on at that level. The first sample is
spliced on at 0, which removes any offset.
"""

import numpy as np
from numba import types

from rtbci.arrays import Array
from rtbci.dsp.jit import ANY_MATRIX, C_MATRIX, kernel

DROPOUT = 1  # Samples are missing or flat now.
OUTAGE = 2  # ... and for so long that the window must fill again.
JUMP = 4  # A step that no brain makes.

_MISSING_OUTAGE_S = 0.1
# Amplifiers clip briefly in normal use, so flatness gets longer.
_FLAT_DROPOUT_S = 0.2
_FLAT_OUTAGE_S = 0.5
_FLAT_START_S = 0.05
_JUMP_IN_MEAN_STEPS = 100.0
_LEAST_STEPS = 16  # So many tell what a usual step is.
_LARGEST_VALUE = 1e12
_LAST_IN, _OFFSET, _MISSING, _FLAT, _MEAN_STEP, _STEPS, _SPLICE, _FAULTS = range(8)


@kernel(types.int64(ANY_MATRIX, types.int64[::1], types.int64, types.int64, types.float64, C_MATRIX, C_MATRIX))
def _clean(samples: Array, rows: Array, start: int, stop: int, rate: float, state: Array, out: Array) -> int:
    together = 0
    for c in range(len(rows)):
        own, faults = state[c], 0
        last, offset, mean_step, steps = own[_LAST_IN], own[_OFFSET], own[_MEAN_STEP], own[_STEPS]
        for t in range(stop - start):
            value = samples[rows[c], start + t]
            if not abs(value) < _LARGEST_VALUE:
                own[_MISSING] += 1
                own[_SPLICE] = 1
                faults |= DROPOUT | OUTAGE if own[_MISSING] >= _MISSING_OUTAGE_S * rate else DROPOUT
                out[t, c] = last - offset
                continue
            own[_MISSING] = 0
            step = abs(value - last)
            if own[_SPLICE]:
                own[_SPLICE] = 0
                offset += value - last
            elif step == 0:
                own[_FLAT] += 1
                if own[_FLAT] >= _FLAT_DROPOUT_S * rate:
                    faults |= DROPOUT | OUTAGE if own[_FLAT] >= _FLAT_OUTAGE_S * rate else DROPOUT
            elif steps < _LEAST_STEPS and own[_FLAT] >= _FLAT_START_S * rate:
                own[_FLAT] = 0  # It comes alive only now, so this is its first sample.
                offset += value - last
            elif steps >= _LEAST_STEPS and step > _JUMP_IN_MEAN_STEPS * mean_step:
                own[_FLAT] = 0
                faults |= JUMP
                offset += value - last
                mean_step *= 1.5  # So that a lasting rise in gain ends up accepted.
            else:
                own[_FLAT] = 0
                steps = min(steps + 1, 2 * rate)
                mean_step += (step - mean_step) * (1 / steps)
            last = value
            out[t, c] = value - offset
        own[_LAST_IN], own[_OFFSET], own[_MEAN_STEP], own[_STEPS] = last, offset, mean_step, steps
        own[_FAULTS] = int(own[_FAULTS]) | faults
        together |= faults
    return together


class Guard:
    """Picks the channels in `rows`, mends them, and reports faults."""

    def __init__(self, rows: list[int], rate: float) -> None:
        self._rows = np.array(rows, dtype=np.int64)
        self._rate = float(rate)
        self._state = np.zeros((len(rows), 8))
        self.splice()

    def splice(self) -> None:
        """Join the next sample to the last one without a step."""
        self._state[:, _SPLICE] = 1

    def clean(self, samples: Array, start: int, stop: int, out: Array) -> int:
        """Copy `samples[rows, start:stop]` to the top of the block `out`; return the faults as bits."""
        faults: int = _clean(samples, self._rows, start, stop, self._rate, self._state, out)
        return faults

    def faults_by_channel(self) -> Array:
        """Each channel's faults since this was last asked."""
        faults = self._state[:, _FAULTS].astype(np.int64)
        self._state[:, _FAULTS] = 0
        return faults
