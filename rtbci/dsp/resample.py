"""Causal resampling, for a stream at another rate than the profile's."""

import numpy as np

from rtbci.arrays import Array

_HALF_WIDTH = 8  # In samples of the slower rate; this is also the delay.
_PHASES = 512
_BATCH_VALUES = 2**21


class Resampler:
    """Windowed-sinc interpolation at any ratio. Flat stays exactly flat, and NaN stays local."""

    def __init__(self, from_hz: float, to_hz: float) -> None:
        self._step = from_hz / to_hz
        stretch = max(self._step, 1.0)
        half = int(np.ceil(_HALF_WIDTH * stretch))
        offsets = np.arange(2 * half + 1) - half + np.arange(_PHASES + 1)[:, None] / _PHASES
        taps = np.sinc(0.85 * offsets / stretch) * (0.5 + 0.5 * np.cos(np.pi * offsets / (half + 1))) ** 1.5
        self._taps = taps / taps.sum(axis=1, keepdims=True)
        self._history: Array | None = None
        self._consumed = 0
        self._produced = 0

    def push(self, samples: Array) -> Array:
        """The output samples that these input samples (channels, samples) complete."""
        width = self._taps.shape[1]
        if not samples.shape[1]:
            return samples
        if self._history is None:
            self._history = np.repeat(samples[:, :1], width, axis=1)
        joined = np.concatenate([self._history, samples], axis=1)
        total = self._consumed + samples.shape[1]
        positions = np.arange(self._produced, int(total / self._step) + 2) * self._step
        positions = positions[positions < total]
        newest = positions.astype(np.int64)
        taps = self._taps[np.rint((positions - newest) * _PHASES).astype(np.int64)]
        out = np.empty((len(samples), len(positions)))
        batch = max(_BATCH_VALUES // (len(samples) * width), 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(positions), batch):
                part = slice(start, start + batch)
                recent = joined[:, newest[part, None] - self._consumed + width - np.arange(width)]
                out[:, part] = recent[..., 0] + np.einsum("cnw,nw->cn", recent - recent[..., :1], taps[part])
        self._history = joined[:, -width:]
        self._consumed = total
        self._produced += len(positions)
        return out
