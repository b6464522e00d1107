"""The training recordings, joined on one numbering of hops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.front import Hop
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Setup
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import amplitude
from rtbci.dsp.filters import decimation_factor
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.intake.true_rate import is_same_rate
from rtbci.training.data.inputs import Inputs, choose_inputs
from rtbci.training.data.mending import Mended, mend
from rtbci.training.transfer.caps import centre_of
from rtbci.training.transfer.population import Population, side_of_second
from rtbci.trials.finding import Trial, common_steps, default_classes, hop_grid, require_trials, rest_hops

MIN_TRIALS = 4
_CACHE_BYTES = 2**30
_TICK_HOPS = 300
_AMPLITUDE_S = 120
_MOST_INTERPOLATED_SHARE, _MOST_LOST_SHARE = 0.5, 0.25
_REST_BLOCK_HOPS = 100


@dataclass
class TrainingRun:
    """One recording: its trials, the hops that are its own, and what the decoder's front made of each."""

    trials: list[Trial]
    hops: slice
    mended: list[Hop]

    @cached_property
    def signal(self) -> Array:
        """The mended inputs at the working rate, shaped (samples, inputs)."""
        return np.concatenate([hop.block for hop in self.mended])


@dataclass
class Dataset:
    """`grid` is shaped (trials, steps after the cue) and holds hop numbers, or -1.

    `common` holds the arrays that need no label, and so serve every fold. `tick` is called often, and may raise
    to cancel.
    """

    setup: Setup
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
    def working_rate(self) -> float:
        """The rate of the mended signal."""
        return self.setup.sample_rate / decimation_factor(self.setup.sample_rate)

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

    def rest_owners(self, settling_s: float) -> Array:
        """For each hop at rest, the trial whose fold it shares; -1 for the other hops.

        Rest runs from `settling_s` after one trial to the next cue. A recording without trials is rest throughout.
        """
        owners = np.full(self.runs[-1].hops.stop, -1)
        rate = self.setup.sample_rate
        for number, (run, trial) in enumerate(self.trials()):
            owners[run.hops][rest_hops(trial, rate, settling_s)] = number
        for own in (owners[run.hops] for run in self.runs if not run.trials):
            own[:] = np.arange(len(own)) // _REST_BLOCK_HOPS % len(self.labels)
        return owners

    def features(self, recipe: Recipe, arrays: Arrays) -> tuple[Array, Array]:
        """Features and states of all hops, as the live decoder would have them. Do not write to them."""
        shape = recipe.window_s, recipe.artifact_gate, recipe.adaptation_s
        if shape not in self._judged:
            transferred = np.empty((self.runs[-1].hops.stop, self.n_transferred))
            self._judged[shape] = (
                transferred,
                np.array([e.judge(hop, transferred[i]) for e, i, hop in self._hops(recipe, arrays)]),
            )
        transferred, states = self._judged[shape]
        key = (recipe.model_dump_json(include={"features"}), shape, *(array.tobytes() for array in arrays.values()))
        if key not in self._features:
            while sum(features.nbytes for features in self._features.values()) > _CACHE_BYTES:
                del self._features[next(iter(self._features))]
            features = np.empty((len(states), self._extractor(recipe, arrays).n_features))
            features[:, features.shape[1] - self.n_transferred :] = transferred
            for extractor, number, hop in self._hops(recipe, arrays):
                extractor.describe(hop, features[number])
            self._features[key] = features
        return self._features[key], states

    def _extractor(self, recipe: Recipe, arrays: Arrays) -> Extractor:
        try:
            return Extractor(recipe, self.common | arrays, self.setup.sample_rate, list(range(len(self.setup.inputs))))
        except ValueError as error:
            raise InputError(f"Recipe {recipe.name} cannot work on this signal: {error}.") from None

    def _hops(self, recipe: Recipe, arrays: Arrays) -> Iterator[tuple[Extractor, int, Hop]]:
        for run in self.runs:
            extractor = self._extractor(recipe, arrays)
            for number, hop in enumerate(run.mended, run.hops.start):
                if number % _TICK_HOPS == 0:
                    self.tick()
                yield extractor, number, hop


