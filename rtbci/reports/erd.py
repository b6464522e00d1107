"""Event-related desynchronisation and synchronisation (ERD/ERS), measured in one way for every report and window.

A trial's change is 100 * (P / R - 1) percent, where P is its power during imagery and R its own power before the cue
(Pfurtscheller and Lopes da Silva, 1999). Trials are averaged by the geometric mean of P / R: the arithmetic mean of a
noisy ratio lies above 1 even where nothing changes. No decoder has a part in it.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array
from rtbci.decoding.events import GAP
from rtbci.decoding.profile import Profile
from rtbci.dsp.amplitude import density
from rtbci.errors import InputError
from rtbci.features.psd import PsdOptions
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.intake.scalp import places_of
from rtbci.intake.true_rate import is_same_rate
from rtbci.training.data.inputs import is_flat
from rtbci.training.data.referencing import fixed_filter
from rtbci.trials.finding import Trial, find_trials

BANDS_HZ = {"mu": (8, 13), "beta": (14, 30)}
BASELINE_S = 2.0
REACTION_S = 0.5
_SEGMENT_S = 1.0
_MAP_SEGMENT_S = 0.5
_MAP_HZ = (5.0, 35.0)
_NEAR_COSINE = np.cos(np.radians(30))
_FEWEST_NEIGHBOURS = 3


class Rhythm(NamedTuple):
    """A band at a channel, or at its Laplacian."""

    band: str
    channel: str


# For each row of a table, such as a class, its trials' changes in each rhythm.
ChangesByRow = dict[str, dict[Rhythm, list[float]]]


@dataclass(frozen=True)
class MotorEpoch:
    """A trial's signal over the motor cortex, shaped (channels, samples). Its cue comes after `baseline` samples."""

    trial: Trial
    rate: float
    channels: list[str]
    signal: Array
    baseline: int

    def power_changes(self) -> dict[Rhythm, float]:
        """The change in each rhythm, in percent. It is empty if the trial or the pause before it is too short."""
        n = round(_SEGMENT_S * self.rate)
        before = self.signal[:, : self.baseline]
        during = self.signal[:, self.baseline + round(REACTION_S * self.rate) :]
        if min(before.shape[1], during.shape[1]) < n or self.rate / 2 <= BANDS_HZ["beta"][1]:
            return {}
        with np.errstate(all="ignore"):
            log_ratios = _levels(during, self.rate, n) - _levels(before, self.rate, n)
            return {
                Rhythm(band, channel): float(100 * np.expm1(log_ratio))
                for band, in_band in zip(BANDS_HZ, log_ratios)
                for channel, log_ratio in zip(self.channels, in_band)
                if np.isfinite(log_ratio)
            }


@dataclass(frozen=True)
class ErdMaps:
    """`percent` is shaped (classes, channels, frequencies, times); `reference` says what 0 % is."""

    classes: list[str]
    channels: list[str]
    hz: Array
    times_s: Array
    percent: Array
    reference: str


def cut_epochs(recording: Recording, trials: Iterable[Trial]) -> list[MotorEpoch]:
    """Cut each trial, with as much of the `BASELINE_S` before its cue as is rest and has no gap."""
    rate = recording.sample_rate
    weights = _derivations(recording)
    gaps = [event.sample for event in recording.events if event.code == GAP]
    epochs = []
    for trial in trials:
        since = max(trial.cue - round(BASELINE_S * rate), trial.rest_from, *(gap for gap in gaps if gap <= trial.cue))
        signal = recording.read(since, trial.end)
        signal = _derived(np.where(np.abs(signal) < 1e12, signal, np.nan), weights)
        epochs.append(MotorEpoch(trial, rate, list(weights), signal, trial.cue - since))
    return epochs


def epochs_for(profile: Profile, recordings: Sequence[Recording]) -> list[MotorEpoch]:
    """The epochs of a profile's classes, under its channel names, from the recordings with the first one's rate."""
    epochs = []
    for recording in recordings:
        if recording.channels == profile.setup.original_channels != profile.channels:
            recording = recording.with_channel_names(profile.channels)
        if is_same_rate(recording.sample_rate, recordings[0].sample_rate):
            epochs += cut_epochs(recording, find_trials(recording, profile.classes))
    return epochs


def add_changes(table: ChangesByRow, row: str, changes: dict[Rhythm, float]) -> None:
    """Put a trial's changes into a row of the table."""
    for rhythm, change in changes.items():
        table.setdefault(row, {}).setdefault(rhythm, []).append(change)


def mean_change(changes: Sequence[float]) -> float:
    """The change, in percent, that the geometric mean of the trials' ratios gives."""
    return float(100 * np.expm1(np.log(np.maximum(1 + np.array(changes) / 100, 1e-30)).mean()))


