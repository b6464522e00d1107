"""The head: where the classes differ, and what the decoder's output follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.evaluation.offline import Decoding, decode_all
from rtbci.formats.recording import Recording
from rtbci.intake.channels import Kind, rows_of
from rtbci.intake.scalp import flat
from rtbci.training.separation import separation, suspicions
from rtbci.training.transfer.caps import centre_of
from rtbci.trials.scores import per_class

BANDS_HZ = {"8-14 Hz": (8, 14), "16-30 Hz": (16, 30)}
_PIXELS = 72
_SCORED_S = (1.5, 4.5)


@dataclass(frozen=True)
class ScalpMap:
    """A value for each of the maps' channels. A `signed` one lies in -limit to limit, any other in 0 to limit."""

    title: str
    values: Array
    limit: float
    signed: bool


@dataclass(frozen=True)
class HeadMaps:
    """`r_squared` is shaped (channels, frequencies). `points` are places seen from above, and NaN where unknown."""

    labels: list[str]
    points: Array
    hz: Array
    r_squared: Array
    patterns: list[ScalpMap]
    differences: list[ScalpMap]
    suspicions: list[str]

    @property
    def placed(self) -> Array:
        """Which channels have a place."""
        return np.asarray(np.isfinite(self.points[:, 0]))

    def picture(self, own: ScalpMap) -> Array:
        """The map as a square image of the head, nose up, in units of its limit. Far from any electrode it is 0."""
        x, y = np.meshgrid(*[np.linspace(-1, 1, _PIXELS)] * 2)
        points = self.points[self.placed]
        values = own.values[self.placed] / own.limit
        apart = np.linalg.norm(points[:, None] - points, axis=2) + 9 * np.eye(len(points))
        width = np.clip(0.6 * np.median(apart.min(axis=1)), 0.06, 0.2)
        weights = np.exp(-((x[..., None] - points[:, 0]) ** 2 + (-y[..., None] - points[:, 1]) ** 2) / (2 * width**2))
        return np.where(x**2 + y**2 <= 1, weights @ values / np.maximum(weights.sum(axis=2), 0.8), np.nan)


def head_maps(profile: Profile, recordings: Sequence[Recording], how: Decoding | None = None) -> HeadMaps:
    """A pattern is how each channel's power goes with the decoder's output over trials (Haufe and colleagues, 2014).

    Unlike a classifier's weights, that shows where the signal is, and can be had for any method.
    """
    found = separation(recordings, profile.classes)
    names = list(profile.classes)
    eeg = rows_of(found.channels, Kind.EEG) or list(range(len(found.channels)))
    how = replace(how or Decoding(), resample=True)  # So that hops lie on each recording's own time.
    distances = {recording: decode_all(profile, recording, how).distance for recording in recordings}
    outputs = []
    for recording, trial in found.trials:
        cue, end = (int(sample / recording.sample_rate / HOP_S) for sample in (trial.cue, trial.end))
        stop = min(end, cue + round(_SCORED_S[1] / HOP_S))
        own = distances[recording][min(cue + round(_SCORED_S[0] / HOP_S), (cue + stop) // 2) : stop]
        outputs.append(own.sum(axis=0) / max(len(own), 1))
    scores = _standard(per_class(np.array(outputs)))
    shown = [(1, band) for band in BANDS_HZ] if len(names) == 2 else [(k, "8-14 Hz") for k in range(len(names))]
    patterns = [scores[:, k] @ _standard(found.band(BANDS_HZ[band]))[:, eeg] / len(scores) for k, band in shown]
    differences = [found.r_squared(found.band(band_hz))[eeg] for band_hz in BANDS_HZ.values()]
    reach = float(np.abs(patterns).max(initial=0.5))
    most = float(np.abs(differences).max(initial=0.25))
    channels = [found.channels[row] for row in eeg]
    return HeadMaps(
        labels=[channel.label for channel in channels],
        points=np.array([flat(centre_of(c)) if c.places else (np.nan, np.nan) for c in channels]).reshape(-1, 2),
        hz=found.hz,
        r_squared=found.r_squared(found.levels)[eeg],
        patterns=[
            ScalpMap(f"Pattern of {names[k]}, {band}", own, reach, signed=True)
            for (k, band), own in zip(shown, patterns)
        ],
        differences=[ScalpMap(f"r², {band}", own, most, signed=False) for band, own in zip(BANDS_HZ, differences)],
        suspicions=suspicions(found),
    )


def _standard(values: Array) -> Array:
    return np.asarray((values - values.mean(axis=0)) / (values.std(axis=0) + 1e-9))
