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
# Interpolation and learned filters cost the cube of the channels. At twice this, a live hop would not end in time.
MOST_MIXED_CHANNELS = 512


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
    names = recording.channels
    channels = recording.described
    alive = ~is_flat(recording)
    picks = pick_channels(recipe, channels, recording.name, without, flat=np.flatnonzero(~alive).tolist())
    named = isinstance(recipe.channels, list)
    spiky = is_spiky(recording.read(0, round(_SPIKE_CHECK_S * recording.sample_rate)), recording.sample_rate)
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
    if recipe.interpolation and (n_mixed := len({*eeg} & {*used})) > MOST_MIXED_CHANNELS:
        raise InputError(
            f"{recording.name}: recipe {recipe.name} would interpolate among the {n_mixed} channels that its spatial "
            f"filter reads; the limit is {MOST_MIXED_CHANNELS}. Add --set interpolation=false."
        )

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
    too_few = 0.1 * recording.n_samples
    with np.errstate(all="ignore"):
        for _, block in recording.blocks():
            changes += (np.abs(np.diff(block)) > 0).sum(axis=1)
            if changes.min() > too_few:
                break
    return np.asarray(changes <= too_few)


def marked_bad(recordings: Sequence[Recording]) -> list[str]:
    """The first recording's labels for the channels that any of the recordings marks as bad."""
    bad = {key(label) for recording in recordings for label in recording.bad_channels}
    return [label for label in recordings[0].channels if key(label) in bad]


def pick_channels(
    recipe: Recipe, channels: Sequence[Channel], source: str, without: Sequence[str] = (), *, flat: Sequence[int] = ()
) -> list[int]:
    """The positions of the channels to classify: EEG, and whatever the recipe names. Each guess is said.

    Those at the positions `flat` will not be read, and so do not count towards the limit.
    """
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
    _require_few_enough(recipe, len({*picks} - {*flat}), source)
    if others := [f"{labels[i]} ({channels[i].kind})" for i in picks if channels[i].kind is not Kind.EEG]:
        notice(
            f"{listing(others)} is not known to be EEG. It is classified as asked, so the score may not be the brain's."
        )
    return picks


def _require_few_enough(recipe: Recipe, n_channels: int, source: str) -> None:
    learns_filters = any(options.spatial in ("csp", "population") for options in recipe.features)
    if n_channels > MOST_MIXED_CHANNELS and (recipe.interpolation or learns_filters):
        raise InputError(
            f"{source}: recipe {recipe.name} would learn from {n_channels} channels, and its limit is "
            f"{MOST_MIXED_CHANNELS}. Use those over the motor cortex; a few dozen are enough. Choose them with "
            "--channels, or give all their 10-20 names with --channel-names."
        )
