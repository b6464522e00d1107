"""Finding trials among a recording's events."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events as codes
from rtbci.decoding.events import Event
from rtbci.dsp.hops import HOP_S, hop_end, hops_in
from rtbci.errors import InputError, listing
from rtbci.formats.recording import Recording
from rtbci.intake.markers import LONGEST_TRIAL_S
from rtbci.intake.words import classes_example, marker_code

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


def marker_counts(recordings: Sequence[Recording]) -> Counter[str]:
    """How often each marker occurs, by its words or else its code."""
    return Counter(event.text or str(event.code) for recording in recordings for event in recording.events)


def marker_codes(recordings: Sequence[Recording]) -> set[int]:
    """The codes that occur."""
    return {event.code for recording in recordings for event in recording.events}


def graz_classes_in(present: set[int]) -> dict[str, int]:
    """The classes whose cues are among these codes. If they are too many, only the Graz four count."""
    found = {name: code for name, code in codes.CUED_CLASSES.items() if code in present}
    if len(found) > codes.MAX_CLASSES:
        return {name: code for name, code in found.items() if name in codes.GRAZ_CLASSES}
    return found


def as_marked(classes: dict[str, int], recordings: Sequence[Recording]) -> dict[str, int]:
    """Rest and both hands have codes in rtbci, but another program's markers may name them in words."""
    present = marker_codes(recordings)
    words = {code: marker_code(name) for name, code in codes.CUED_CLASSES.items() if code not in present}
    free = present - set(classes.values())
    return {name: words[code] if words.get(code) in free else code for name, code in classes.items()}


def default_classes(recordings: Sequence[Recording]) -> dict[str, int]:
    """The Graz classes whose cues the recordings hold. Having fewer than two is an error."""
    classes = graz_classes_in(marker_codes(recordings))
    names = listing(recording.name for recording in recordings)
    if len(classes) == 1:
        raise InputError(f"{names}: there are cues of one class only ({listing(classes)}); at least two are needed.")
    if not classes:
        raise InputError(f"{names}: there are no cues 769 to 772. {_advice(recordings)}")
    return classes


def _advice(recordings: Sequence[Recording]) -> str:
    found = marker_counts(recordings)
    if str(codes.UNKNOWN_CUE) in found:
        return "The cues are 783, whose classes are in a separate file: pass it with --labels."
    if reasons := " ".join(recording.missing_markers for recording in recordings).strip():
        return reasons
    if not found:
        return "There are no events at all."
    return f"The markers are: {listing(found, 20)}. Say which are cues, as in --classes {classes_example(found)}"


def labelled(recording: Recording, labels: Sequence[int]) -> Recording:
    """The recording with `labels` as the classes of its 783 cues. Other cues no longer count as trials."""
    unknown = [i for i, event in enumerate(recording.events) if event.code == codes.UNKNOWN_CUE]
    graz = codes.GRAZ_CLASSES.values()
    mixed = any(event.code in graz for event in recording.events)
    events = [e._replace(code=codes.UNKNOWN_CUE) if e.code in graz else e for e in recording.events]
    for index, code in zip(unknown, labels, strict=True):
        events[index] = events[index]._replace(code=code)
    name = f"{recording.name} (cues 783)" if mixed else recording.name
    return recording.with_events(events, name)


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

    borders = [*samples_of(*_ENDS_A_TRIAL, *cue_codes), recording.n_samples]
    borders.sort()
    crosses = samples_of(codes.CROSS)
    rejections = samples_of(codes.REJECTED)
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
        end = _end(cue, start, borders, crosses, rate)
        # Without 768, a rejection may come anywhere after the last trial.
        since = previous_end if start is cue else start.sample
        # A trial that a gap cut short gets its 1023 at the gap, or when the signal is back.
        if start is not cue and end in gaps:
            until = next(iter(start_samples[latest + 1 :]), recording.n_samples + 1)
        else:
            until = end + 1 if end == recording.n_samples else end
        practice = practice and start is not cue and start.sample in rejections
        reason = None
        if bisect_left(rejections, since) < bisect_left(rejections, until):
            reason = Reason.REJECTED
        elif any(span.start < end and cue.sample < max(span.stop, span.start + 1) for span in recording.bad_spans):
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


def require_trials(recording: Recording, classes: dict[str, int]) -> None:
    """Refuse a recording that has no cue of any of these classes."""
    if not every_trial(recording, classes):
        wanted = listing(f"{name}={code}" for name, code in classes.items())
        raise InputError(f"{recording.name} has no cues of the classes {wanted}. {_advice([recording])}")


def _end(cue: Event, start: Event, borders: list[int], crosses: list[int], rate: float) -> int:
    earliest = cue.sample + SHORTEST_TASK_S * rate
    stated = [cue.sample + cue.duration, start.sample + start.duration, *crosses[bisect_left(crosses, earliest) :][:1]]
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
