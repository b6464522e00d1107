"""Trials that were cut out of their recording, joined again so that each stands alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, Event
from rtbci.errors import InputError, notice
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import check_rate, from_array
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event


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
