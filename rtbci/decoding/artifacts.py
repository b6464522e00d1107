"""The artifact gate: blinks, muscle and electrode pops.

Each channel's power in a hop is compared with that channel's own running median, so the gate needs no training
and no unit. It must also stand out against the channel's rhythms, or a band that the amplifier filters away would
trip it on next to nothing.
"""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.dsp.mixer import Mixer

# For the slow band (blinks, pops), the rhythms (pops, movement) and the fast band (muscle): how many times its own
# median amplitude, and how many times that of the rhythms, a band must reach.
_OVER_OWN = np.array([7.0, 8.0, 5.0])
_OVER_RHYTHMS = np.array([4.0, 8.0, 2.0])
_SLOW_HOLD_S = 0.3
_SETTLING_HOPS = 15
_SMALLEST_STEP = 0.005


@kernel(reorder=True)
def _add_squares(block: Array, n: int, energy: Array) -> None:
    for t in range(n):
        for s in range(len(energy)):
            energy[s] += block[t, s] * block[t, s]


@kernel()
def _judge(energy: Array, medians: Array, hops: int, over_own: Array, over_rhythms: Array) -> int:
    """The highest band that is too strong, from 1; 0 if none. `medians` holds log energies."""
    worst = 0
    for band in range(3):
        for c in range(medians.shape[1]):
            level = math.log(energy[band * medians.shape[1] + c] + 1e-100)
            if hops <= _SETTLING_HOPS:
                medians[band, c] += (level - medians[band, c]) / hops
                continue
            if level > max(medians[band, c] + over_own[band], medians[1, c] + over_rhythms[band]):
                worst = band + 1
            medians[band, c] += math.copysign(max(1.5 / hops, _SMALLEST_STEP), level - medians[band, c])
    return worst


class ArtifactGate:
    """Watches the channels that `matrix` (channels, inputs) forms."""

    def __init__(self, matrix: Array, rate: float, max_samples: int, window_s: float) -> None:
        top = min(70.0, 0.45 * rate)
        bands = [(1.0, 5.0), (8.0, min(30.0, 0.6 * top)), (min(35.0, 0.7 * top), top)]
        self._mixer = Mixer(np.tile(matrix, (3, 1)), max_samples)
        self._filters = IirBank([butterworth(band, 2, rate) for band in bands for _ in matrix])
        self._energy, self._medians = np.zeros(3 * len(matrix)), np.zeros((3, len(matrix)))
        self._limits = 2 * np.log(_OVER_OWN), 2 * np.log(_OVER_RHYTHMS)
        # Muscle and pops reach the decoder's bands, and spoil it until they have left the window. Blinks barely do.
        self._holds = [0, round(_SLOW_HOLD_S / HOP_S) + 1, *[round(window_s / HOP_S) + 1] * 2]
        self._hops = self._closed_for = 0

    def write(self, block: Array, n: int) -> None:
        """Take in the first `n` rows."""
        signals = self._mixer.apply(block, n)
        self._filters.apply(signals, n)
        _add_squares(signals, n, self._energy)

    def end_hop(self, has_signal: bool) -> bool:
        """Whether the hop that just ended is spoiled."""
        self._closed_for -= 1
        if has_signal:
            self._hops += 1
            band = _judge(self._energy, self._medians, self._hops, *self._limits)
            self._closed_for = max(self._closed_for, self._holds[band])
        self._energy.fill(0)
        return self._closed_for > 0
