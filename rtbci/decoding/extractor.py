"""The decoder's first half: samples in, features and a state for each hop out."""

import math

import numpy as np

from rtbci.arrays import Array, Arrays, take, unnest
from rtbci.decoding.artifacts import ArtifactGate
from rtbci.decoding.decisions import State
from rtbci.decoding.front import Front, Hop
from rtbci.decoding.recipe import Recipe
from rtbci.decoding.transfer import Transfer
from rtbci.dsp import filters
from rtbci.dsp.hops import HOP_S, hops_in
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
        self._filters = options.causal_filters([band for band in bands for _ in range(n_channels)], rate)
        self._zero_phase: list[Array] = []
        if not self._filters:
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
    """Reads the channels in `rows`. `arrays` holds `spatial.N` for each feature table, and `gate`.

    It stores the interpolator's arrays under `bridge`, and the population's under `borrowed`.
    The first `n_own` features are the recipe's; what is transferred from the population follows them.
    """

    def __init__(self, recipe: Recipe, arrays: Arrays, sample_rate: float, rows: list[int]) -> None:
        rate, longest = sample_rate / filters.decimation_factor(sample_rate), math.ceil(HOP_S * sample_rate) + 1
        self._rate, self._window_samples = sample_rate, round(recipe.window_s * sample_rate)
        self.front = Front(arrays, sample_rate, rows)
        self.adapting = True
        self._branches: list[tuple[Branch, slice]] = []
        self.n_own = 0
        for index, options in enumerate(recipe.features):
            matrices = take(arrays, f"spatial.{index}", len(options.filter_bands()), None, len(rows))
            branch = Branch(options, matrices, rate, longest)
            self._branches.append((branch, slice(self.n_own, self.n_own + branch.feature.size)))
            self.n_own += branch.feature.size
        if self.n_own > MAX_FEATURES:
            raise ValueError(f"it gives {self.n_own} features; the limit is {MAX_FEATURES}")
        self._gate = self.transfer = None
        if recipe.artifact_gate:
            self._gate = ArtifactGate(take(arrays, "gate", None, len(rows)), rate, longest, recipe.window_s)
        if recipe.population:
            self.transfer = Transfer(unnest("borrowed", arrays), len(rows), rate, longest, recipe.adaptation_s)
        self.n_features = self.n_own + (self.transfer.size if self.transfer else 0)

    def push(self, samples: Array) -> tuple[Array, Array]:
        """Features (hops, features) and states of the hops that these float64 samples complete."""
        count = hops_in(self.front.consumed + samples.shape[1], self._rate) - self.front.hops
        features, states = np.empty((count, self.n_features)), np.empty(count, np.int64)
        for done, hop in enumerate(self.front.push(samples)):
            row = features[done]
            self.describe(hop, row)
            states[done] = self.judge(hop, row[self.n_own :])
        return features, states

    def describe(self, hop: Hop, out: Array) -> None:
        """Write the recipe's features of the next hop."""
        for branch, columns in self._branches:
            branch.write(hop.block, len(hop.block))
            branch.compute(out[columns])

    def judge(self, hop: Hop, out: Array) -> int:
        """The next hop's state. Writes what is transferred. Unlike `describe`, nothing here was learned from labels."""
        spoiled = False
        if self._gate:
            self._gate.write(hop.block, len(hop.block))
            spoiled = self._gate.end_hop(not hop.lost)
        if hop.lost or hop.since_outage < self._window_samples:
            state = int(State.SIGNAL_LOST if hop.lost else State.WARMING_UP)
        else:
            state = int(State.ARTIFACT) if spoiled or hop.since_jump < self._window_samples else 0
        if self.transfer:
            self.transfer.push(hop.block, out, self.adapting and not state)
        return state
