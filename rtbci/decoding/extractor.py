"""The decoder's first half: samples in, features and a state for each hop out."""

import math

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.artifacts import ArtifactGate
from rtbci.decoding.decisions import State
from rtbci.decoding.recipe import Recipe
from rtbci.dsp import filters, guard
from rtbci.dsp.hops import HOP_S, hop_end, hops_in
from rtbci.dsp.mixer import Mixer
from rtbci.dsp.ring import Ring
from rtbci.features.base import FeatureOptions, Layout

MAX_FEATURES = 20_000


class Branch:
    """One `[[features]]` table at work: spatial filter, band filters, ring buffer, feature.

    `matrices` is shaped (bands, channels, inputs), since a learned spatial filter differs from band to band.
    """

    def __init__(self, options: FeatureOptions, matrices: Array, rate: float, max_samples: int) -> None:
        bands, n_channels = options.filter_bands(), matrices.shape[1]
        if max(high for _, high in bands) >= rate / 2:
            raise ValueError(f"the bands {bands} do not all lie below {rate / 2:g} Hz")
        self.feature = options.build(Layout(rate, bands, n_channels, round(options.window_s * rate)))
        self._mixer = Mixer(matrices.reshape(-1, matrices.shape[2]), max_samples)
        self._ring = Ring(len(bands) * n_channels, self.feature.history)
        self._filters: filters.IirBank | filters.FirBank | None = None
        self._zero_phase: list[Array] = []
        each = [band for band in bands for _ in range(n_channels)]
        if options.filter == "butterworth":
            self._filters = filters.IirBank([filters.butterworth(band, options.order, rate) for band in each])
        elif options.filter == "fir":
            self._filters = filters.FirBank([filters.fir(band, options.fir_delay_s, rate) for band in each])
        else:
            self._zero_phase = [filters.zero_phase_matrix(b, options.order, rate, self.feature.history) for b in bands]

    def write(self, block: Array, n: int) -> None:
        """Take in the first `n` rows."""
        signals = self._mixer.apply(block, n)
        if self._filters:
            self._filters.apply(signals, n)
        self._ring.write(signals, n)

    def compute(self, out: Array) -> None:
        """Write the features of the hop that just ended."""
        window = self._ring.window()
        if self._zero_phase:
            for band, matrix in zip(np.split(window, len(self._zero_phase)), self._zero_phase):
                band[:] = band @ matrix
        self.feature.compute(window, out)


class Extractor:
    """Reads the channels in `rows`. `arrays` holds `spatial.N` for each feature table, and `gate`."""

    def __init__(self, recipe: Recipe, arrays: Arrays, sample_rate: float, rows: list[int]) -> None:
        factor = filters.decimation_factor(sample_rate)
        rate, longest = sample_rate / factor, math.ceil(HOP_S * sample_rate) + 1
        self._rate = sample_rate
        self._guard = guard.Guard(rows, sample_rate)
        self._block = np.zeros((longest, len(rows)))
        self._decimator = filters.Decimator(factor, len(rows)) if factor > 1 else None
        self._branches: list[tuple[Branch, slice]] = []
        self.n_features = 0
        for index, options in enumerate(recipe.features):
            matrices = take(arrays, f"spatial.{index}", len(options.filter_bands()), None, len(rows))
            branch = Branch(options, matrices, rate, longest)
            self._branches.append((branch, slice(self.n_features, self.n_features + branch.feature.size)))
            self.n_features += branch.feature.size
        if self.n_features > MAX_FEATURES:
            raise ValueError(f"it gives {self.n_features} features; the limit is {MAX_FEATURES}")
        self._gate = None
        if recipe.artifact_gate:
            self._gate = ArtifactGate(take(arrays, "gate", None, len(rows)), rate, longest, recipe.window_s)
        self._window_samples = round(recipe.window_s * sample_rate)
        self.consumed = self.hops = self._faults = self._clean_from = 0
        self._hop_end, self._full_at = hop_end(1, sample_rate), self._window_samples

    def gap(self) -> None:
        """The next sample does not follow the last one."""
        self._guard.splice()
        self._full_at = self.consumed + self._window_samples

    def push(self, samples: Array) -> tuple[Array, Array]:
        """Features (hops, features) and states of the hops that these float64 samples complete."""
        length, block = samples.shape[1], self._block
        count = hops_in(self.consumed + length, self._rate) - self.hops
        features, states = np.empty((count, self.n_features)), np.empty(count, np.int64)
        start = done = 0
        while start < length:
            n = min(length - start, self._hop_end - self.consumed)
            self._faults |= self._guard.clean(samples, start, start + n, block)
            start += n
            self.consumed += n
            if self._decimator:
                n = self._decimator.apply(block, n)
            for branch, _ in self._branches:
                branch.write(block, n)
            if self._gate:
                self._gate.write(block, n)
            if self.consumed == self._hop_end:
                for branch, columns in self._branches:
                    branch.compute(features[done, columns])
                states[done] = self._end_hop()
                done += 1
        return features, states

    def _end_hop(self) -> int:
        faults, self._faults = self._faults, 0
        self.hops += 1
        self._hop_end = hop_end(self.hops + 1, self._rate)
        spoiled = self._gate is not None and self._gate.end_hop(not faults & guard.DROPOUT)
        if faults:
            if faults & guard.OUTAGE:
                self._full_at = self.consumed + self._window_samples
            if faults & guard.JUMP:
                self._clean_from = self.consumed + self._window_samples
            if faults & guard.DROPOUT:
                return State.SIGNAL_LOST
        if self.consumed < self._full_at:
            return State.WARMING_UP
        return State.ARTIFACT if spoiled or self.consumed < self._clean_from else 0
