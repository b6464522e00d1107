"""Classes from files that name their conditions, as Epochs and BIDS do."""

import re
from collections.abc import Mapping, Sequence

from rtbci.decoding.events import GAP, GRAZ_CLASSES, MAX_CLASSES, REJECTED, UNKNOWN_CUE
from rtbci.errors import listing, notice
from rtbci.formats.recording import Recording


def epoch_classes(recordings: Sequence[Recording]) -> dict[str, int] | None:
    """The conditions of epochs as classes, where they are two to four and the Graz cues among them are too few."""
    if not all(recording.epoched for recording in recordings):
        return None
    cues = [event for own in recordings for event in own.events if event.code not in (GAP, REJECTED, UNKNOWN_CUE)]
    names = {cue.code: cue.text or str(cue.code) for cue in cues}
    if len(names.keys() & GRAZ_CLASSES.values()) >= 2 or not 2 <= len(names) <= MAX_CLASSES:
        return None
    numbers = recordings[0].marker_numbers
    order = sorted(names, key=lambda code: numbers.get(names[code], code))
    classes = {re.sub(r"\W", "_", names[code])[:32]: code for code in order}
    return classes if len(classes) == len(names) else None


def with_numbered_cues(recording: Recording, classes: Mapping[str, int]) -> Recording:
    """For classes that were given by the file's numbers, as `left=2` for its "hand/left": their cues get those codes.

    This holds only where no marker has a class's code already, so that a number is never taken for a name such as T2.
    """
    wanted = set(classes.values())
    numbers = {name: number for name, number in recording.marker_numbers.items() if number in wanted}
    if set(numbers.values()) != wanted or any(event.code in wanted for event in recording.events):
        return recording
    meant = listing(f"{number} is {name}" for name, number in numbers.items())
    notice(f"{recording.name}: the classes were found by the file's numbers: {meant}.")
    return recording.with_events(
        event._replace(code=numbers.get(event.text or str(event.code), event.code)) for event in recording.events
    )
