"""A `[[features]]` table at work: spatial filter and band filters, ring buffer, feature."""

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.sources import Sources
from rtbci.dsp import filters
from rtbci.dsp.mixer import Mixer
from rtbci.dsp.ring import Ring
from rtbci.features.base import Feature, FeatureOptions, Layout


def _build(options: FeatureOptions, n_channels: int, rate: float) -> Feature:
    return options.build(Layout(rate, options.filter_bands(), n_channels, round(options.window_s * rate)))


def _bands_below_nyquist(options: FeatureOptions, rate: float) -> list[tuple[float, float]]:
    bands = options.filter_bands()
    if max(high for _, high in bands) >= rate / 2:
        raise ValueError(f"the bands {bands} do not all lie below {rate / 2:g} Hz")
    return bands


class Branch:
    """A table with a fixed spatial filter.

    `matrices` is shaped (bands, channels, inputs), since a learned spatial filter differs from band to band.
    """

    def __init__(self, options: FeatureOptions, matrices: Array, rate: float, max_samples: int) -> None:
        bands, n_channels = _bands_below_nyquist(options, rate), matrices.shape[1]
        self.feature = _build(options, n_channels, rate)
        self._mixer = Mixer(matrices.reshape(-1, matrices.shape[2]), max_samples)
        self._ring = Ring(len(bands) * n_channels, self.feature.history)
        self._filters = options.causal_filters([band for band in bands for _ in range(n_channels)], rate)
        self._zero_phase: list[Array] = []
        if not self._filters:
            self._zero_phase = [filters.zero_phase_matrix(b, options.order, rate, self.feature.history) for b in bands]

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write its features. Nothing here learns."""
        signals = self._mixer.apply(block, len(block))
        if self._filters:
            self._filters.apply(signals, len(block))
        self._ring.write(signals, len(block))
        window = self._ring.window()
        if self._zero_phase:
            for band, matrix in zip(np.split(window, len(self._zero_phase)), self._zero_phase):
                band[:] = band @ matrix
        self.feature.compute(window, out)


class SourceBranch:
    """A table on the population's sources. Their whitening follows the filtered signal, so filters are causal.

    Where the feature is one level for each band and source, `weights` turns it into the population's outputs.
    """

    def __init__(
        self, options: FeatureOptions, arrays: Arrays, n_inputs: int, rate: float, max_samples: int, adaptation_s: float
    ) -> None:
        bands = _bands_below_nyquist(options, rate)
        each = [band for band in bands for _ in take(arrays, "inputs", None, n_inputs)]
        bank = options.causal_filters(each, rate)
        if bank is None:
            bank = filters.IirBank([filters.butterworth(band, options.order, rate) for band in each])
        self._sources = Sources(arrays, n_inputs, len(bands), bank, max_samples, adaptation_s)
        self.feature = _build(options, self._sources.each_band, rate)
        self._ring = Ring(len(bands) * self._sources.each_band, self.feature.history)
        weights = take(arrays, "weights", None, len(options.bands_hz), self._sources.each_band)
        self.weights = weights.reshape(len(weights), -1) if weights[0].size == self.feature.size else None

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write its features."""
        self._ring.write(self._sources.apply(block, learn), len(block))
        self.feature.compute(self._ring.window(), out)
