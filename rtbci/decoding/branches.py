"""A `[[features]]` table at work: spatial filter and band filters, ring buffer, feature."""

from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.sources import Sources
from rtbci.dsp import filters
from rtbci.dsp.linear_algebra import product
from rtbci.dsp.mixer import Mixer
from rtbci.dsp.ring import Ring
from rtbci.features.base import Feature, FeatureOptions, Layout
from rtbci.features.covariance import Covariance

MOST_HOPS = 64
_FEW_INPUTS = 32  # For many hops at once, skipping the zeros among so few weights does not pay.
_WINDOW_VALUES = 2**17  # So many at once stay in the processor's cache.


def build_feature(options: FeatureOptions, n_channels: int, rate: float) -> Feature:
    """A table's feature for so many channels. Raises ValueError if it cannot work on them."""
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
        bands = _bands_below_nyquist(options, rate)
        n_channels = matrices.shape[1]
        self.feature = build_feature(options, n_channels, rate)
        self._matrix = matrices.reshape(-1, matrices.shape[2])
        self._max_samples = max_samples
        self._mixer = Mixer(self._matrix, max_samples)
        self._ring = Ring(len(bands) * n_channels, self.feature.history)
        self._filters = options.causal_filters([band for band in bands for _ in range(n_channels)], rate)
        self._zero_phase: list[Array] = []
        if not self._filters:
            self._zero_phase = [filters.zero_phase_matrix(b, options.order, rate, self.feature.history) for b in bands]
        self._any_order = isinstance(self.feature, Covariance) and not self._zero_phase  # A sum over the samples.

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write its features. Nothing here learns."""
        signals = self._mixer.apply(block, len(block))
        if self._filters:
            self._filters.apply(signals, len(block))
        self._ring.write(signals, len(block))
        window = self._ring.unordered() if self._any_order else self._ring.window()
        if self._zero_phase:
            self._filter_both_ways(window[None])
        self.feature.compute(window, out)

    def push_hops(self, block: Array, ends: Array, out: Array, learn: Array) -> None:
        """`push` for up to MOST_HOPS hops, which end at these rows of the block. `out` has a row for each."""
        n = len(block)
        history = self.feature.history
        few_inputs = block.shape[1] <= _FEW_INPUTS
        signals = product(block, self._matrix.T) if few_inputs else self._mixer_of_hops.apply(block, n)[:n]
        if self._filters:
            self._filters.apply(signals, n)
        # The window of a hop begins at that row of these at which the hop ends in the block.
        with_past = np.concatenate([self._ring.window().T, signals])
        self._ring.write(signals[-history:], min(n, history))
        if isinstance(self.feature, Covariance) and not self._zero_phase:
            out[:] = self.feature.compute_overlapping(with_past, ends)
            return
        every_window = sliding_window_view(np.ascontiguousarray(with_past.T), history, axis=1).swapaxes(0, 1)
        step = max(_WINDOW_VALUES // every_window[0].size, 1)
        for first in range(0, len(ends), step):
            windows = np.ascontiguousarray(every_window[ends[first : first + step]])
            if self._zero_phase:
                self._filter_both_ways(windows)
            self.feature.compute_hops(windows, out[first : first + step])

    @cached_property
    def _mixer_of_hops(self) -> Mixer:
        return Mixer(self._matrix, MOST_HOPS * self._max_samples)

    def _filter_both_ways(self, windows: Array) -> None:
        """In place, for windows shaped (hops, signals, samples)."""
        n_channels = windows.shape[1] // len(self._zero_phase)
        for band, matrix in enumerate(self._zero_phase):
            own = windows[:, band * n_channels : (band + 1) * n_channels]
            own[:] = product(own, matrix)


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
        self.sources = Sources(arrays, n_inputs, len(bands), bank, max_samples, adaptation_s)
        self.feature = build_feature(options, self.sources.each_band, rate)
        self._ring = Ring(len(bands) * self.sources.each_band, self.feature.history)
        weights = take(arrays, "weights", None, len(options.bands_hz), self.sources.each_band)
        self.weights = weights.reshape(len(weights), -1) if weights[0].size == self.feature.size else None

    def push(self, block: Array, out: Array, learn: bool) -> None:
        """Take in a hop shaped (samples, inputs), and write its features."""
        self._ring.write(self.sources.apply(block, learn), len(block))
        self.feature.compute(self._ring.window(), out)

    def push_hops(self, block: Array, ends: Array, out: Array, learn: Array) -> None:
        """`push` for hops that end at these rows of the block. They go one by one, since each changes the filters."""
        for hop, own, learns in zip(np.split(block, ends[:-1]), out, learn.tolist()):
            self.push(hop, own, learns)
