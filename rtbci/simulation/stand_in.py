"""A stand-in: one person's recorded EEG, cut and joined so that it follows live cues. Feedback teaches it nothing."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events
from rtbci.decoding.matching import match
from rtbci.errors import InputError, notice
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.intake.true_rate import is_same_rate
from rtbci.intake.words import known_code, marker_code
from rtbci.simulation.participant import ENDS_IMAGERY
from rtbci.trials.classes import default_classes, require_trials, with_class_cues
from rtbci.trials.finding import Trial, find_trials

_NO_TASK = (*events.NO_CUES, events.REST_BLOCK, 0, marker_code("rest"))
_FADE_S = 0.06
_SHORTEST_S = 0.5
# Imagery takes this long to show, so a trial that is only there to lengthen another is played from here.
_ONSET_S = 1.0
_READ_AHEAD_S = 5.0
_LONGEST_IMAGERY_S = 130.0  # More than any protocol allows.


class Stretch(NamedTuple):
    """Samples of one recording, with no gap among them."""

    recording: Recording
    start: int
    stop: int

    @property
    def length(self) -> int:
        """How many samples."""
        return self.stop - self.start

    @property
    def key(self) -> tuple[str, int]:
        """Its file's name and its first sample."""
        return self.recording.name, self.start


class _Pool:
    """The stretches of one class, or of rest, in order of time. None is dealt twice until all have been.

    Each that is dealt is added to `played`, and one that is there already counts as dealt.
    """

    def __init__(self, stretches: list[Stretch], onset: int, shortest: int, played: set[tuple[str, int]]) -> None:
        self._played = played
        self._all = stretches
        self._onset = onset
        self._shortest = shortest
        self._whole = deque(stretches)
        self._remainders: deque[Stretch] = deque()
        self.repeating = False

    def beginning(self) -> Stretch:
        """A stretch from its start, as long as there is one."""
        while self._whole and not self.repeating and self._whole[0].key in self._played:
            self._whole.popleft()
        if not (self._whole or self._remainders):
            self._whole = deque(self._all)
            self.repeating = True
        if not self._whole:
            return self._remainders.popleft()
        self._played.add(self._whole[0].key)
        return self._whole.popleft()

    def more(self) -> Stretch:
        """A stretch to go on with."""
        if self._remainders:
            return self._remainders.popleft()
        whole = self.beginning()
        return whole._replace(start=whole.start + min(self._onset, max(whole.length - self._shortest, 0)))

    def give_back(self, remainder: Stretch) -> None:
        """What was left of a stretch."""
        if remainder.length >= self._shortest:
            self._remainders.append(remainder)


