"""EEG-BIDS: channels.tsv, events.tsv and eeg.json, which outweigh what the signal's own file says."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import CUED_CLASSES, GAP, NO_CUES, REPEAT, REST_BLOCK, UNKNOWN_CUE, Event
from rtbci.decoding.matching import key
from rtbci.errors import InputError, explain, listing, notice
from rtbci.formats.columns import column_markers
from rtbci.formats.companions import sidecar
from rtbci.formats.parsed import Parsed, with_annotations
from rtbci.formats.recording import Recording
from rtbci.formats.tables import Table, is_comment, is_missing, number
from rtbci.intake.true_rate import is_same_rate
from rtbci.intake.words import known_code, text_event, unambiguous
from rtbci.text import read_text

MAX_BYTES = 16 * 2**20
# The keys by which eeg.json tells an export of rtbci's own, and EEG that is not the participant's.
CHECKSUM_KEY = "RunChecksum"
SIMULATED_KEY = "Simulated"
STAND_IN_KEY = "StandIn"
_FIXED_CODES = (*NO_CUES, UNKNOWN_CUE, REPEAT)
_NAMED_CODES = CUED_CLASSES | {"rest_block": REST_BLOCK}
_EVENT_COLUMNS = ("duration", "trial_type", "value", "sample", "command_to")
# In a column of words, these may name a condition. BIDS has n/a for a missing value.
_WORDS_FOR_NOTHING = ("none", "null")
_TOLERANCE_S = 0.02
_TYPE = re.compile(
    r"eeg|[hv]?eog|e[ckm]g|trig|stim|misc|other|ref|audio|eyegaze|pupil|gsr|ppg|resp|temp|sysclock|ecog|seeg|dbs|adc|dac"
    r"|pd|hlu|fiterr|meg\w+"
)
# A line's number, and its cells by column. One that is n/a is empty.
_Row = tuple[int, defaultdict[str, str]]


def read_description(signal: Path) -> dict[str, Any]:
    """The eeg.json beside a recording's signal. It is empty if there is none, or none that can be read."""
    path = signal.with_suffix(".json")
    if not (path.name.endswith("_eeg.json") and path.is_file()):
        return {}
    try:
        description = json.loads(read_text(path, MAX_BYTES))
    except (OSError, ValueError, RecursionError) as error:
        notice(f"{path.name} was not heeded, since it cannot be read: {explain(error)}")
        return {}
    return description if isinstance(description, dict) else {}


def with_sidecars(parsed: Parsed, signal: Path) -> Parsed:
    """With what channels.tsv and eeg.json say of the signal in this file."""
    description = read_description(signal)
    if table := sidecar(signal, "channels"):
        parsed = _with_channels_table(parsed, table, settled=CHECKSUM_KEY in description)
    rate = description.get("SamplingFrequency")
    if parsed.sample_rate and isinstance(rate, int | float) and not is_same_rate(rate, parsed.sample_rate):
        notice(f"{signal.stem}.json gives a sample rate of {rate:g} Hz, but {parsed.name} has {parsed.sample_rate:g}.")
        parsed = replace(parsed, assumed=[*parsed.assumed, "Its own sample rate was taken, and not that of eeg.json."])
    stand_in = parsed.stand_in or description.get(STAND_IN_KEY) is True
    simulated = parsed.simulated or stand_in or description.get(SIMULATED_KEY) is True
    return replace(parsed, simulated=simulated, stand_in=stand_in)


def _with_channels_table(parsed: Parsed, path: Path, settled: bool) -> Parsed:
    """With the table's types and bad channels. Its unit counts only where the signal's file has none.

    The type EEG outweighs a label such as AUX only if it is `settled`.
    """
    channels = list(parsed.channels)
    bad_rows = set(parsed.bad_rows)
    unknown = []
    odd_types = set()
    for line, cells in read_table(path, "name", ("type", "units", "status")):
        status = cells["status"].casefold()
        if status not in ("", "good", "bad"):
            raise InputError(f'{path}, line {line}: the status "{cells["status"][:40]}" should be good, bad or n/a.')
        kind = cells["type"].casefold()
        if kind and not _TYPE.fullmatch(kind):
            odd_types.add(cells["type"][:40])
        rows = [row for row, own in enumerate(channels) if own.label == cells["name"]]
        rows = rows or [row for row, own in enumerate(channels) if key(own.label) == key(cells["name"])]
        if not rows:
            unknown.append(cells["name"][:40] or f"line {line}")
        for row in rows:
            own = replace(channels[row], unit=channels[row].unit or cells["units"])
            if _TYPE.fullmatch(kind):
                own = replace(own, type=kind, settled=settled or kind != "eeg")
            channels[row] = own
            if status == "bad":
                bad_rows.add(row)
            elif status == "good":
                bad_rows.discard(row)
    if unknown:
        notice(f"{path.name} lists {listing(unknown, 12)}, which {parsed.name} does not have.")
    if odd_types:
        notice(f"{path.name}: {listing(sorted(odd_types), 12)} is no type of BIDS, so it was not heeded.")
    return replace(parsed, channels=channels, bad_rows=bad_rows)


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


def _in_other_columns(placed: list[tuple[Event, _Row]]) -> list[Event]:
    """The markers that the table's further columns offer."""
    rows = [cells for _, (_, cells) in placed]
    titles = dict.fromkeys(title for cells in rows for title in cells if title not in ("onset", *_EVENT_COLUMNS))
    columns = {title: [cells[title] for cells in rows] for title in titles}
    return column_markers([event for event, _ in placed], columns, kinds=[cells["trial_type"] for cells in rows])


def _compare_samples(path: Path, placed: list[tuple[Event, _Row]], rate: float) -> list[str]:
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


def _event_names(rows: list[_Row]) -> list[str]:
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


def read_table(path: Path, needed: str, optional: tuple[str, ...], with_words: bool = False) -> list[_Row]:
    """The rows under the header, which is the first row to name the `needed` column.

    `with_words` adds all other columns under their own titles. There and in `trial_type`, "none" is a word.
    """
    rows = [row for row in Table(path, MAX_BYTES).rows() if not is_comment(row[1])]
    first = next((i for i, (_, cells) in enumerate(rows) if needed in map(key, cells)), None)
    if first is None:
        raise InputError(f'{path} has no column "{needed}", which BIDS requires.')
    header = [key(title) for title in rows[first][1]]
    columns = {name: header.index(key(name)) for name in (needed, *optional) if key(name) in header}
    if twice := [name for name in columns if header.count(key(name)) > 1]:
        raise InputError(f"{path} has the column {listing(twice)} twice.")
    others = {title: i for i, title in enumerate(rows[first][1]) if with_words and title and i not in columns.values()}
    worded = {*others, "trial_type"}
    columns |= others
    table = []
    for line, cells in rows[first + 1 :]:
        if [key(cell) for cell in cells] == header:
            continue
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {line}: {len(cells)} cells under {len(header)} column names.")
        filled = {
            name: cells[i]
            for name, i in columns.items()
            if i < len(cells)
            and (not is_missing(cells[i]) or (name in worded and cells[i].casefold() in _WORDS_FOR_NOTHING))
        }
        table.append((line, defaultdict(str, filled)))
    return table
