"""The training recordings, joined on one numbering of hops."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.decoding.branches import MOST_HOPS, build_feature
from rtbci.decoding.extractor import Extractor, check_feature_count
from rtbci.decoding.front import Hop
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Setup
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import amplitude
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.intake.true_rate import is_same_rate
from rtbci.training.data.inputs import Inputs, choose_inputs, marked_bad
from rtbci.training.data.mending import Mended, MendedRun, mend
from rtbci.training.transfer.caps import centre_of
from rtbci.training.transfer.contrasts import contrast_of, pairs_of
from rtbci.training.transfer.population import Population
from rtbci.trials import fingerprints, wording
from rtbci.trials.account import Account, RowsIn, without_signal
from rtbci.trials.finding import Reason, Trial, as_marked, common_steps, default_classes, hop_grid, rest_hops

MIN_TRIALS = 4
_CACHE_BYTES = 2**28
_TICK_HOPS = 300
_AMPLITUDE_S = 120
_MOST_INTERPOLATED_SHARE = 0.5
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
            raise _cannot_work(recipe, error) from None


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
    first, rate = recordings[0], recordings[0].sample_rate
    classes = as_marked(classes, recordings) if classes else default_classes(recordings)
    account = Account(recordings, classes)
    _require_enough(account)
    bad = marked_bad([*recordings, *rest_recordings])
    without = [*without, *bad]
    known = any(contrast_of(pair) for pair in pairs_of(classes))
    sites = population.places if population and recipe.population and known else None
    inputs = choose_inputs(recipe, first, sites, without)
    _try_features(recipe, len(inputs.picks), rate / recipe.decimation(rate))
    account.leave_out_repeats(_marking(inputs)[1])
    # A recording without trials would be taken for rest, so one in which none counts is not used.
    numbers = np.unique(account.files).tolist()
    everything = [*(recordings[number] for number in numbers), *rest_recordings]
    if other := next((own for own in everything if not is_same_rate(own.sample_rate, rate)), None):
        raise InputError(f"{other.name} has {other.sample_rate:g} Hz, but {first.name} has {rate:g} Hz.")

    mended = mend(recipe, inputs, everything, tick)
    hopeless = [label for label, share in mended.interpolated.items() if share > _MOST_INTERPOLATED_SHARE]
    if hopeless and not isinstance(recipe.channels, list):
        notice(f"{listing(hopeless)} was bad for most of the time, and was left out.")
        inputs = choose_inputs(recipe, first, sites, [*without, *hopeless])
        del mended  # Or the signal would be held twice.
        mended = mend(recipe, inputs, everything, tick)
    _say_what_became_of(bad, inputs, account)
    lost = [_without_signal(account.trials_of(number), run.hops, rate) for number, run in zip(numbers, mended.runs)]
    account.leave_out(Reason.NO_SIGNAL, np.concatenate(lost))
    _require_enough(account)

    cued = [(trials, run) for number, run in zip(numbers, mended.runs) if (trials := account.trials_of(number))]
    runs, grid = _joined([*cued, *(([], run) for run in mended.runs[len(numbers) :])], rate)
    picks = match([inputs.labels[pick] for pick in inputs.picks], first.channels, first.name, "training")
    setup = Setup(
        sample_rate=rate,
        channels=first.channels,
        original_channels=first.original_channels,
        inputs=inputs.labels,
        amplitude_uv=amplitude(first.read(0, round(_AMPLITUDE_S * rate))[picks], rate),
        places={channel.label: centre_of(channel) for channel in inputs.channels if channel.places},
        classes=classes,
    )
    return Dataset(
        setup=setup,
        working_rate=rate / recipe.decimation(rate),
        account=account,
        runs=runs,
        inputs=inputs,
        grid=common_steps(grid, account.labels),
        labels=account.labels,
        common=mended.arrays,
        mended=mended,
        tick=tick,
    )


def fingerprints_of(data: Dataset) -> tuple[list[str], list[str]]:
    """The channels by which a profile will know its trials, and each trial's fingerprint."""
    labels, rows_in = _marking(data.inputs)
    return labels, [fingerprints.as_text(own) for own in fingerprints.unshifted(data.account.prints(rows_in))]


def _try_features(recipe: Recipe, n_channels: int, rate: float) -> None:
    """Refuse, before the signal is loaded, features that cannot work whatever is learned."""
    if recipe.search:
        return
    fixed = [
        options
        for options in recipe.features
        if options.spatial not in ("csp", "population") and "estimate" not in options.model_dump().values()
    ]
    try:
        check_feature_count(sum(build_feature(options, n_channels, rate).size for options in fixed))
    except ValueError as error:
        raise _cannot_work(recipe, error) from None


def _cannot_work(recipe: Recipe, error: ValueError) -> InputError:
    return InputError(f"Recipe {recipe.name} cannot work on this signal: {error}.")


def _marking(inputs: Inputs) -> tuple[list[str], RowsIn]:
    labels = fingerprints.spread([inputs.labels[pick] for pick in inputs.picks])
    return labels, lambda recording: match(labels, recording.channels, recording.name, "training")


def _say_what_became_of(bad: list[str], inputs: Inputs, account: Account) -> None:
    if unused := [label for label in bad if label not in inputs.labels]:
        notice(f"Channels marked as bad were left out: {listing(unused)}.")
    if used := [label for label in bad if label in inputs.labels]:
        account.notes.append(f"{listing(used)} is marked as bad, but was asked for by name, and so is used.")


def _require_enough(account: Account) -> None:
    for name, count in zip(account.classes, np.bincount(account.labels, minlength=len(account.classes))):
        if count < MIN_TRIALS:
            why = f" {wording.left_out(account.left_out)}" if account.left_out else ""
            raise InputError(
                f"The class {name} has {count} usable trials; at least {MIN_TRIALS} are needed, and 20 advised.{why}"
            )


def _without_signal(trials: list[Trial], hops: list[Hop], rate: float) -> Array:
    grid = hop_grid(trials, rate)
    return without_signal(np.array([hop.lost for hop in hops]), np.where(grid < len(hops), grid, -1))


def _joined(parts: list[tuple[list[Trial], MendedRun]], rate: float) -> tuple[list[TrainingRun], Array]:
    """The runs on one numbering of hops, and the grid of all their trials."""
    runs: list[TrainingRun] = []
    grids = []
    for trials, mended in parts:
        start = runs[-1].hops.stop if runs else 0
        runs.append(TrainingRun(trials, slice(start, start + len(mended.hops)), mended))
        grid = hop_grid(trials, rate)
        grids.append(np.where(grid < 0, -1, grid + start))
    return runs, np.vstack(grids)
