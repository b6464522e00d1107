"""ERD/ERS maps: how each class changes the power of each frequency around the cue."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.matching import key
from rtbci.decoding.profile import Profile
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, kind_by_label
from rtbci.intake.true_rate import is_same_rate
from rtbci.trials.finding import find_trials

_BEFORE_S = 2.0
_SEGMENT_S = 0.5
_BAND_HZ = (5.0, 35.0)


@dataclass(frozen=True)
class ErdMaps:
    """`percent` is shaped (classes, channels, frequencies, times); `reference` says what 0 % is."""

    classes: list[str]
    channels: list[str]
    hz: Array
    times_s: Array
    percent: Array
    reference: str


def shown_channels(profile: Profile) -> list[str]:
    """Up to three of the profile's inputs: C3, Cz and C4 where it has them."""
    eeg = [label for label in profile.setup.inputs if kind_by_label(label) in (Kind.EEG, None)] or profile.setup.inputs
    central = [label for name in ("c3", "cz", "c4") for label in eeg if key(label) == name]
    return central if len(central) >= 2 else eeg[:3]


def cut_trials(profile: Profile, recordings: Sequence[Recording], before_s: float) -> tuple[Array, Array, float]:
    """The shown channels of each trial (trials, channels, samples), the labels, and the seconds before the cue.

    That is 0 where the trials follow each other too closely for `before_s`.
    """
    rate = recordings[0].sample_rate
    alike = [recording for recording in recordings if is_same_rate(recording.sample_rate, rate)]
    found = [(recording, trial) for recording in alike for trial in find_trials(recording, profile.classes)]
    usual_pause = np.median([trial.cue - trial.rest_from for _, trial in found])
    before = round(before_s * rate) if usual_pause >= before_s * rate else 0
    after = int(np.median([trial.end - trial.cue for _, trial in found]))
    places = [profile.setup.inputs.index(label) for label in shown_channels(profile)]
    epochs = np.full((len(found), len(places), before + after), np.nan)
    rows = {own: np.array(profile.rows_in(own.channels, own.name))[places] for own in alike}
    for epoch, (recording, trial) in zip(epochs, found):
        piece = recording.read(trial.cue - before, min(trial.cue + after, trial.end))[rows[recording]]
        epoch[:, max(before - trial.cue, 0) :][:, : piece.shape[1]] = np.where(np.abs(piece) < 1e12, piece, np.nan)
    return epochs, np.array([trial.label for _, trial in found]), before / rate


def erd_maps(profile: Profile, recordings: Sequence[Recording]) -> ErdMaps:
    """Each class's geometric mean power, against the time before the cue or, without any, against all trials."""
    epochs, labels, before_s = cut_trials(profile, recordings, _BEFORE_S)
    rate = recordings[0].sample_rate
    n = min(round(_SEGMENT_S * rate), epochs.shape[2])
    overlap = n - max(n // 5, 1)
    hz, times_s, power = scipy.signal.spectrogram(epochs, rate, "hann", nperseg=n, noverlap=overlap, nfft=2 * n)
    inside = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])
    levels = np.ma.masked_invalid(np.log(power[:, :, inside] + 1e-30))
    times_s = times_s - before_s
    baseline = levels[..., times_s < -_SEGMENT_S / 2] if before_s else levels
    levels = levels - baseline.mean(axis=(0, 3))[..., None]
    means = np.array([levels[labels == k].mean(axis=0).filled(0) for k in range(len(profile.classes))])
    means = scipy.ndimage.gaussian_filter(means, (0, 0, 1, 1.5))
    return ErdMaps(
        classes=list(profile.classes),
        channels=shown_channels(profile),
        hz=hz[inside],
        times_s=times_s,
        percent=100 * np.expm1(means),
        reference="the 2 s before the cue" if before_s else "the mean of all trials",
    )
