"""The decoder's first half: samples in, features and a state for each hop out."""

import math

import numpy as np

from rtbci.arrays import Array, Arrays, take, unnest
from rtbci.decoding.artifacts import ArtifactGate
from rtbci.decoding.branches import MOST_HOPS, Branch, SourceBranch
from rtbci.decoding.decisions import State
from rtbci.decoding.front import Front, Hop
from rtbci.decoding.recipe import Recipe
from rtbci.decoding.transfer import Transfer
from rtbci.dsp.hops import HOP_S, hops_in
from rtbci.dsp.linear_algebra import product
from rtbci.features.base import Feature, StatelessFeature

MAX_FEATURES = 20_000
_MANY_HOPS = 4  # From so many on, as in a recording, features without a kernel are faster together.


def check_feature_count(n_features: int) -> None:
    """Raise ValueError if they are too many."""
    if n_features > MAX_FEATURES:
        raise ValueError(f"it gives {n_features} features; the limit is {MAX_FEATURES}. Use fewer channels or bands")


class Extractor:
    """Reads the channels in `rows`. `arrays` holds `spatial.N` or `sources.N` for each feature table, and `gate`.

    It stores the interpolator's arrays under `bridge`, and the population's under `borrowed`.
    The first `n_own` features are the recipe's; the population's outputs follow them. Those come from the first
    table that gives the levels of the population's sources, and without one from the sources' log power.
    """

    def __init__(self, recipe: Recipe, arrays: Arrays, sample_rate: float, rows: list[int]) -> None:
        decimation = recipe.decimation(sample_rate)
        rate = sample_rate / decimation
        longest = math.ceil(HOP_S * sample_rate) + 1
        self._rate = sample_rate
        self._window_samples = round(recipe.window_s * sample_rate)
        self.front = Front(arrays, sample_rate, rows, decimation=decimation)
        self.adapting = True
        self._branches: list[tuple[Branch | SourceBranch, slice]] = []
        self._readout: tuple[Array, slice] | None = None
        self.n_own = 0
        for index, options in enumerate(recipe.features):
            branch: Branch | SourceBranch
            if options.spatial == "population":
                own = unnest(f"sources.{index}", arrays)
                branch = SourceBranch(options, own, len(rows), rate, longest, recipe.adaptation_s)
            else:
                matrices = take(arrays, f"spatial.{index}", len(options.filter_bands()), None, len(rows))
                branch = Branch(options, matrices, rate, longest)
            columns = slice(self.n_own, self.n_own + branch.feature.size)
            if isinstance(branch, SourceBranch) and branch.weights is not None and not self._readout:
                self._readout = branch.weights, columns
            self._branches.append((branch, columns))
            self.n_own = columns.stop
        check_feature_count(self.n_own)
        self.gate = self._transfer = None
        if recipe.artifact_gate:
            self.gate = ArtifactGate(take(arrays, "gate", None, len(rows)), rate, longest, recipe.window_s)
        self.n_features = self.n_own
        if self._readout:
            self.n_features += len(self._readout[0])
        elif recipe.population:
            self._transfer = Transfer(unnest("borrowed", arrays), len(rows), rate, longest, recipe.adaptation_s)
            self.n_features += self._transfer.size

    @property
    def features(self) -> list[Feature]:
        """Each table's feature."""
        return [branch.feature for branch, _ in self._branches]

    def push(self, samples: Array) -> tuple[Array, Array]:
        """Features (hops, features) and states of the hops that these float64 samples complete."""
        count = hops_in(self.front.consumed + samples.shape[1], self._rate) - self.front.hops
        features = np.empty((count, self.n_features))
        states = np.empty(count, np.int64)
        if count >= _MANY_HOPS and all(isinstance(feature, StatelessFeature) for feature in self.features):
            self._push_many(samples, features, states)
            return features, states
        for done, hop in enumerate(self.front.push(samples)):
            row = features[done]
            states[done] = state = self.judge(hop, row[self.n_own :])
            self.describe(hop, row, state)
        return features, states

    def catch_up(self) -> None:
        """Let the stages that follow the signal learn from the last hop, which the next would otherwise begin with."""
        if self.front.interpolator:
            self.front.interpolator.catch_up()
        for stage in (self._transfer, *(branch for branch, _ in self._branches)):
            if isinstance(stage, Transfer | SourceBranch):
                stage.sources.catch_up()

    def _push_many(self, samples: Array, features: Array, states: Array) -> None:
        blocks: list[Array] = []
        for done, hop in enumerate(self.front.push(samples)):
            states[done] = self.judge(hop, features[done, self.n_own :])
            blocks.append(hop.block)
            if len(blocks) == MOST_HOPS or done + 1 == len(states):
                own = slice(done + 1 - len(blocks), done + 1)
                ends = np.cumsum([len(block) for block in blocks])
                self.describe_hops(np.concatenate(blocks), ends, features[own], states[own])
                blocks.clear()

    def describe(self, hop: Hop, out: Array, state: int = 0) -> None:
        """Write the recipe's features of the next hop, and the population's outputs if they come from those."""
        for branch, columns in self._branches:
            branch.push(hop.block, out[columns], self.adapting and not state)
        if self._readout:
            weights, columns = self._readout
            out[self.n_own :] = product(out[None, columns], weights.T)

    def describe_hops(self, block: Array, ends: Array, out: Array, states: Array) -> None:
        """`describe` for up to MOST_HOPS hops, which end at these rows of the block. It is the same to rounding."""
        for branch, columns in self._branches:
            branch.push_hops(block, ends, out[:, columns], (states == 0) & self.adapting)
        if self._readout:
            weights, columns = self._readout
            out[:, self.n_own :] = product(out[:, columns], weights.T)

    def judge(self, hop: Hop, out: Array) -> int:
        """The next hop's state. Writes what is transferred. Unlike `describe`, nothing here was learned from labels."""
        spoiled = self.gate.push(hop.block, not hop.lost) if self.gate else False
        if hop.lost or hop.since_outage < self._window_samples:
            state = int(State.SIGNAL_LOST if hop.lost else State.WARMING_UP)
        else:
            state = int(State.ARTIFACT) if spoiled or hop.since_jump < self._window_samples else 0
        if self._transfer:
            self._transfer.push(hop.block, out, self.adapting and not state)
        return state