class StandIn:
    """At a cue it plays a trial of that class, and otherwise the rest between trials.

    A class answers to its own marker, and to the code that its name stands for, as `left` does for 769. `played`
    has the key of each trial that it has begun. Add those of earlier runs, and it plays the others first.
    """

    def __init__(self, recordings: Sequence[Recording], classes: dict[str, int] | None = None) -> None:
        self.classes = classes or default_classes(recordings)
        recordings = with_class_cues(recordings, self.classes)
        first = recordings[0]
        if other := next((own for own in recordings if not is_same_rate(own.sample_rate, first.sample_rate)), None):
            raise InputError(f"{other.name} has {other.sample_rate:g} Hz, but {first.name} has {first.sample_rate:g}.")
        self.sample_rate = first.sample_rate
        self.declared = [channel.in_microvolts() for channel in first.described]
        self.markers: list[int] = []
        self.played: set[tuple[str, int]] = set()
        self._rows = {own: _rows_like(first, own) for own in recordings}
        self._triggers = rows_of(first.described, Kind.TRIGGER)
        self._fade = max(round(_FADE_S * self.sample_rate), 1)
        self._trials, self._rest = self._cut(recordings)
        self.cues = {
            name: events.CUED_CLASSES.get(name.casefold()) or known_code(name) or code
            for name, code in self.classes.items()
        }
        self._by_code = {code: name for name, code in (*self.classes.items(), *self.cues.items())}
        self._said: set[str] = set()
        self._pool = self._rest
        self._cued: str | None = None
        self._imagery_left = 0
        self._stretch = self._rest.beginning()
        self._offsets = np.zeros((len(self.declared), 1))
        self._ahead = self._ready = np.empty((len(self.declared), 0))

    def see(self, code: int) -> None:
        """React to a marker: a cue starts imagery, and the end of the trial stops it."""
        if code in self._by_code:
            self._imagery_left = round(_LONGEST_IMAGERY_S * self.sample_rate)
            self._turn_to(self._by_code[code])
        elif code in ENDS_IMAGERY or code in events.ANY_CUE:
            if code in events.ANY_CUE - {events.REST_CUE}:
                self._say(f"The stand-in has no trials for the cue {code}, and plays rest in their place.")
            if self._cued:
                self._turn_to(None)

    def generate(self, n: int) -> Array:
        """The next `n` samples, shaped (channels, samples), in microvolts."""
        self._imagery_left -= n
        if self._imagery_left < 0 and self._cued:
            self._turn_to(None)
        while (missing := n - self._ready.shape[1]) > 0:
            if self._stretch.length > self._fade:
                self._queue(self._read(min(missing, self._stretch.length - self._fade)) + self._offsets)
            else:
                self._join(self._pool.more())
        samples = self._ready[:, :n]
        self._ready = self._ready[:, n:]
        samples[self._triggers] = 0  # They hold the recording's cues, which are not the live ones.
        return samples

    def _cut(self, recordings: Sequence[Recording]) -> tuple[dict[str, _Pool], _Pool]:
        shortest = max(round(_SHORTEST_S * self.sample_rate), 3 * self._fade)
        onset = round(_ONSET_S * self.sample_rate)
        trials: dict[str, list[Stretch]] = {name: [] for name in self.classes}
        pauses: list[Stretch] = []
        for recording in recordings:
            require_trials(recording, self.classes)
            for trial in find_trials(recording, self.classes):
                trials[list(self.classes)[trial.label]].append(Stretch(recording, trial.cue, trial.end))
                pauses += _pauses(recording, trial)
        pools = {}
        for name, stretches in trials.items():
            if not (usable := [own for own in stretches if own.length >= shortest]):
                raise InputError(f"A stand-in needs trials of {_SHORTEST_S:g} s or more, and {name} has none.")
            pools[name] = _Pool(usable, onset, shortest, self.played)
        if (resting := events.rest_index(self.classes)) is not None:
            return pools, list(pools.values())[resting]  # Its trials are the rest that there is.
        if not (rest := [own for own in pauses if own.length >= shortest]):
            notice("These recordings have no rest between trials, so the stand-in plays each trial's start for rest.")
            every = [own for turn in zip(*trials.values()) for own in turn if own.length >= shortest]
            rest = [own._replace(stop=own.start + shortest) for own in every]
        return pools, _Pool(rest, 0, shortest, set())

    def _turn_to(self, cued: str | None) -> None:
        left = self._pool
        self._cued = cued
        self._pool = self._trials[cued] if cued else self._rest
        remainder = self._join(self._pool.beginning() if cued else self._pool.more())
        left.give_back(remainder)

    def _join(self, stretch: Stretch) -> Stretch:
        """Fade over to a stretch, at the level where the last one is. Returns what is left of that."""
        outgoing = self._read(self._fade) + self._offsets
        remainder = self._stretch
        self._stretch = stretch
        self._ahead = self._ahead[:, :0]
        incoming = self._read(self._fade)
        level = np.nan_to_num(np.median(outgoing, axis=1, keepdims=True), posinf=0, neginf=0)
        self._offsets = level - np.nan_to_num(np.median(incoming, axis=1, keepdims=True), posinf=0, neginf=0)
        # The two are unrelated, so sine and cosine keep the power steady.
        angles = np.pi / 2 * (np.arange(self._fade) + 0.5) / self._fade
        with np.errstate(invalid="ignore"):
            self._queue(
                level + (outgoing - level) * np.cos(angles) + (incoming + self._offsets - level) * np.sin(angles)
            )
        self._tell_of_repeats()
        return remainder

    def _read(self, n: int) -> Array:
        recording, start, stop = self._stretch
        if self._ahead.shape[1] < n:
            stop = min(start + max(n, round(_READ_AHEAD_S * self.sample_rate)), stop)
            self._ahead = recording.read(start, stop)[self._rows[recording]]
        self._stretch = self._stretch._replace(start=start + n)
        samples = self._ahead[:, :n]
        self._ahead = self._ahead[:, n:]
        return samples

    def _queue(self, samples: Array) -> None:
        self._ready = np.hstack([self._ready, samples])

    def _tell_of_repeats(self) -> None:
        if self._pool.repeating and not self._cued:
            self._say("The stand-in has played all its rest, and begins on that again.")
        elif self._pool.repeating:
            self.markers.append(events.REPEAT)
            self._say(
                f"The stand-in has played all its trials of {self._cued}, and repeats them, which flatters any score."
            )

    def _say(self, words: str) -> None:
        if words not in self._said:
            self._said.add(words)
            notice(words)


def _pauses(recording: Recording, trial: Trial) -> list[Stretch]:
    """The rest before a trial. It is parted at gaps, and ends where a marker with a length begins some other task."""
    inside = [event for event in recording.events if trial.rest_from <= event.sample < trial.cue]
    stop = min((event.sample for event in inside if event.duration and event.code not in _NO_TASK), default=trial.cue)
    edges = [
        trial.rest_from,
        *(event.sample for event in inside if event.code == events.GAP and event.sample < stop),
        stop,
    ]
    return [Stretch(recording, start, end) for start, end in pairwise(edges)]


def _rows_like(first: Recording, other: Recording) -> list[int]:
    if other.channels == first.channels:
        return list(range(len(first.channels)))
    advice = "Give recordings that were made with one cap."
    return match(first.channels, other.channels, other.name, f"a stand-in like {first.name}", advice)
