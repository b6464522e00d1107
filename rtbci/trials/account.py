"""Which trials of some recordings count, and why the others do not. Training and evaluation both ask here."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.events import GAP, REJECTED, Event
from rtbci.decoding.profile import Profile
from rtbci.decoding.training_record import Score
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing
from rtbci.formats.recording import Recording
from rtbci.trials import fingerprints
from rtbci.trials.classes import require_trials
from rtbci.trials.evidence import score_trials
from rtbci.trials.finding import SHORTEST_TASK_S, Reason, Trial, every_trial

MAX_TRIALS = 10_000
_LEAST_IMAGERY_S = 1.0
_MOST_LOST_SHARE = 0.25
_LEAST_OF_A_RUN = 8
RowsIn = Callable[[Recording], Sequence[int]]


class Account:
    """The trials of `recordings`. Those that are rejected, marked bad or short are left out from the start.

    `trials` has those that still count, in order, each with the number of its recording.
    """

    def __init__(self, recordings: Sequence[Recording], classes: dict[str, int]) -> None:
        self.recordings = list(recordings)
        self.classes = classes
        self.notes: list[str] = []
        self._every: list[tuple[int, Trial]] = []
        self._prints: dict[tuple[int, ...], Array] = {}
        _require_plausible_cues(recordings, classes)
        for number, recording in enumerate(recordings):
            self._every += [(number, trial) for trial in every_trial(recording, classes)]
        self.leave_out(Reason.SHORT, self._short())
        if self.trials and (usual_s := np.median(self._seconds())) < _LEAST_IMAGERY_S:
            self.notes.append(
                f"These trials last only {usual_s:.2g} s, which is too short for imagery to show. More of them will "
                "not help: check which marker ends them, or cut longer epochs."
            )

    @property
    def trials(self) -> list[tuple[int, Trial]]:
        """The trials that count."""
        return [(number, trial) for number, trial in self._every if not trial.left_out]

    @property
    def labels(self) -> Array:
        """Each trial's class, from 0."""
        return np.array([trial.label for _, trial in self.trials], int)

    @property
    def files(self) -> Array:
        """The number of each trial's recording."""
        return np.array([number for number, _ in self.trials], int)

    @property
    def runs(self) -> Array:
        """As `files`, but runs that were joined into one file are apart: there is a gap, with many trials each side."""
        gaps = [[event.sample for event in own.events if event.code == GAP] for own in self.recordings]
        places = [(number, bisect_right(gaps[number], trial.cue)) for number, trial in self.trials]
        sizes = Counter(places)
        begins = [
            before != now and (before[0] != now[0] or min(sizes[before], sizes[now]) >= _LEAST_OF_A_RUN)
            for before, now in pairwise(places)
        ]
        return np.cumsum([0, *begins])

    @property
    def left_out(self) -> dict[str, int]:
        """How many trials do not count, for each reason. Practice was never meant to, and is not among them."""
        return dict(Counter(str(trial.left_out) for _, trial in self._every if trial.left_out and not trial.practice))

    def trials_of(self, number: int) -> list[Trial]:
        """The trials that count in one recording."""
        return [trial for own, trial in self.trials if own == number]

    def as_counted(self) -> list[Recording]:
        """The recordings in which a trial counts, with the others marked as rejected, for maps and figures."""
        counted = []
        for number in np.unique(self.files):
            recording = self.recordings[number]
            marks = [Event(trial.cue, REJECTED) for own, trial in self._every if own == number and trial.left_out]
            counted.append(recording.with_events([*recording.events, *marks]))
        return counted

    def leave_out(self, reason: Reason, which: Iterable[Any]) -> None:
        """`which` says it for each of `trials`."""
        places = [place for place, (_, trial) in enumerate(self._every) if not trial.left_out]
        for place, goes in zip(places, which, strict=True):
            if goes:
                number, trial = self._every[place]
                self._every[place] = (number, replace(trial, left_out=reason))

    def prints(self, rows_in: RowsIn) -> Array:
        """The fingerprints of `trials`. `rows_in` finds the same channels in each recording."""
        rows = {number: rows_in(self.recordings[number]) for number in set(self.files.tolist())}
        prints = []
        for number, trial in self.trials:
            key = number, trial.cue, *rows[number]
            if key not in self._prints:
                self._prints[key] = fingerprints.fingerprint(self.recordings[number], rows[number], trial)
            prints.append(self._prints[key])
        return np.array(prints)

    def leave_out_repeats(self, rows_in: RowsIn) -> None:
        """Keep the first of the trials that are one signal: on both sides of a fold, it would be known by heart."""
        if not self.trials:
            return
        files = self.files
        sources = np.full(len(files), -1)
        for trial, earlier in sorted(fingerprints.copies(self.prints(rows_in)), reverse=True):
            sources[trial] = files[earlier]
        repeated = sources >= 0
        for number in np.unique(files[repeated]):
            own = repeated & (files == number)
            names = ["itself" if n == number else self.recordings[n].name for n in np.unique(sources[own])]
            self.notes.append(
                f"{self.recordings[number].name} holds the same signal as {listing(names)} in {own.sum()} of its "
                "trials. A repeated trial counts once."
            )
        self.leave_out(Reason.REPEATED, repeated)

    def trained_on(self, profile: Profile) -> Array:
        """For each of `trials`, whether the profile learned from it. One without fingerprints goes by files' names."""
        training = profile.training
        if not training.fingerprints or not self.trials:
            named = [number for number, own in enumerate(self.recordings) if own.name in training.files]
            if named:
                names = listing(self.recordings[number].name for number in named)
                self.notes.append(f"This profile knows its training files by name only, and one was called {names}.")
            return np.isin(self.files, named)
        prints = self.prints(marking_rows(profile))
        known = np.array([fingerprints.from_text(text) for text in training.fingerprints])
        return np.isin(np.arange(len(prints)), [trial for trial, _ in fingerprints.copies(prints, known)])

    def score(self, outputs: Array, states: Array, steps: slice, *, cross_validated: bool) -> Score:
        """The headline, with its caveats. `outputs` is shaped (trials, steps, classes), `states` (trials, steps)."""
        counted = [self.recordings[number] for number in np.unique(self.files)]
        if all(recording.epoched for recording in counted):
            steps = _once_warm(steps, states)
        score = score_trials(outputs, self.labels, self.runs, steps, cross_validated=cross_validated)
        shares = {state.label: float(np.mean(states[:, steps] == state)) for state in State if state != State.DECODING}
        caveats = {
            "left_out": self.left_out,
            "not_decoded": {label: round(share, 4) for label, share in shares.items() if share},
            "simulated": any(recording.simulated for recording in counted),
            "stand_in": any(recording.stand_in for recording in counted),
            "notes": list(self.notes),
        }
        return score.model_copy(update=caveats)

    def _seconds(self) -> Array:
        return np.array([(trial.end - trial.cue) / self.recordings[n].sample_rate for n, trial in self.trials])

    def _short(self) -> Array:
        """Trials that hold no more than half of what is usual in their class, and too little to show imagery."""
        seconds = self._seconds()
        labels = self.labels
        short = np.zeros(len(seconds), bool)
        for label in np.unique(labels):
            usual_s = np.quantile(seconds[labels == label], 0.75, method="higher")
            short |= (labels == label) & (seconds <= min(usual_s / 2, SHORTEST_TASK_S))
        return short


