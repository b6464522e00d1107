"""Joining trials that were cut out into one recording."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, UNKNOWN_CUE, Event
from rtbci.errors import InputError
from rtbci.formats.columns import column_markers
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import check_rate, from_array
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event


class Epoch(NamedTuple):
    """`signal` is shaped (channels, samples), and begins `start_s` after time 0, where its `marker` names its class.

    `others` are its further events, in samples from its start.
    """

    signal: Array
    start_s: float
    marker: str
    others: Sequence[Event] = ()


def joined(
    name: str,
    rate: float,
    channels: list[Declared],
    epochs: Sequence[Epoch],
    columns: Mapping[str, Sequence[str]] | None = None,
) -> Parsed:
    """End to end, with a gap between neighbours. Each cue lies at its epoch's time 0, and lasts to the epoch's end.

    An epoch that begins after time 0 has no sample there, so its cue lies at its first. `columns` hold other values
    for each epoch, which a user may name as classes.
    """
    check_rate(name, rate)
    if not epochs:
        raise InputError(f"{name} has no epochs in it; all may have been dropped.")
    events = []
    cues = []
    start = 0
    for epoch in epochs:
        length = epoch.signal.shape[1]
        before_cue = max(round(-epoch.start_s * rate), 0)
        if before_cue >= length - 1:
            raise InputError(
                f"{name}: its epochs begin at {epoch.start_s:g} s and end by time 0, which is taken as the cue, so "
                "they hold no imagery."
            )
        if start:
            events.append(Event(start, GAP))
        cues.append(text_event(start + before_cue, epoch.marker, length - before_cue))
        if epoch.marker:
            events.append(cues[-1])
        events += [event._replace(sample=start + event.sample) for event in epoch.others]
        start += length
    assumed = []
    if (late_s := max(epoch.start_s for epoch in epochs)) * rate > 1.5:
        assumed.append(
            f"Its epochs begin {late_s:.3g} s after the cue, and times count from there. "
            f"Add {late_s:.3g} s to each time after the cue."
        )
    return Parsed(
        name=name,
        sample_rate=rate,
        channels=channels,
        n_samples=start,
        read=from_array(np.hstack([epoch.signal for epoch in epochs])),
        events=events,
        merged=True,  # A trigger channel would only repeat the cues, or bring in those of trials that were dropped.
        epoched=True,
        conditions=list(dict.fromkeys(epoch.marker for epoch in epochs if epoch.marker not in ("", str(UNKNOWN_CUE)))),
        column_markers=column_markers(cues, columns or {}),
        assumed=assumed,
    )