def build_dataset(
    recipe: Recipe,
    recordings: Sequence[Recording],
    rest_recordings: Sequence[Recording],
    classes: dict[str, int] | None,
    tick: Callable[[], None],
    population: Population | None = None,
    without: Sequence[str] = (),
) -> Dataset:
    """Check that the recordings belong together and hold enough trials, and mend the channels that matter."""
    recordings = _without_repeats(recordings)
    first, rate = recordings[0], recordings[0].sample_rate
    classes = classes or default_classes(recordings)
    trials = [require_trials(recording, classes) for recording in recordings] + [[] for _ in rest_recordings]
    _labels_of(trials, classes)
    everything = [*recordings, *rest_recordings]
    if other := next((own for own in everything if not is_same_rate(own.sample_rate, rate)), None):
        raise InputError(f"{other.name} has {other.sample_rate:g} Hz, but {first.name} has {rate:g} Hz.")

    sites = population.places if population and recipe.population and side_of_second(classes) else None
    inputs = choose_inputs(recipe, first, sites, without)
    mended = mend(recipe, inputs, everything, tick)
    hopeless = [label for label, share in mended.interpolated.items() if share > _MOST_INTERPOLATED_SHARE]
    if hopeless and not isinstance(recipe.channels, list):
        notice(f"{listing(hopeless)} was bad for most of the time, and was left out.")
        inputs = choose_inputs(recipe, first, sites, [*without, *hopeless])
        mended = mend(recipe, inputs, everything, tick)
    trials = [_with_signal(own, hops, rate) for own, hops in zip(trials, mended.hops)]
    labels = _labels_of(trials, classes)
    runs: list[TrainingRun] = []
    grids = []
    for hops, own in zip(mended.hops, trials):
        start = runs[-1].hops.stop if runs else 0
        runs.append(TrainingRun(own, slice(start, start + len(hops)), hops))
        grid = hop_grid(own, rate)
        grids.append(np.where(grid < 0, -1, grid + start))
    start_uv = first.read(0, round(_AMPLITUDE_S * rate))[match(inputs.labels, first.channels, first.name, "training")]
    setup = Setup(
        sample_rate=rate,
        channels=first.channels,
        original_channels=first.original_channels,
        inputs=inputs.labels,
        amplitude_uv=amplitude(start_uv[inputs.picks], rate),
        places={channel.label: centre_of(channel) for channel in inputs.channels if channel.places},
        classes=classes,
    )
    return Dataset(setup, runs, inputs, common_steps(np.vstack(grids)), labels, mended.arrays, mended, tick)


def _labels_of(trials: list[list[Trial]], classes: dict[str, int]) -> Array:
    labels = np.array([trial.label for own in trials for trial in own], int)
    for name, count in zip(classes, np.bincount(labels, minlength=len(classes))):
        if count < MIN_TRIALS:
            raise InputError(
                f"The class {name} has {count} usable trials; at least {MIN_TRIALS} are needed, and 20 advised."
            )
    return labels


def _with_signal(trials: list[Trial], hops: list[Hop], rate: float) -> list[Trial]:
    lost = [np.mean([hops[i].lost for i in row[(row >= 0) & (row < len(hops))]] or 0) for row in hop_grid(trials, rate)]
    kept = [trial for trial, share in zip(trials, lost) if share <= _MOST_LOST_SHARE]
    if len(kept) < len(trials):
        notice(f"{len(trials) - len(kept)} trials were left out, because a channel was flat or missing in them.")
    return kept


def _without_repeats(recordings: Sequence[Recording]) -> list[Recording]:
    """The same trials on both sides of a fold would make cross-validation lie."""
    kept: dict[object, Recording] = {}
    for recording in recordings:
        middle = recording.read(recording.n_samples // 2, recording.n_samples // 2 + 1000).tobytes()
        if (mark := (recording.sample_rate, recording.n_samples, middle)) in kept:
            notice(f"{recording.name} holds the same signal as {kept[mark].name}, and was left out.")
        else:
            kept[mark] = recording
    return list(kept.values())
