"""Running the live decoder over a recording."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import Decisions
from rtbci.decoding.decoder import Decoder, push_with_events
from rtbci.decoding.events import ANY_CUE
from rtbci.decoding.matching import UNIT_NAMES, rename
from rtbci.decoding.profile import Profile
from rtbci.dsp.amplitude import amplitude, unit_error
from rtbci.errors import InputError, notice
from rtbci.formats.recording import Recording

_UNIT_CHECK_S = 10


@dataclass(frozen=True)
class Decoding:
    """How a recording is fitted to a profile. `microvolts` is what one of the recording's values is worth."""

    channel_names: Sequence[str] | None = None
    resample: bool = False
    freeze: bool = False
    microvolts: float = 1.0


def decode(profile: Profile, recording: Recording, how: Decoding | None = None) -> Iterator[Decisions]:
    """The decisions for the whole recording, a block at a time. A mismatch is raised before the first."""
    how = how or Decoding()
    if recording.sample_rate != profile.sample_rate and not how.resample:
        raise InputError(
            f"{recording.name} has {recording.sample_rate:g} Hz, but profile {profile.name} is for a sample rate of "
            f"{profile.sample_rate:g} Hz. If it is the right profile, add --resample."
        )
    labels = rename(recording.channels, how.channel_names, recording.name)
    rows = profile.rows_in(labels, recording.name)
    cues = {*ANY_CUE, *profile.classes.values()}
    if profile.recipe.timing == "cued" and not any(event.code in cues for event in recording.events):
        notice(f"{recording.name} has no cues, and profile {profile.name} has cued timing: every hop will be rest.")
    start = recording.read(0, round(_UNIT_CHECK_S * recording.sample_rate))[rows]
    error = unit_error(amplitude(start, recording.sample_rate) * how.microvolts, profile.setup.amplitude_uv)
    if error != 1:
        unit = UNIT_NAMES.get(error * how.microvolts)
        advice = f" If its values are in {unit}, add --unit {unit}." if unit else ""
        notice(f"{recording.name} is about {1 / error:g} times the size of the training signal.{advice}")
    decoder = Decoder(profile, channels=labels, sample_rate=recording.sample_rate)
    decoder.adapting = not how.freeze
    return _blocks(decoder, recording, how.microvolts)


def _blocks(decoder: Decoder, recording: Recording, microvolts: float) -> Iterator[Decisions]:
    places = [event.sample for event in recording.events]
    for start, block in recording.blocks():
        events = recording.events[bisect_left(places, start) : bisect_left(places, start + block.shape[1])]
        yield push_with_events(decoder, block if microvolts == 1 else block * microvolts, events)


def decode_all(profile: Profile, recording: Recording, how: Decoding | None = None) -> Decisions:
    """The decisions for the whole recording."""
    return Decisions(np.vstack([block.table for block in decode(profile, recording, how)]), len(profile.classes))


def csv_rows(table: Array) -> str:
    """Rows of decisions as CSV, with digits enough to give back every float32."""
    return "".join(f"{row[0]:.12g}," + ",".join(f"{value:.10g}" for value in row[1:]) + "\n" for row in table.tolist())
