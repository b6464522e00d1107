"""Running the live decoder over a recording."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.bar import Bar, Scale, pulls_of
from rtbci.decoding.commands import IMAGERY_SHOWS_S, Commands, Marks, profile_marks
from rtbci.decoding.decisions import Decisions, State
from rtbci.decoding.decoder import Decoder, push_with_events
from rtbci.decoding.events import ANY_CUE
from rtbci.decoding.profile import Profile
from rtbci.dsp.amplitude import amplitude, unit_error
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.intake.true_rate import is_same_rate
from rtbci.intake.units import UNIT_NAMES

_UNIT_CHECK_S = 10
_WORTH_NAMING = 0.05
_GRAZ_TRIAL_S = 5.0


@dataclass(frozen=True)
class Decoding:
    """How a recording is fitted to a profile. `microvolts` is what the user says that one of its values is worth."""

    resample: bool = False
    freeze: bool = False
    microvolts: float | None = None

    def rate_of(self, recording: Recording, profile: Profile) -> float:
        """The rate at which the recording is decoded."""
        if self.resample:
            return recording.sample_rate
        if is_same_rate(recording.sample_rate, profile.sample_rate):
            return profile.sample_rate
        raise InputError(
            f"{recording.name} has {recording.sample_rate:g} Hz, but profile {profile.name} is for a sample rate of "
            f"{profile.sample_rate:g} Hz. If it is the right profile, add --resample."
        )


def decode(profile: Profile, recording: Recording, how: Decoding | None = None) -> Iterator[Decisions]:
    """The decisions for the whole recording, a block at a time. A mismatch is raised before the first."""
    how = how or Decoding()
    rate = how.rate_of(recording, profile)
    rows = profile.rows_in(recording.channels, recording.name)
    # Where the unit was guessed while recording, the user's word is about the values as they came.
    first = recording.described[rows[0]]
    guess = (first.microvolts or 1.0) if first.declared.guessed else 1.0
    factor = how.microvolts / guess if how.microvolts else 1.0
    cues = {*ANY_CUE, *profile.classes.values()}
    if profile.recipe.timing == "cued" and not any(event.code in cues for event in recording.events):
        notice(f"{recording.name} has no cues, and profile {profile.name} has cued timing: every hop will be rest.")
    start = recording.read(0, round(_UNIT_CHECK_S * recording.sample_rate))[rows]
    error = unit_error(amplitude(start, recording.sample_rate) * factor, profile.setup.amplitude_uv)
    if error != 1:
        unit = UNIT_NAMES.get(error * factor * guess)
        advice = f" If its values are in {unit}, add --unit {unit}." if unit else ""
        notice(f"{recording.name} is about {1 / error:g} times the size of the training signal.{advice}")
    decoder = Decoder(profile, channels=recording.channels, sample_rate=rate)
    decoder.adapting = not how.freeze
    return _blocks(decoder, recording, factor)


def _blocks(decoder: Decoder, recording: Recording, factor: float) -> Iterator[Decisions]:
    places = [event.sample for event in recording.events]
    for start, block in recording.blocks():
        events = recording.events[bisect_left(places, start) : bisect_left(places, start + block.shape[1])]
        yield push_with_events(decoder, block if factor == 1 else block * factor, events)
    least_s = max(_WORTH_NAMING * recording.duration_s, 2.0)
    interpolated = [f"{label} for {s:.0f} s" for label, s in decoder.interpolated_s.items() if s >= least_s]
    if interpolated:
        notice(f"{recording.name}: bad electrodes were interpolated from the others: {listing(interpolated)}.")


def decode_all(profile: Profile, recording: Recording, how: Decoding | None = None) -> Decisions:
    """The decisions for the whole recording."""
    return Decisions(np.vstack([block.table for block in decode(profile, recording, how)]), len(profile.classes))


def csv_rows(table: Array) -> str:
    """Rows of decisions as CSV, with digits enough to give back every float32."""
    return "".join(f"{row[0]:.12g}," + ",".join(f"{value:.10g}" for value in row[1:]) + "\n" for row in table.tolist())


def command_track(profile: Profile, decisions: Decisions, cues: Iterable[int] = ()) -> Array:
    """For each hop, the class whose command is given there, or -1. `cues` come after so many hops.

    The bar is scaled as in a free run with the Graz timing: all the time, except during a cue's trial.
    """
    commands, scale, pulls = Commands.for_profile(profile), Scale(), pulls_of(profile.classes)
    by_name = profile_marks(profile)
    cues, last_cue = set(cues), -math.inf
    track = np.full(len(decisions), -1)
    for hop, (probabilities, state) in enumerate(zip(decisions.probability.tolist(), decisions.state.tolist())):
        if hop in cues or (hop - last_cue) * HOP_S >= _GRAZ_TRIAL_S:
            scale.update()
        last_cue = hop if hop in cues else last_cue
        bar, allowed = Bar(pulls, scale.value), state == State.DECODING
        if allowed:
            scale.measure(math.hypot(*bar.vote(probabilities)))
        marks = Marks.by_name(bar, by_name, profile.classes)
        too_early = marks and (hop + 1 - last_cue) * HOP_S < IMAGERY_SHOWS_S
        if (command := commands.push(probabilities, allowed and not too_early, marks)) is not None:
            track[hop] = command
    return track
