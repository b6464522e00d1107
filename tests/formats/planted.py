"""One recording with a planted effect, for writing into every container."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Planted:
    """`signal` holds whole microvolts, which every format keeps. In each trial, one side has a rhythm for 4 s."""

    signal: np.ndarray
    cues: list[int]
    labels: list[int]
    rate = 100
    channels = ("C3", "Cz", "C4")
    trial_samples = 400

    @property
    def sides(self):
        return [("left", "right")[label] for label in self.labels]

    def epochs(self, before=100):
        """Shaped (trials, channels, samples), from so many samples before each cue."""
        return np.array([self.signal[:, cue - before : cue + self.trial_samples] for cue in self.cues])


def _plant():
    random = np.random.default_rng(0)
    labels = [*random.permutation([0, 1] * 4).tolist(), *random.permutation([0, 1] * 4).tolist()]
    cues = list(range(200, 8200, 500))
    signal = random.normal(0, 8, (3, 8300))
    for cue, label in zip(cues, labels):
        signal[2 * label, cue + 30 : cue + 400] += 14 * np.sin(0.22 * np.pi * np.arange(370) + random.uniform(0, 6))
    return Planted(signal.round(), cues, labels)


PLANTED = _plant()
