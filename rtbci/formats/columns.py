"""Markers from the further columns of a table of events, such as `hand/left`, which a user may name as classes."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from rtbci.decoding.events import Event
from rtbci.intake.words import text_event

_MOST_VALUES = 12  # A column with more counts or measures something, and names no classes.


def column_markers(
    rows: Sequence[Event], columns: Mapping[str, Sequence[str]], kinds: Sequence[str] | None = None
) -> list[Event]:
    """A marker COLUMN/VALUE at each row, for every column that has a few different values.

    Where one value stands in rows of several `kinds`, as at a trial's cross and at its cue, the kind comes first, as
    in `cue/hand/left`. Otherwise each of those rows would become a trial.
    """
    markers = []
    for column, values in columns.items():
        filled = [own for own in zip(rows, values, kinds or [""] * len(rows)) if own[1] not in ("", "nan")]
        kinds_of = defaultdict(set)
        for _, value, kind in filled:
            kinds_of[value].add(kind)
        if not 2 <= len(kinds_of) <= min(_MOST_VALUES, len(filled) / 2):
            continue
        for row, value, kind in filled:
            prefix = f"{kind}/" if kind and len(kinds_of[value]) > 1 else ""
            markers.append(text_event(row.sample, f"{prefix}{column}/{value}", row.duration))
    return markers