def aligned(epochs: Sequence[MotorEpoch], before: int) -> Array:
    """The epochs from `before` samples ahead of the cue, shaped (trials, channels, samples). What lacks is NaN."""
    channels = epochs[0].channels
    after = int(np.median([epoch.signal.shape[1] - epoch.baseline for epoch in epochs]))
    signals = np.full((len(epochs), len(channels), before + after), np.nan)
    for target, epoch in zip(signals, epochs):
        piece = epoch.signal[:, max(epoch.baseline - before, 0) : epoch.baseline + after]
        for channel, samples in zip(epoch.channels, piece):
            if channel in channels:
                target[channels.index(channel), max(before - epoch.baseline, 0) :][: len(samples)] = samples
    return signals


def erd_maps(epochs: Sequence[MotorEpoch], classes: Sequence[str]) -> ErdMaps:
    """Each class's change over time and frequency. Where trials have no pause, it is against the mean of them all."""
    rate = epochs[0].rate
    has_baseline = np.median([epoch.baseline for epoch in epochs]) >= _SEGMENT_S * rate
    before = round(BASELINE_S * rate) if has_baseline else 0
    signals = aligned(epochs, before)
    n = min(round(_MAP_SEGMENT_S * rate), signals.shape[2])
    overlap = n - max(n // 5, 1)
    hz, times_s, power = scipy.signal.spectrogram(signals, rate, "hann", nperseg=n, noverlap=overlap, nfft=2 * n)
    inside = (hz >= _MAP_HZ[0]) & (hz <= _MAP_HZ[1])
    levels = np.ma.masked_invalid(np.log(power[:, :, inside] + 1e-30))
    times_s = times_s - before / rate
    if has_baseline:
        levels = levels - levels[..., times_s <= -_MAP_SEGMENT_S / 2].mean(axis=3)[..., None]
    else:
        levels = levels - levels.mean(axis=(0, 3))[..., None]
    labels = np.array([epoch.trial.label for epoch in epochs])
    means = np.array([levels[labels == k].mean(axis=0).filled(0) for k in range(len(classes))])
    return ErdMaps(
        classes=list(classes),
        channels=epochs[0].channels,
        hz=hz[inside],
        times_s=times_s,
        percent=100 * np.expm1(scipy.ndimage.gaussian_filter(means, (0, 0, 1, 1.5))),
        reference=f"the {BASELINE_S:g} s before the cue" if has_baseline else "the mean of all trials",
    )


def _levels(signal: Array, rate: float, n: int) -> Array:
    """Log power, shaped (bands, channels). Each segment's own log is taken, lest a longer stretch come out higher."""
    segments = sliding_window_view(signal, n, axis=-1)[:, :: n // 4]
    hz, power = density(segments, rate, n)
    whole_hz = hz.round()
    bands = [power[..., (whole_hz >= low) & (whole_hz <= high)].sum(axis=-1) for low, high in BANDS_HZ.values()]
    return np.asarray(np.log(bands).mean(axis=-1))


def _derived(signal: Array, weights: dict[str, Array]) -> Array:
    """A channel without weight has no part, though its samples be missing."""
    return np.array([own[own != 0] @ signal[own != 0] for own in weights.values()])


def _derivations(recording: Recording) -> dict[str, Array]:
    """Each measured signal's weights on the channels. A Laplacian, where the cap allows, keeps out distant rhythms."""
    flat = is_flat(recording)
    eeg = [row for row in rows_of(recording.described, Kind.EEG) if not flat[row]]
    eeg = eeg or list(range(len(flat)))  # A profile may have been told to decode other channels.
    laplacian = PsdOptions.model_validate({"kind": "psd", "bands_hz": [BANDS_HZ["mu"]], "spatial": "large-laplacian"})
    derivations = {}
    for row in _rows_over_the_hands(recording, eeg):
        name = recording.channels[row].rstrip(".")
        weights = np.eye(len(flat))[row]
        with suppress(InputError):
            (local,) = fixed_filter(laplacian, [row], recording.described, eeg)
            if np.count_nonzero(local) > _FEWEST_NEIGHBOURS:
                name = f"{name} Laplacian"
                weights = local
        derivations[name] = weights
    return derivations


def _rows_over_the_hands(recording: Recording, eeg: list[int]) -> list[int]:
    """Those of `eeg` that are nearest to C3, Cz and C4. Where none is near, the first three."""
    places = {row: np.mean(own, axis=0) for row in eeg if (own := recording.described[row].places)}
    if not places:
        return eeg[:3]
    rows = []
    for site in ("C3", "Cz", "C4"):
        nearness = {row: place @ places_of(site)[0] / np.linalg.norm(place) for row, place in places.items()}
        nearest = max(nearness, key=nearness.__getitem__)
        if nearness[nearest] > _NEAR_COSINE and nearest not in rows:
            rows.append(nearest)
    return rows or eeg[:3]
