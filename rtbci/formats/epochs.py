"""Files of epochs or named conditions: joining trials that were cut out, and finding their classes."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events
from rtbci.decoding.events import GAP, GRAZ_CLASSES, MAX_CLASSES, UNKNOWN_CUE, Event
from rtbci.errors import InputError, listing, notice
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import Recording, check_rate, from_array
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event

NO_CUES = (
    *(events.TRIAL_START, events.CROSS, events.BEEP, events.FEEDBACK, events.HIT, events.MISS, events.TRIAL_END),
    *(events.REJECTED, events.FREEZE, events.ADAPT, events.NEW_PROFILE, events.GAP),
)


class Epoch(NamedTuple):
    """`signal` is shaped (channels, samples), and begins `start_s` after the cue, whose `marker` names its class."""

    signal: Array
    start_s: float
    marker: str


def joined(name: str, rate: float, channels: list[Declared], epochs: Sequence[Epoch]) -> Parsed:
    """End to end, with a gap between neighbours. Each cue lies at its epoch's time 0, and lasts to the epoch's end.

    An epoch that begins after time 0 has no sample there, so its cue lies at its first.
    """
    check_rate(name, rate)
    if not epochs:
        raise InputError(f"{name} has no epochs in it; all may have been dropped.")
    events = []
    start = 0
    for epoch in epochs:
        length = epoch.signal.shape[1]
        before_cue = max(round(-epoch.start_s * rate), 0)
        if before_cue >= length - 1:
            raise InputError(f"{name}: its epochs end by time 0, which is taken as the cue, so they hold no imagery.")
        if start:
            events.append(Event(start, GAP))
        events.append(text_event(start + before_cue, epoch.marker, length - before_cue))
        start += length
    if (late_s := max(epoch.start_s for epoch in epochs)) * rate > 1:
        notice(
            f"{name}: its epochs begin {late_s:.3g} s after the cue, and times count from there. "
            f"Add {late_s:.3g} s to each time after the cue."
        )
    signal = np.hstack([epoch.signal for epoch in epochs])
    # `merged`: a trigger channel would only repeat the cues, or bring in those of trials that were dropped.
    return Parsed(name, rate, channels, start, from_array(signal), events, merged=True, epoched=True)


def epoch_classes(recordings: Sequence[Recording]) -> dict[str, int] | None:
    """The conditions of epochs as classes, where they are two to four and the Graz cues among them are too few."""
    if not all(recording.epoched for recording in recordings):
        return None
    cues = [event for own in recordings for event in own.events if event.code not in (*NO_CUES, UNKNOWN_CUE)]
    names = {cue.code: _name(cue) for cue in cues}
    if len(names.keys() & GRAZ_CLASSES.values()) >= 2 or not 2 <= len(names) <= MAX_CLASSES:
        return None
    numbers = recordings[0].marker_numbers
    order = sorted(names, key=lambda code: (names[code].casefold() != "rest", numbers.get(names[code], code)))
    classes = {re.sub(r"\W", "_", names[code])[:32]: code for code in order}
    return classes if len(classes) == len(names) else None


def with_numbered_cues(recording: Recording, classes: Mapping[str, int]) -> Recording:
    """For a class whose code no marker has: the markers that have it as their number, or bear its name, get that code.

    Numbers count only where they contradict no code that is there, so that 2 never means T1 beside a T2.
    """
    present = {_name(event): event.code for event in recording.events}
    missing = {name.casefold(): code for name, code in classes.items() if code not in present.values()}
    numbers = recording.marker_numbers
    taken = {name: code for name, code in present.items() if code in classes.values()}
    if any(numbers.get(name, code) != code for name, code in taken.items()):
        numbers = {}
    free = [name for name in present if name not in taken]
    codes = {name: numbers[name] for name in free if numbers.get(name) in missing.values()}
    for name in free:
        if name.casefold() in missing and missing[name.casefold()] not in codes.values():
            codes.setdefault(name, missing[name.casefold()])
    if not codes:
        return recording
    meant = listing(f'"{name}" as {code}' for name, code in codes.items())
    notice(f"{recording.name}: to fit the classes, markers were read by their name or the file's number: {meant}.")
    return recording.with_events(event._replace(code=codes.get(_name(event), event.code)) for event in recording.events)


def _name(event: Event) -> str:
    return event.text or str(event.code)
