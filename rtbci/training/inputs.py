"""Choosing which of a recording's channels a profile reads. No label is looked at."""

import re
from dataclasses import dataclass

import numpy as np

from rtbci.decoding.matching import is_eeg, is_eog, key, match
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.amplitude import is_spiky
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.training.montage import fixed_filter

_MOTOR = re.compile(r"(fc|c|cp|p|fcc|ccp)(z|[1-6]h?)")
_ENOUGH_MOTOR_CHANNELS = 12
_SPIKE_CHECK_S = 60


@dataclass(frozen=True)
class Inputs:
    """The labels read, and among them the positions of: the channels to classify, those that the artifact gate
    watches, all usable EEG, and the EOG to regress out."""

    labels: list[str]
    picks: list[int]
    gated: list[int]
    eeg: list[int]
    eog: list[int]


def choose_inputs(recipe: Recipe, recording: Recording, names: list[str]) -> Inputs:
    """Resolve the recipe's channels. Where the recipe leaves the choice open, flat and spiky ones are left out."""
    changes = np.zeros(len(names))
    with np.errstate(all="ignore"):
        for _, block in recording.blocks():
            changes += (np.abs(np.diff(block)) > 0).sum(axis=1)
    alive = changes > 0.1 * recording.n_samples
    spiky = is_spiky(recording.read(0, round(_SPIKE_CHECK_S * recording.sample_rate)), recording.sample_rate)
    picks, named = pick_channels(recipe, names, recording.name), isinstance(recipe.channels, list)
    if dead := [names[i] for i in picks if not alive[i]]:
        if named or len(dead) == len(picks):
            raise InputError(
                f"{recording.name}: {listing(dead)} is flat or missing, so there is nothing to learn from."
            )
        notice(f"Flat channels were left out: {listing(dead)}.")
        picks = [i for i in picks if alive[i]]
    gated = [i for i in picks if not spiky[i]] or picks
    if odd := [names[i] for i in picks if i not in gated]:
        notice(f"{listing(odd)} shows spikes all the time, as ECG does{'' if named else ', and was left out'}.")
        picks = picks if named else gated
    eeg = [i for i, name in enumerate(names) if i in picks or (alive[i] and not spiky[i] and is_eeg(name))]
    eog = [i for i, name in enumerate(names) if recipe.eog_regression and alive[i] and is_eog(name)]
    variants = [recipe, *(recipe.changed({name: value}) for name, values in recipe.search.items() for value in values)]
    matrices = [fixed_filter(options, picks, names, eeg) for variant in variants for options in variant.features]
    used = sorted({*picks, *eog, *np.nonzero(np.vstack(matrices))[1].tolist()})
    places = ([used.index(i) for i in group if i in used] for group in (picks, gated, eeg, eog))
    return Inputs([names[i] for i in used], *places)


def pick_channels(recipe: Recipe, labels: list[str], source: str) -> list[int]:
    """The positions in `labels` of the channels to classify."""
    eeg = [label for label in labels if is_eeg(label)]
    if isinstance(recipe.channels, list):
        wanted = recipe.channels
    else:
        motor = [label for label in eeg if _MOTOR.fullmatch(key(label))]
        wanted = motor if recipe.channels == "motor" and len(motor) >= _ENOUGH_MOTOR_CHANNELS else eeg
    if not wanted:
        raise InputError(f"{source} has no EEG channel. It has: {listing(labels)}.")
    advice = "Choose others with --channels, or name them in order with --channel-names."
    picks = match(wanted, labels, source, f"recipe {recipe.name}", advice)
    if eyes := [labels[i] for i in picks if is_eog(labels[i])]:
        raise InputError(f"{listing(eyes)}: EOG is never classified, since eye movements would pass for control.")
    if len(set(picks)) < len(picks):
        raise InputError(f"The channels {listing(wanted)} name one channel twice.")
    return picks
