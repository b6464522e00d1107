"""Finding trials among a recording's events."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events as codes
from rtbci.decoding.events import Event
from rtbci.dsp.hops import HOP_S, hop_end, hops_in
from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.intake.markers import LONGEST_TRIAL_S, PULSE_END_S
from rtbci.intake.words import marker_code

# A cue or cross shorter than this is a picture on the screen, not the length of the task.
SHORTEST_TASK_S = 2.0
_ENDS_A_TRIAL = (codes.TRIAL_START, codes.TRIAL_END, codes.GAP, 0, marker_code("rest"))
_NEARLY = 0.9


class Reason(StrEnum):
    """Why a trial does not count. These are keys of the JSON."""

    REJECTED = "rejected"
    MARKED_BAD = "marked bad"
    SHORT = "short"
    NO_SIGNAL = "no signal"
    REPEATED = "repeated"
    TRAINED_ON = "trained on"


@dataclass(frozen=True)
class Trial:
    """In samples: the pause since the trial before begins at `rest_from`; imagery lasts from `cue` up to `end`.

    A `practice` trial is marked as rejected, though nothing went wrong in it.
    """

    rest_from: int
    cue: int
    end: int
    label: int
    left_out: Reason | None = None
    practice: bool = False


def find_trials(recording: Recording, classes: dict[str, int]) -> list[Trial]:
    """The trials of these classes, without those that are rejected, marked bad or broken off."""
    return [trial for trial in every_trial(recording, classes) if not trial.left_out]


def every_trial(recording: Recording, classes: dict[str, int]) -> list[Trial]:
    """The trials of these classes. None reaches into the next. A class's code is a cue, whatever else it means."""
    rate = recording.sample_rate
    order = list(classes.values())
    cue_codes = {*order, *codes.ANY_CUE}

    def samples_of(*wanted: int) -> list[int]:
        return [event.sample for event in recording.events if event.code in wanted]

    resets, levels_end = _trigger_resets(recording.events, rate)
    borders = [
        event.sample
        for event in recording.events
        if event.code in cue_codes or (event.code in _ENDS_A_TRIAL and event not in resets)
    ]
    borders = sorted([*borders, recording.n_samples])
    crosses = samples_of(codes.CROSS)
    rejections = samples_of(codes.REJECTED)
    bad_spans = sorted(recording.bad_spans)
    # For each span, how far it or any earlier one reaches.
    bad_until = [0, *accumulate((max(span.stop, span.start + 1) for span in bad_spans), max)]
    gaps = set(samples_of(codes.GAP))
    ends = samples_of(codes.TRIAL_END)
    starts = [event for event in recording.events if event.code == codes.TRIAL_START]
    start_samples = [start.sample for start in starts]
    trials: list[Trial] = []
    previous_cue = -1
    previous_end = 0
    usual_length = 0
    rest_from = 0
    # Practice opens a run, marked from its start. The Graz data sets mark artifacts so too, but no trial's end.
    practice = bool(ends)
    for cue in recording.events:
        if cue.code not in cue_codes or not previous_cue < cue.sample < recording.n_samples:
            continue
        latest = bisect_right(start_samples, cue.sample) - 1
        start = starts[latest] if latest >= 0 and start_samples[latest] > previous_cue else cue
        has_a_duration = cue.duration >= SHORTEST_TASK_S * rate
        end = _end(cue, start, borders, [crosses] if has_a_duration else [crosses, levels_end], rate)
        # Without 768, a rejection may come anywhere after the last trial.
        since = previous_end if start is cue else start.sample
        # A trial that a gap cut short gets its 1023 at the gap, or when the signal is back.
        if start is not cue and end in gaps:
            until = next(iter(start_samples[latest + 1 : latest + 2]), recording.n_samples + 1)
        else:
            until = end + 1 if end == recording.n_samples else end
        practice = practice and start is not cue and start.sample in rejections
        reason = None
        if bisect_left(rejections, since) < bisect_left(rejections, until):
            reason = Reason.REJECTED
        elif cue.sample < bad_until[bisect_left(bad_spans, end, key=lambda span: span.start)]:
            reason = Reason.MARKED_BAD
        elif ends and end == recording.n_samples and end - cue.sample < usual_length / 2:
            reason = Reason.SHORT
        if cue.code in order:
            trials.append(Trial(rest_from, cue.sample, end, order.index(cue.code), reason, practice))
            usual_length = usual_length if reason else end - cue.sample
        previous_cue = cue.sample
        previous_end = end
        # A cue that lasts longer than any trial is still no rest.
        rest_from = max(end, min(cue.sample + cue.duration, borders[bisect_right(borders, cue.sample)]))
    return trials


def _trigger_resets(events: Sequence[Event], rate: float) -> tuple[set[Event], list[int]]:
    """The markers 0 that are only a trigger's return to idle, and the samples of those that end no mere pulse."""
    resets = set()
    after_a_level = []
    last_marker = -math.inf
    for event in events:
        if event.code:
            last_marker = event.sample
        elif event.duration <= PULSE_END_S * rate and event.text.casefold() != "t0":  # PhysioNet's T0 is a rest.
            resets.add(event)
            if event.sample - last_marker > PULSE_END_S * rate:
                after_a_level.append(event.sample)
    return resets, after_a_level


def _end(cue: Event, start: Event, borders: list[int], late_ends: list[list[int]], rate: float) -> int:
    """The next border ends a trial. A stated duration or one of `late_ends` does so only once it has had its time."""
    earliest = cue.sample + SHORTEST_TASK_S * rate
    stated = [cue.sample + cue.duration, start.sample + start.duration]
    for samples in late_ends:
        first = bisect_left(samples, earliest)
        stated += samples[first : first + 1]
    limits = [borders[bisect_right(borders, cue.sample)], cue.sample + round(LONGEST_TRIAL_S * rate)]
    return min(limits + [sample for sample in stated if sample >= earliest])


def rest_hops(trial: Trial, rate: float, settling_s: float) -> slice:
    """The hops from `settling_s` after the trial before up to this one's cue."""
    return slice(hops_in(trial.rest_from, rate) + round(settling_s / HOP_S), hops_in(trial.cue, rate))


def hop_grid(trials: Sequence[Trial], rate: float) -> Array:
    """For each trial, the index of the latest hop 0.1 s, 0.2 s, ... after its cue; -1 once the trial is over."""
    grid = np.full((len(trials), round(LONGEST_TRIAL_S / HOP_S)), -1)
    for row, trial in zip(grid, trials):
        first = hops_in(trial.cue, rate)
        inside = [hop for hop in range(first, first + len(row)) if hop_end(hop + 1, rate) <= trial.end]
        row[: len(inside)] = inside
    return grid


def common_steps(grid: Array, labels: Array | None = None) -> Array:
    """The grid cut to the usual length of a trial, in the class where that is least.

    That is what nine in ten reach of the trials that are nearly as long as the median. A trial that ended earlier has
    no say, and so does not shorten the others.
    """
    lengths = (grid >= 0).sum(axis=1)
    usual = []
    for own in [lengths] if labels is None else [lengths[labels == label] for label in np.unique(labels)]:
        whole = np.sort(own[own >= _NEARLY * np.quantile(own, 0.5, method="higher")])
        usual.append(whole[len(whole) // 10])
    if not min(usual):
        raise InputError("The trials are shorter than one hop of 0.1 s; the markers cannot be cues.")
    return grid[:, : min(usual)]


def held(grid: Array) -> Array:
    """The grid for scoring, in which the last output of a trial that is over still stands."""
    return np.maximum.accumulate(grid, axis=1)
