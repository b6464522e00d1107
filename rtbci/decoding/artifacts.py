"""The artifact gate: blinks, muscle and electrode pops.

Each channel's power in a hop is compared with that channel's own running median, its baseline, so the gate needs no
training and no unit. It must also stand out against the channel's rhythms, or a band that the amplifier filters away
would trip it on next to nothing.

A hop without energy says nothing about a channel, and stays out of its baseline. A channel that grows stronger for good
and still looks like EEG, as when its gain is raised or its gel makes contact, gets a new one.
"""

import math

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.filters import IirBank, butterworth
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel
from rtbci.dsp.mixer import Mixer

_SLOW, _RHYTHMS, _FAST = range(3)
_CAUSES = ("blinks or movement", "movement or an electrode pop", "muscle or a loose contact")
# For each band: how many times its own median amplitude, and how many times that of the rhythms, it must reach.
_OVER_OWN = np.array([7.0, 8.0, 5.0])
_OVER_RHYTHMS = np.array([4.0, 8.0, 2.0])
_SLOW_HOLD_S = 0.3
_SETTLING_HOPS = 15
_SMALLEST_STEP = 0.005
_NO_ENERGY = 1e-40
_LASTING_HOPS = round(5.0 / HOP_S)
_REVIEW_HOPS = round(1.0 / HOP_S)
# In amplitude: the rise of the rhythms that makes a new level, and how much more than they another band may rise.
_NEW_LEVEL, _SAME_SHAPE = 2.0, 1.5
_SHAPE_OF_EEG = np.array([4.0, 1.0, 0.7])  # The most that each band has in ordinary EEG, against the rhythms.


@kernel()
def _judge(block: Array, medians: Array, counts: Array, limits: Array, hop: int, recent: Array, tripped: Array) -> int:
    """The highest band that is too strong in a hop shaped (samples, bands * channels), from 1; 0 if none.

    `medians` and the ring `recent` hold log energies. `counts` are the hops in each channel's baseline, and `tripped`
    has the last hop in which each band of each channel was too strong.
    """
    energy = np.zeros(block.shape[1])
    for t in range(len(block)):
        for s in range(len(energy)):
            energy[s] += block[t, s] * block[t, s]
    worst, n_channels = 0, len(counts)
    for c in range(n_channels):
        if energy[_RHYTHMS * n_channels + c] < _NO_ENERGY:
            continue
        counts[c] += 1
        for band in range(3):
            level = math.log(energy[band * n_channels + c] + 1e-100)
            recent[hop % len(recent), band, c] = level
            if counts[c] <= _SETTLING_HOPS:
                medians[band, c] += (level - medians[band, c]) / counts[c]
                continue
            if level > max(medians[band, c] + limits[0, band], medians[_RHYTHMS, c] + limits[1, band]):
                worst = max(worst, band + 1)
                tripped[band, c] = hop
            medians[band, c] += math.copysign(max(1.5 / counts[c], _SMALLEST_STEP), level - medians[band, c])
    return worst


class ArtifactGate:
    """Watches the channels that `matrix` (channels, inputs) forms: each is an input, less its share of the EOG."""

    def __init__(self, matrix: Array, rate: float, max_samples: int, window_s: float) -> None:
        top = min(70.0, 0.45 * rate)
        bands = [(1.0, 5.0), (8.0, min(30.0, 0.6 * top)), (min(35.0, 0.7 * top), top)]
        self._inputs = np.abs(matrix - 1).argmin(axis=1)
        self._mixer = Mixer(np.tile(matrix, (3, 1)), max_samples)
        self._filters = IirBank([butterworth(band, 2, rate) for band in bands for _ in matrix])
        self._medians = np.zeros((3, len(matrix)))
        self._counts = np.zeros(len(matrix), np.int64)
        self._recent = np.zeros((_LASTING_HOPS, 3, len(matrix)))
        self._tripped = np.full((3, len(matrix)), -np.inf)
        self._limits = 2 * np.log([_OVER_OWN, _OVER_RHYTHMS])
        # Muscle and pops reach the decoder's bands, and spoil it until they have left the window. Blinks barely do.
        window_hops = round(window_s / HOP_S) + 1
        self._holds = [0, round(_SLOW_HOLD_S / HOP_S) + 1, window_hops, window_hops]
        self._hops = 0
        self._closed_for = 0
        self._spoiled_hops = 0

    def push(self, block: Array, has_signal: bool) -> bool:
        """Take in a hop shaped (samples, inputs), and return whether it is spoiled."""
        n = len(block)
        signals = self._mixer.apply(block, n)
        self._filters.apply(signals, n)
        self._closed_for -= 1
        if has_signal:
            self._hops += 1
            band = _judge(
                signals[:n], self._medians, self._counts, self._limits, self._hops, self._recent, self._tripped
            )
            self._closed_for = max(self._closed_for, self._holds[band])
            if self._closed_for > 0:
                self._spoiled_hops += 1
                if self._spoiled_hops % _REVIEW_HOPS == 0:
                    self._accept_new_levels()
        return self._closed_for > 0

    def causes(self) -> dict[str, list[int]]:
        """Why the gate is closed now: each kind of artifact in words, with the inputs that show it.

        An input is named once, for its highest band, since what is strong there spills into those below.
        """
        holding = self._hops - self._tripped < np.array(self._holds[1:])[:, None]
        causes = {}
        for band in (_FAST, _RHYTHMS, _SLOW):
            own = holding[band] & ~holding[band + 1 :].any(axis=0)
            if own.any():
                causes[_CAUSES[band]] = self._inputs[own].tolist()
        return causes

    def _accept_new_levels(self) -> None:
        """Muscle and a bad contact change a channel's spectrum, and are left to the slow drift of its median."""
        levels = np.median(self._recent, axis=0)
        # Most of the hops must be stronger, or a few seconds of movement would do.
        rise = np.quantile(self._recent[:, _RHYTHMS], 0.1, axis=0) - self._medians[_RHYTHMS]
        shape_before = self._medians - self._medians[_RHYTHMS]
        allowed = np.maximum(shape_before + 2 * np.log(_SAME_SHAPE), 2 * np.log(_SHAPE_OF_EEG)[:, None])
        like_eeg = (levels - levels[_RHYTHMS] <= allowed).all(axis=0)
        changed = like_eeg & (rise > 2 * np.log(_NEW_LEVEL)) & (self._counts > _LASTING_HOPS)
        self._medians[:, changed] = levels[:, changed]
        self._counts[changed] = _LASTING_HOPS
