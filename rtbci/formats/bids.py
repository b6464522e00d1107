"""EEG-BIDS: its tables, and channels.tsv and eeg.json, which outweigh what the signal's own file says."""

import json
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtbci.decoding.matching import key
from rtbci.errors import InputError, explain, listing, notice
from rtbci.formats.companions import sidecar
from rtbci.formats.parsed import Parsed
from rtbci.formats.tables import Table, is_comment, is_missing
from rtbci.intake.true_rate import is_same_rate
from rtbci.text import read_text

MAX_BYTES = 16 * 2**20
# The keys by which eeg.json tells an export of rtbci's own, and EEG that is not the participant's.
CHECKSUM_KEY = "RunChecksum"
SIMULATED_KEY = "Simulated"
STAND_IN_KEY = "StandIn"
# In a column of words, these may name a condition. BIDS has n/a for a missing value.
_WORDS_FOR_NOTHING = ("none", "null")
_TYPE = re.compile(
    r"eeg|[hv]?eog|e[ckm]g|trig|stim|misc|other|ref|audio|eyegaze|pupil|gsr|ppg|resp|temp|sysclock|ecog|seeg|dbs|adc|dac"
    r"|pd|hlu|fiterr|meg\w+"
)
# A line's number, and its cells by column. One that is n/a is empty.
Row = tuple[int, defaultdict[str, str]]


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


def read_table(path: Path, needed: str, optional: tuple[str, ...], with_words: bool = False) -> list[Row]:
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
