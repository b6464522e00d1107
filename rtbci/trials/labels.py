"""Putting the classes of a label file on the cues that are marked 783."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rtbci.decoding.events import ANY_CUE, GRAZ_CLASSES, UNKNOWN_CUE, Event
from rtbci.errors import InputError, listing
from rtbci.formats.label_files import read_labels
from rtbci.formats.recording import Recording
from rtbci.intake.words import text_event
from rtbci.trials.classes import with_class_cues


def with_labels(
    recordings: Sequence[Recording], label_files: Sequence[Path], classes: Mapping[str, int] | None
) -> list[Recording]:
    """Deal the labels out in order to the 783 cues. Labels may also be given for every cue."""
    if not label_files:
        return list(recordings)
    recordings = with_class_cues(recordings, classes)
    conditions = _conditions(recordings)
    numbered = {
        str(own.marker_numbers.get(name, name)): conditions[name].code for own in recordings for name in own.conditions
    }
    files = [read_labels(file, classes or GRAZ_CLASSES, numbered) for file in label_files]
    labels = [label for file in files for label in file.codes]
    cue_codes = {*ANY_CUE, *(cue.code for cue in conditions.values())}
    cues = [event.code for recording in recordings for event in recording.events if event.code in cue_codes]
    counts = [sum(event.code == UNKNOWN_CUE for event in recording.events) for recording in recordings]
    if len(labels) == len(cues) > sum(counts) > 0:
        if wrong := [i for i, (cue, label) in enumerate(zip(cues, labels), 1) if cue not in (UNKNOWN_CUE, label)]:
            raise InputError(
                f"{listing(label_files)} has a label for every cue, but differs from known cue {wrong[0]}."
            )
        labels = [label for cue, label in zip(cues, labels) if cue == UNKNOWN_CUE]
    if len(labels) != sum(counts):
        raise InputError(
            f"{listing(label_files)} has {len(labels)} labels, but {listing(r.name for r in recordings)} has "
            f"{sum(counts)} cues marked 783, of {len(cues)} cues in all."
        )
    texts = {cue.code: cue.text for cue in conditions.values()}
    dealt = []
    for recording, count, end in zip(recordings, counts, np.cumsum(counts)):
        if count:
            recording = _labelled(recording, labels[end - count : end], texts)
            for sentence in dict.fromkeys(sentence for file in files for sentence in file.assumed):
                recording = recording.assuming(sentence)
        dealt.append(recording)
    return dealt


def _conditions(recordings: Sequence[Recording]) -> dict[str, Event]:
    """A cue of each of the files' own conditions, also of one that none of their trials has."""
    cues = {event.name: event for recording in recordings for event in recording.events}
    names = [name for recording in recordings for name in recording.conditions]
    return {name: cues.get(name) or text_event(0, name) for name in names}


def _labelled(recording: Recording, labels: Sequence[int], conditions: Mapping[int, str]) -> Recording:
    """The recording with `labels` as the classes of its 783 cues. Other cues no longer count as trials.

    `conditions` has the words for each code of the file's own classes.
    """
    unknown = [i for i, event in enumerate(recording.events) if event.code == UNKNOWN_CUE]
    known = {*GRAZ_CLASSES.values(), *conditions}
    mixed = any(event.code in known for event in recording.events)
    events = [event._replace(code=UNKNOWN_CUE, text="") if event.code in known else event for event in recording.events]
    for index, code in zip(unknown, labels, strict=True):
        events[index] = events[index]._replace(code=code, text=conditions.get(code, ""))
    return recording.with_events(events, f"{recording.name} (cues 783)" if mixed else recording.name)
