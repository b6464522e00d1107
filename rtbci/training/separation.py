"""Where on the head, and at which frequencies, the classes differ; and whether that looks like the brain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.errors import listing
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Channel, Kind
from rtbci.trials.finding import Trial, find_trials

HZ = np.arange(2.0, 71.0, 2.0)
RHYTHMS_HZ = (8, 30)
_EYES_HZ = (2, 4)
_MUSCLE_HZ = (40, 70)
_IMAGERY_S, _SEGMENT_S = (0.5, 4.5), 0.5
_MOST_CHANNELS = 256
_FRONTAL = 0.7  # How far towards the nose, in radii of the head.
_BY_CHANCE = 0.005
_RIVALS_THE_RHYTHMS = 0.8
_EYES = "eye movements or blinks. Ask the participant to keep looking at the cross"
_MUSCLE = "muscle. Ask the participant to relax hands, jaw and neck, and only to imagine"


@dataclass(frozen=True)
class Separation:
    """`levels` is log power, shaped (trials, channels, frequencies)."""

    channels: list[Channel]
    hz: Array
    levels: Array
    labels: Array
    trials: list[tuple[Recording, Trial]]

    def band(self, band_hz: tuple[float, float]) -> Array:
        """The mean level in a band, shaped (trials, channels)."""
        inside = (self.hz >= band_hz[0]) & (self.hz <= band_hz[1])
        return np.asarray(self.levels[..., inside].sum(axis=2) / max(inside.sum(), 1))

    def r_squared(self, values: Array) -> Array:
        """The share of each value's variance over trials that the class explains."""
        centred = values - values.mean(axis=0)
        between = sum(np.mean(own := self.labels == k) * centred[own].mean(axis=0) ** 2 for k in np.unique(self.labels))
        return np.asarray(between / (centred.var(axis=0) + 1e-12))


def separation(recordings: Sequence[Recording], classes: dict[str, int]) -> Separation:
    """Each trial's spectrum, on the EEG, eye and muscle channels that are good in all the recordings."""
    first = recordings[0]
    kinds = (Kind.EEG, Kind.EYE, Kind.MUSCLE)
    usable = set.intersection(*({*recording.channels} - {*recording.bad_channels} for recording in recordings))
    channels = [channel for channel in first.described if channel.kind in kinds and channel.label in usable]
    channels = channels[:_MOST_CHANNELS]
    hz = HZ[0.45 * first.sample_rate > HZ]
    trials = [(recording, trial) for recording in recordings for trial in find_trials(recording, classes)]
    levels = np.array(list(_levels(trials, [channel.label for channel in channels], len(hz))))
    return Separation(channels, hz, levels, np.array([trial.label for _, trial in trials]), trials)


def _levels(trials: list[tuple[Recording, Trial]], labels: list[str], n_bins: int) -> Iterator[Array]:
    for recording, trial in trials:
        rate = recording.sample_rate
        rows = [recording.channels.index(label) for label in labels]
        n = round(_SEGMENT_S * rate)
        stop = min(trial.end, trial.cue + round(_IMAGERY_S[1] * rate))
        signal = recording.read(min(trial.cue + round(_IMAGERY_S[0] * rate), stop - n), stop)[rows]
        signal = np.pad(np.where(np.abs(signal) < 1e12, signal, 0), ((0, 0), (0, max(n - signal.shape[1], 0))))
        segments = np.lib.stride_tricks.sliding_window_view(signal, n, axis=1)[:, :: n // 2]
        spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * np.hanning(n))[..., 1 : n_bins + 1]
        yield np.log((spectra.real**2 + spectra.imag**2).mean(axis=1) + 1e-30)


def suspicions(found: Separation) -> list[str]:
    """Warnings, where slow frontal waves or fast ones tell the classes apart about as well as the rhythms do."""
    kinds = np.array([channel.kind for channel in found.channels])
    frontal = np.array([not own.places or own.places[0][1] > _FRONTAL for own in found.channels], bool)
    eeg = kinds == Kind.EEG
    n_classes = len(np.unique(found.labels))
    if not eeg.any() or len(found.labels) <= n_classes:
        return []
    rhythms = max(found.r_squared(found.band((low, low + 4)))[eeg].max() for low in range(*RHYTHMS_HZ, 2))
    said = []
    eyes = kinds == Kind.EYE
    for band_hz, where, words in ((_EYES_HZ, (eeg & frontal) | eyes, _EYES), (_MUSCLE_HZ, ~eyes, _MUSCLE)):
        shares = found.r_squared(found.band(band_hz)).clip(0, 1) * where
        p = scipy.special.betainc((len(found.labels) - n_classes) / 2, (n_classes - 1) / 2, 1 - shares)
        suspect = (p * max(where.sum(), 1) < _BY_CHANCE) & (shares > _RIVALS_THE_RHYTHMS * rhythms)
        if rows := [row for row in np.argsort(-shares) if suspect[row]]:
            named = listing(found.channels[row].label for row in rows[:4])
            said.append(f"The classes differ at {band_hz[0]} to {band_hz[1]} Hz on {named}, which looks like {words}.")
    return said
