"""The events.tsv of EEG-BIDS, whose rows replace the markers of the signal's own file."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import CUED_CLASSES, GAP, NO_CUES, REPEAT, REST_BLOCK, UNKNOWN_CUE, Event
from rtbci.errors import InputError, listing, notice
from rtbci.formats.bids import Row, read_table
from rtbci.formats.columns import column_markers
from rtbci.formats.parsed import with_annotations
from rtbci.formats.recording import Recording
from rtbci.formats.tables import is_missing, number
from rtbci.intake.words import known_code, text_event, unambiguous

_FIXED_CODES = (*NO_CUES, UNKNOWN_CUE, REPEAT)
_NAMED_CODES = CUED_CLASSES | {"rest_block": REST_BLOCK}
_EVENT_COLUMNS = ("duration", "trial_type", "value", "sample", "command_to")
_TOLERANCE_S = 0.02


def with_events_table(recording: Recording, path: Path, stamps: Array | None) -> Recording:
    """With the table's events in place of the file's own, whose gaps and bad spans stay.

    `stamps` are the samples' times, where the file has pauses.
    """
    rows = read_table(path, "onset", _EVENT_COLUMNS, with_words=True)
    rows = [(line, cells) for line, cells in rows if not cells["command_to"]]  # What rtbci sent is no marker.
    own_codes = {event.sample: event.code for event in recording.events if event.code not in NO_CUES}
    events = []
    numbers = []
    placed = []
    unnamed = []
    unplaced = []
    for (line, cells), name in zip(rows, _event_names(rows)):
        onset_s = _seconds(path, line, cells, "onset")
        duration_s = _seconds(path, line, cells, "duration")
        duration = round(duration_s * recording.sample_rate) if duration_s > 0 else 0
        sample = _sample_at(onset_s, recording, stamps)
        if sample is not None and sample >= 0:
            placed.append((Event(sample, 0, duration), (line, cells)))
        if not name:
            unnamed.append(line)
        elif sample is None or (sample < 0 and not name.lower().startswith("bad")):
            unplaced.append(line)
        else:
            event = text_event(sample, name, duration)
            value = known_code(cells["value"])
            # A trial's start, end or rejection keeps its meaning under any name; other codes, under their own.
            if value and (value in _FIXED_CODES or value == _NAMED_CODES.get(name.casefold())):
                event = event._replace(code=value)
            events.append(event)
            code = own_codes.get(sample) if value is None else value
            if code is not None:
                numbers.append((name, code))
    reasons = []
    if unnamed:
        reasons.append(f"{path.name} has neither trial_type nor value in line {listing(unnamed, 8)}.")
    if unplaced:
        reasons.append(f"{path.name} has no onset within the signal, in seconds, in line {listing(unplaced, 8)}.")
    for reason in reasons:
        notice(f"{reason} Such rows were left out.")
    recording = replace(
        recording,
        missing_markers=" ".join([recording.missing_markers, *reasons]).strip(),
        column_markers=_in_other_columns(placed),
        assumed=[*recording.assumed, *_compare_samples(path, placed, recording.sample_rate)],
    )
    if not events:
        return recording
    gaps = [event for event in recording.events if event.code == GAP]
    return with_annotations(replace(recording, marker_numbers=unambiguous(numbers)), gaps + events)


def _in_other_columns(placed: list[tuple[Event, Row]]) -> list[Event]:
    """The markers that the table's further columns offer."""
    rows = [cells for _, (_, cells) in placed]
    titles = dict.fromkeys(title for cells in rows for title in cells if title not in ("onset", *_EVENT_COLUMNS))
    columns = {title: [cells[title] for cells in rows] for title in titles}
    return column_markers([event for event, _ in placed], columns, kinds=[cells["trial_type"] for cells in rows])


def _compare_samples(path: Path, placed: list[tuple[Event, Row]], rate: float) -> list[str]:
    """Warn if the column `sample` puts events elsewhere than `onset` does, and return what is then assumed."""
    stated = ((line, event.sample, number(cells["sample"])) for event, (line, cells) in placed if cells["sample"])
    apart_s = {line: abs(own - sample) / rate for line, sample, own in stated if own is not None}
    if not (wrong := {line: seconds for line, seconds in apart_s.items() if seconds > max(_TOLERANCE_S, 2 / rate)}):
        return []
    notice(
        f"{path.name}: the columns onset and sample disagree by up to {max(wrong.values()):.3g} s, in line "
        f"{listing(wrong, 4)}. If sample is the right one, correct onset."
    )
    return ["Its events were placed by the column onset, as BIDS has it, though the column sample disagrees."]


def _event_names(rows: list[Row]) -> list[str]:
    """`trial_type`, or else `value`. As in MNE-BIDS, a type with several values is split, as in "cue/1" and "cue/2"."""
    if all(is_missing(cells["trial_type"]) for _, cells in rows):
        return [cells["value"] for _, cells in rows]
    values = defaultdict(set)
    for _, cells in rows:
        values[cells["trial_type"]].add(cells["value"])
    names = []
    for _, cells in rows:
        name = cells["trial_type"]
        if name and cells["value"] and len(values[name]) > 1 and known_code(name) is None:
            name = f"{name}/{cells['value']}"
        names.append(name or cells["value"])
    return names


def _sample_at(onset_s: float, recording: Recording, stamps: Array | None) -> int | None:
    """None if the onset is missing, in a pause or after the end."""
    if np.isnan(onset_s):
        return None
    rate = recording.sample_rate
    if stamps is None or onset_s < 0:
        sample = round(onset_s * rate)
        return sample if sample <= recording.n_samples else None
    time_s = stamps[0] + onset_s
    sample = int(np.searchsorted(stamps, time_s - 0.5 / rate))
    return sample if sample < len(stamps) and stamps[sample] - time_s < 1 / rate else None


def _seconds(path: Path, line: int, cells: defaultdict[str, str], column: str) -> float:
    value = number(cells[column])
    if value is None or abs(value) > 1e15:
        raise InputError(f'{path}, line {line}: the {column} "{cells[column][:40]}" is not a number of seconds.')
    return value
