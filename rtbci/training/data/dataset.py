"""The training recordings, joined on one numbering of hops."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.decoding.branches import MOST_HOPS
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.front import Hop
from rtbci.decoding.profile import Setup
from rtbci.decoding.recipe import Recipe
from rtbci.errors import InputError, explain
from rtbci.training.data.inputs import Inputs
from rtbci.training.data.mending import Mended, MendedRun
from rtbci.trials.account import Account
from rtbci.trials.finding import Trial, rest_hops

MIN_TRIALS = 4
_CACHE_BYTES = 2**28
_TICK_HOPS = 300
_REST_BLOCK_HOPS = 100


@dataclass
class TrainingRun:
    """One recording: its trials, the hops that are its own, and what the decoder's front made of each."""

    trials: list[Trial]
    hops: slice
    mended: MendedRun


@dataclass
class Dataset:
    """`grid` is shaped (trials, steps after the cue) and holds hop numbers, or -1.

    `common` holds the arrays that need no label, and so serve every fold. `tick` is called often, and may raise
    to cancel.
    """

    setup: Setup
    working_rate: float
    account: Account
    runs: list[TrainingRun]
    inputs: Inputs
    grid: Array
    labels: Array
    common: Arrays
    mended: Mended
    tick: Callable[[], None]
    trial_covariances: dict[object, Array] = field(default_factory=dict)
    _features: dict[object, Array] = field(default_factory=dict)
    _judged: dict[object, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def n_hops(self) -> int:
        """How many hops all recordings have."""
        return self.runs[-1].hops.stop

    @property
    def n_transferred(self) -> int:
        """How many features, the last ones, come from the population."""
        return len(self.common.get("borrowed.weights", ()))

    @property
    def n_classes(self) -> int:
        """How many classes there are."""
        return len(self.setup.classes)

    def trials(self) -> list[tuple[TrainingRun, Trial]]:
        """Every trial, in the order of `grid`."""
        return [(run, trial) for run in self.runs for trial in run.trials]

    def of_pair(self, pair: dict[str, int]) -> tuple["Dataset", Array]:
        """The same signal with the trials of two classes only, and which those are. Its account stays that of all."""
        labels = {list(self.setup.classes).index(name): label for label, name in enumerate(pair)}
        kept = np.flatnonzero(np.isin(self.labels, list(labels)))
        runs = [
            replace(run, trials=[replace(own, label=labels[own.label]) for own in run.trials if own.label in labels])
            for run in self.runs
        ]
        narrowed = replace(
            self,
            setup=self.setup.model_copy(update={"classes": pair}),
            runs=runs,
            grid=self.grid[kept],
            labels=np.array([labels[label] for label in self.labels[kept]]),
            common=dict(self.common),
            trial_covariances={key: own[kept] for key, own in self.trial_covariances.items()},
        )
        # What the population says depends on the classes. Other features do not, and are computed once for all pairs.
        return (replace(narrowed, _features={}, _judged={}) if self.inputs.transferred else narrowed), kept

    def rest_owners(self, settling_s: float) -> Array:
        """For each hop at rest, the trial whose fold it shares; -1 for the other hops.

        Rest runs from `settling_s` after one trial to the next cue. A recording without trials is rest throughout.
        """
        owners = np.full(self.n_hops, -1)
        rate = self.setup.sample_rate
        for number, (run, trial) in enumerate(self.trials()):
            owners[run.hops][rest_hops(trial, rate, settling_s)] = number
        for own in (owners[run.hops] for run in self.runs if not run.trials):
            own[:] = np.arange(len(own)) // _REST_BLOCK_HOPS % len(self.labels)
        return owners

    def features(self, recipe: Recipe, arrays: Arrays) -> tuple[Array, Array]:
        """Features and states of all hops, as the live decoder would have them. Do not write to them."""
        on_sources = tuple(options.kind for options in recipe.features if options.spatial == "population")
        shape = recipe.window_s, recipe.artifact_gate, recipe.adaptation_s, on_sources
        if shape not in self._judged:
            transferred = np.empty((self.n_hops, self.n_transferred))
            states = [extractor.judge(hop, transferred[number]) for extractor, number, hop in self.hops(recipe, arrays)]
            self._judged[shape] = transferred, np.array(states)
        transferred, judged = self._judged[shape]
        key = (recipe.model_dump_json(include={"features"}), shape, *(array.tobytes() for array in arrays.values()))
        if key not in self._features:
            self._features[key] = self._described(recipe, arrays, transferred, judged)
        return self._features[key], judged

    def hops(self, recipe: Recipe, arrays: Arrays) -> Iterator[tuple[Extractor, int, Hop]]:
        """Every hop with its number, and an extractor that is new at the start of each recording."""
        for run in self.runs:
            extractor = self._extractor(recipe, arrays)
            for number, hop in enumerate(run.mended.hops, run.hops.start):
                if number % _TICK_HOPS == 0:
                    self.tick()
                yield extractor, number, hop

    def _described(self, recipe: Recipe, arrays: Arrays, transferred: Array, states: Array) -> Array:
        extractor = self._extractor(recipe, arrays)
        self._make_room(8 * self.n_hops * extractor.n_features)
        features = np.empty((self.n_hops, extractor.n_features))
        features[:, extractor.n_own :] = transferred
        for run in self.runs:
            if run is not self.runs[0]:
                extractor = self._extractor(recipe, arrays)
            for first in range(0, len(run.mended.hops), MOST_HOPS):
                self.tick()
                borders = run.mended.borders[first : first + MOST_HOPS + 1]
                own = slice(run.hops.start + first, run.hops.start + first + len(borders) - 1)
                block = run.mended.signal[borders[0] : borders[-1]]
                extractor.describe_hops(block, borders[1:] - borders[0], features[own], states[own])
        return features

    def _make_room(self, n_bytes: int) -> None:
        """Forget the oldest features. A search comes back to some, but a fold's own filters serve only that fold."""
        while self._features and n_bytes + sum(own.nbytes for own in self._features.values()) > _CACHE_BYTES:
            del self._features[next(iter(self._features))]

    def _extractor(self, recipe: Recipe, arrays: Arrays) -> Extractor:
        try:
            return Extractor(recipe, self.common | arrays, self.setup.sample_rate, list(range(len(self.setup.inputs))))
        except ValueError as error:
            raise cannot_work(recipe, error) from None


def cannot_work(recipe: Recipe, error: ValueError) -> InputError:
    """The refusal for what a decoder's stage raised."""
    return InputError(f"Recipe {recipe.name} cannot work on this signal: {explain(error)}.")
