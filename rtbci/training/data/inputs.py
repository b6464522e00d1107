"""Choosing which of a recording's channels a profile reads. No label is looked at."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import key, match
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import is_spiky
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Kind, guesses, kind_by_label, rows_of
from rtbci.training.data.referencing import fixed_filter
from rtbci.training.transfer.caps import nearest_channels, why_no_hands

_MOTOR = re.compile(r"(fc|c|cp|p|fcc|ccp)(z|[1-6]h?)")
_ENOUGH_MOTOR_CHANNELS = 12
_SPIKE_CHECK_S = 60


@dataclass(frozen=True)
class Inputs:
    """The channels read, and among them the positions of: the channels to classify, those that the artifact gate
    watches, all usable EEG, the EOG to regress out, and those that the population model reads."""

    channels: list[Channel]
    picks: list[int]
    gated: list[int]
    eeg: list[int]
    eog: list[int]
    transferred: list[int]

    @property
    def labels(self) -> list[str]:
        """The labels of the channels read."""
        return [channel.label for channel in self.channels]


def choose_inputs(recipe: Recipe, recording: Recording, sites: Array | None, without: Sequence[str] = ()) -> Inputs:
    """Resolve the recipe's channels. Where it leaves the choice open, flat and spiky ones are left out, and `without`.

    `sites` are the places of the population model's electrodes, if it is to be used.
    """
    names, channels = recording.channels, recording.described
    alive = ~is_flat(recording)
    spiky = is_spiky(recording.read(0, round(_SPIKE_CHECK_S * recording.sample_rate)), recording.sample_rate)
    picks, named = pick_channels(recipe, channels, recording.name, without), isinstance(recipe.channels, list)
    if dead := [names[i] for i in picks if not alive[i]]:
        if named or len(dead) == len(picks):
            raise InputError(
                f"{recording.name}: {listing(dead)} is flat or missing, so there is nothing to learn from."
            )
        notice(f"Flat channels were left out: {listing(dead)}.")
        picks = [i for i in picks if alive[i]]
    alive &= [name not in without for name in names]
    gated = [i for i in picks if not spiky[i]] or picks
    if odd := [names[i] for i in picks if i not in gated]:
        notice(f"{listing(odd)} shows spikes all the time, as ECG does{'' if named else ', and was left out'}.")
        picks = picks if named else gated
    eeg = sorted({*picks, *(i for i in rows_of(channels, Kind.EEG) if alive[i] and not spiky[i])})
    eog = [i for i in rows_of(channels, Kind.EYE) if recipe.eog_regression and alive[i] and i not in picks]
    variants = [recipe, *(recipe.changed({name: value}) for name, values in recipe.search.items() for value in values)]
    matrices = [fixed_filter(options, picks, channels, eeg) for variant in variants for options in variant.features]
    transferred = [] if sites is None else nearest_channels(channels, picks if named else eeg, sites)
    if len(transferred) < 2 or why_no_hands(channels, transferred):
        transferred = []
    used = sorted({*picks, *eog, *transferred, *np.nonzero(np.vstack(matrices))[1].tolist()})

    def places(rows: list[int]) -> list[int]:
        return [used.index(row) for row in rows if row in used]

    return Inputs(
        channels=[channels[row] for row in used],
        picks=places(picks),
        gated=places(gated),
        eeg=places(eeg),
        eog=places(eog),
        transferred=places(transferred),
    )


def is_flat(recording: Recording) -> Array:
    """For each channel, whether it stands still or is missing nearly all the time."""
    changes = np.zeros(len(recording.channels))
    with np.errstate(all="ignore"):
        for _, block in recording.blocks():
            changes += (np.abs(np.diff(block)) > 0).sum(axis=1)
    return np.asarray(changes <= 0.1 * recording.n_samples)


def marked_bad(recordings: Sequence[Recording]) -> list[str]:
    """The first recording's labels for the channels that any of the recordings marks as bad."""
    bad = {key(label) for recording in recordings for label in recording.bad_channels}
    return [label for label in recordings[0].channels if key(label) in bad]


def pick_channels(recipe: Recipe, channels: Sequence[Channel], source: str, without: Sequence[str] = ()) -> list[int]:
    """The positions of the channels to classify: EEG, and whatever the recipe names. Each guess is said."""
    labels = [channel.label for channel in channels]
    eeg = [labels[row] for row in rows_of(channels, Kind.EEG)]
    if isinstance(recipe.channels, list):
        wanted = recipe.channels
    else:
        motor = [label for label in eeg if _MOTOR.fullmatch(key(label))]
        for guess in guesses(channels, source):
            notice(guess)
        kept_motor, kept = ([label for label in own if label not in without] for own in (motor, eeg))
        wanted = kept_motor if recipe.channels == "motor" and len(motor) >= _ENOUGH_MOTOR_CHANNELS else []
        wanted = wanted if len(wanted) > 1 else kept
    if not wanted:
        raise InputError(f"{source} has no EEG channel. It has: {listing(labels)}.")
    advice = "Choose others with --channels, or name them in order with --channel-names."
    picks = match(wanted, labels, source, f"recipe {recipe.name}", advice)
    if eyes := [labels[i] for i in picks if channels[i].kind is kind_by_label(labels[i]) is Kind.EYE]:
        raise InputError(f"{listing(eyes)}: EOG is never classified, since eye movements would pass for control.")
    if len(set(picks)) < len(picks):
        raise InputError(f"The channels {listing(wanted)} name one channel twice.")
    if others := [f"{labels[i]} ({channels[i].kind})" for i in picks if channels[i].kind is not Kind.EEG]:
        notice(
            f"{listing(others)} is not known to be EEG. It is classified as asked, so the score may not be the brain's."
        )
    return picks