def _require_plausible_cues(recordings: Sequence[Recording], classes: dict[str, int]) -> None:
    """Refuse, before any signal is read, recordings that have no cues, cues without time between them, or too many."""
    n_cues = 0
    for recording in recordings:
        require_trials(recording, classes)
        cues = np.unique([event.sample for event in recording.events if event.code in classes.values()])
        n_cues += len(cues)
        if len(cues) > 2 and (apart_s := np.median(np.diff(cues)) / recording.sample_rate) < HOP_S:
            raise InputError(
                f"{recording.name} has {len(cues):,} cues that are {apart_s:.2g} s apart, as if every sample had a "
                "label. Such trials are shorter than one hop of 0.1 s. Keep one marker for each trial, at its start."
            )
    if n_cues > MAX_TRIALS:
        raise InputError(
            f"{listing((own.name for own in recordings), 6)}: there are {n_cues:,} trials; the limit is {MAX_TRIALS:,} "
            "at once. Use fewer recordings, or check that the markers of the classes are cues."
        )


def _once_warm(steps: slice, states: Array) -> slice:
    """An epoch has nothing before it, so its score begins no sooner than the decoder's window is full."""
    first, stop, _ = steps.indices(states.shape[1])
    warm = np.mean(states[:, first:stop] == State.WARMING_UP, axis=0) < 0.5
    return slice(first + int(warm.argmax()), stop)


def marking_rows(profile: Profile) -> RowsIn:
    """Finds the channels that a profile's fingerprints are taken from."""
    inputs = profile.setup.inputs
    places = [inputs.index(label) for label in profile.training.fingerprint_channels or fingerprints.spread(inputs)]
    return lambda recording: [profile.rows_in(recording.channels, recording.name)[place] for place in places]


def without_signal(lost: Array, grid: Array) -> Array:
    """For each trial of a grid of hops, whether the signal was lost in too many. `lost` says it for each hop."""
    inside = grid >= 0
    return np.asarray((lost[grid] & inside).sum(axis=1) > _MOST_LOST_SHARE * inside.sum(axis=1))
