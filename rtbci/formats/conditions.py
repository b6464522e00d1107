"""Classes from files that name their conditions, as Epochs and BIDS do."""

import re
from collections.abc import Mapping, Sequence

from rtbci.decoding import events
from rtbci.decoding.events import GRAZ_CLASSES, MAX_CLASSES, UNKNOWN_CUE, Event
from rtbci.errors import listing, notice
from rtbci.formats.recording import Recording

NO_CUES = (
    *(events.TRIAL_START, events.CROSS, events.BEEP, events.FEEDBACK, events.HIT, events.MISS, events.TRIAL_END),
    *(events.REJECTED, events.FREEZE, events.ADAPT, events.NEW_PROFILE, events.GAP),
)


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
