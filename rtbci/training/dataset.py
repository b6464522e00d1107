"""The training recordings, joined on one numbering of hops."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.decoding.events import NEW_RUN
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.matching import match
from rtbci.decoding.profile import Setup
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import amplitude
from rtbci.dsp.hops import hops_in
from rtbci.errors import InputError, notice
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind
from rtbci.intake.true_rate import is_same_rate
from rtbci.training.inputs import Inputs, choose_inputs
from rtbci.training.trials import Trial, common_steps, default_classes, hop_grid, require_trials, rest_hops

MIN_TRIALS = 4
_CACHE_BYTES = 2**30
_PUSH_S = 30.0
_REST_BLOCK_HOPS = 100


@dataclass
class Session:
    """One recording: its input channels, its trials, and the hops that are its own."""

    signal: Array
    gaps: list[int]
    trials: list[Trial]
    hops: slice


@dataclass
class Dataset:
    """`grid` is shaped (trials, steps after the cue) and holds hop numbers, or -1.

    `tick` is called often, and may raise to cancel.
    """

    setup: Setup
    sessions: list[Session]
    inputs: Inputs
    grid: Array
    labels: Array
    tick: Callable[[], None]
    trial_covariances: dict[object, Array] = field(default_factory=dict)
    _features: dict[object, tuple[Array, Array]] = field(default_factory=dict)

    @property
    def n_classes(self) -> int:
        """How many classes there are."""
        return len(self.setup.classes)

    def trials(self) -> list[tuple[Session, Trial]]:
        """Every trial, in the order of `grid`."""
        return [(session, trial) for session in self.sessions for trial in session.trials]

    def rest_owners(self, settling_s: float) -> Array:
        """For each hop at rest, the trial whose fold it shares; -1 for the other hops.

        Rest runs from `settling_s` after one trial to the next cue. A recording without trials is rest throughout.
        """
        owners = np.full(self.sessions[-1].hops.stop, -1)
        rate = self.setup.sample_rate
        for number, (session, trial) in enumerate(self.trials()):
            owners[session.hops][rest_hops(trial, rate, settling_s)] = number
        for own in (owners[session.hops] for session in self.sessions if not session.trials):
            own[:] = np.arange(len(own)) // _REST_BLOCK_HOPS % len(self.labels)
        return owners

    def features(self, recipe: Recipe, arrays: Arrays) -> tuple[Array, Array]:
        """Features and states of all hops, as the live decoder would have them. Do not write to them."""
        key = (recipe.model_dump_json(include={"features", "artifact_gate"}), *(a.tobytes() for a in arrays.values()))
        if key not in self._features:
            while sum(features.nbytes for features, _ in self._features.values()) > _CACHE_BYTES:
                del self._features[next(iter(self._features))]
            parts = [part for session in self.sessions for part in self._extract(recipe, arrays, session)]
            self._features[key] = np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        return self._features[key]

    def _extract(self, recipe: Recipe, arrays: Arrays, session: Session) -> list[tuple[Array, Array]]:
        rate, length = self.setup.sample_rate, session.signal.shape[1]
        try:
            extractor = Extractor(recipe, arrays, rate, list(range(len(session.signal))))
        except ValueError as error:
            raise InputError(f"Recipe {recipe.name} cannot work on this signal: {error}.") from None
        cuts = sorted({*range(0, length, round(_PUSH_S * rate)), *session.gaps, length})
        parts = []
        for start, stop in pairwise(cuts):
            self.tick()
            if start in session.gaps:
                extractor.gap()
            parts.append(extractor.push(session.signal[:, start:stop]))
        return parts


def build_dataset(
    recipe: Recipe,
    recordings: Sequence[Recording],
    rest_recordings: Sequence[Recording],
    classes: dict[str, int] | None,
    tick: Callable[[], None],
) -> Dataset:
    """Check that the recordings belong together and hold enough trials, and load the channels that matter."""
    recordings = _without_repeats(recordings)
    first, rate = recordings[0], recordings[0].sample_rate
    classes = classes or default_classes(recordings)
    trials = [require_trials(recording, classes) for recording in recordings] + [[] for _ in rest_recordings]
    labels = np.array([trial.label for own in trials for trial in own])
    for name, count in zip(classes, np.bincount(labels, minlength=len(classes))):
        if count < MIN_TRIALS:
            raise InputError(
                f"The class {name} has {count} usable trials; at least {MIN_TRIALS} are needed, and 20 advised."
            )

    inputs = choose_inputs(recipe, first)
    sessions: list[Session] = []
    grids = []
    for recording, own in zip([*recordings, *rest_recordings], trials):
        if not is_same_rate(recording.sample_rate, rate):
            raise InputError(f"{recording.name} has {recording.sample_rate:g} Hz, but {first.name} has {rate:g} Hz.")
        rows = match(inputs.labels, recording.channels, recording.name, "training")
        for row, own_first in zip(rows, inputs.channels):
            if (
                own_first.kind is Kind.EEG
                and (other := recording.described[row]).kind is not Kind.EEG
                and not other.assumed
            ):
                raise InputError(f"{other.label} is EEG in {first.name}, but {other.kind} in {recording.name}.")
        signal = recording.load(rows)
        gaps = [e.sample for e in recording.events if e.code == NEW_RUN and e.sample < recording.n_samples]
        start = sessions[-1].hops.stop if sessions else 0
        sessions.append(Session(signal, gaps, own, slice(start, start + hops_in(recording.n_samples, rate))))
        grid = hop_grid(own, rate)
        grids.append(np.where(grid < 0, -1, grid + start))
    setup = Setup(
        sample_rate=rate,
        channels=first.channels,
        original_channels=first.original_channels,
        inputs=inputs.labels,
        amplitude_uv=amplitude(sessions[0].signal[inputs.picks], rate),
        classes=classes,
    )
    return Dataset(setup, sessions, inputs, common_steps(np.vstack(grids)), labels, tick)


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
