"""EEG with a 1/f background, and mu and beta rhythms that fall on the side opposite the imagined hand."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import (
    CROSS,
    GRAZ_CLASSES,
    HANDS_CUE,
    LEFT_AND_RIGHT,
    REJECTED,
    REST_CUE,
    TRIAL_END,
    TRIAL_START,
)
from rtbci.dsp.filters import IirBank, band_passed, butterworth
from rtbci.intake.channels import Declared

# Rightwards and forwards of the vertex, in steps of the 10-20 system.
ELECTRODES = {
    "C3": (-1.0, 0.0),
    "Cz": (0.0, 0.0),
    "C4": (1.0, 0.0),
    "FC3": (-0.9, 0.5),
    "FC4": (0.9, 0.5),
    "CP3": (-0.9, -0.5),
    "CP4": (0.9, -0.5),
    "Fz": (0.0, 1.0),
}
_SOURCES = np.array([(-1.0, 0.0), (0.0, 0.0), (1.0, 0.0)])  # Right hand, feet, left hand.
_RHYTHMS = (((9.0, 13.0), 9.0), ((18.0, 24.0), 4.0))  # Band in Hz, RMS in microvolts.
# How much of each source's amplitude imagery takes away at full skill. The tongue raises the hand rhythms.
_SUPPRESSION = {
    GRAZ_CLASSES["left"]: (0.0, 0.0, 0.8),
    GRAZ_CLASSES["right"]: (0.8, 0.0, 0.0),
    GRAZ_CLASSES["feet"]: (0.0, 0.8, 0.0),
    GRAZ_CLASSES["tongue"]: (-0.8, 0.0, -0.8),
    HANDS_CUE: (0.8, 0.0, 0.8),
    REST_CUE: (0.0, 0.0, 0.0),
}
_BACKGROUND_CORNERS_HZ = (0.5, 2.0, 8.0, 32.0)  # Equal parts, two octaves apart, add up to 1/f.
_BACKGROUND_PART_UV = 3.0
_REACTION_S = 0.3
_LONGEST_IMAGERY_S = 8.0
_DRIFT_PERIOD_S = 600.0
_BLINK_S = 0.3
_BLINK_UV = 400.0
ENDS_IMAGERY = (TRIAL_END, TRIAL_START, CROSS, REJECTED)


class Responder(Protocol):
    """EEG that follows cues. `cues` are the classes that it would give itself, and `markers` wait to be sent."""

    sample_rate: float
    declared: list[Declared]
    cues: dict[str, int]
    markers: list[int]

    def see(self, code: int) -> None:
        """React to a marker."""

    def generate(self, n: int) -> Array:
        """The next `n` samples, shaped (channels, samples), in microvolts."""


class Participant:
    """`skill` runs from 0 (no control) to 1. `drift` 1 swings the two sides' gain by 40 % over ten minutes."""

    def __init__(
        self,
        *,
        sample_rate: float = 250.0,
        channels: Sequence[str] = tuple(ELECTRODES),
        skill: float = 0.8,
        drift: float = 0.0,
        blinks_per_minute: float = 0.0,
        seed: int | None = None,
    ) -> None:
        self.sample_rate = sample_rate
        self.channels = list(channels)
        self.declared = [Declared(label, "eeg", "uV") for label in channels]
        self.cues = dict(LEFT_AND_RIGHT)
        self.markers: list[int] = []
        self._skill = skill
        self._drift = drift
        self._blink_rate = blinks_per_minute / 60
        self._random = np.random.default_rng(seed)
        self._places = np.array([ELECTRODES[name] for name in channels])
        self._spread = np.exp(-((self._places[:, None] - _SOURCES) ** 2).sum(axis=2) / 0.5)
        sections, gains = [], []
        for band, rms_uv in _RHYTHMS:
            sections += [butterworth(band, 2, sample_rate)] * len(_SOURCES)
            gains += [rms_uv / np.linalg.norm(band_passed(np.eye(1, 8192), band, 2, sample_rate))] * len(_SOURCES)
        self._rhythms = IirBank(sections)
        self._rhythm_gains = np.array(gains)
        poles = np.repeat(np.exp(-2 * np.pi * np.array(_BACKGROUND_CORNERS_HZ) / sample_rate), len(channels))
        self._background = IirBank([np.array([[np.sqrt(1 - p * p), 0, 0, 1, -p, 0]]) for p in poles])
        step = 1 / (_REACTION_S * sample_rate)
        self._reaction = IirBank([np.array([[step, 0, 0, 1, step - 1, 0]])] * len(_SOURCES))
        self._intent = np.zeros(len(_SOURCES))
        self._intent_until = 0
        self._blink_starts_s = [self._next_blink(0.0)]
        self._sample = 0

    def see(self, code: int) -> None:
        """React to a marker: a cue starts imagery, and the end of the trial stops it."""
        if code in _SUPPRESSION:
            self._intent = self._skill * np.array(_SUPPRESSION[code])
            self._intent_until = self._sample + round(_LONGEST_IMAGERY_S * self.sample_rate)
        elif code in ENDS_IMAGERY:
            self._intent_until = 0

    def generate(self, n: int) -> Array:
        """The next `n` samples, shaped (channels, samples), in microvolts."""
        if n == 0:
            return np.empty((len(self.channels), 0))
        numbers = self._sample + np.arange(n)
        times_s = numbers / self.sample_rate
        self._sample = self._sample + n
        suppression = np.outer(numbers < self._intent_until, self._intent)
        self._reaction.apply(suppression, n)
        rhythms = (self._noise(self._rhythms, len(self._rhythm_gains), n) * self._rhythm_gains).T
        signal = self._spread @ (rhythms.reshape(len(_RHYTHMS), -1, n).sum(axis=0) * (1 - suppression.T))
        parts = self._noise(self._background, len(_BACKGROUND_CORNERS_HZ) * len(signal), n).T
        signal += _BACKGROUND_PART_UV * parts.reshape(-1, *signal.shape).sum(axis=0)
        if self._drift:
            signal *= 1.4 ** (self._drift * np.outer(self._places[:, 0], np.sin(2 * np.pi * times_s / _DRIFT_PERIOD_S)))
        if self._blink_rate:
            signal += np.outer(_BLINK_UV * np.exp(self._places[:, 1] - 1.5), self._blinks(times_s))
        return np.asarray(signal)

    def _noise(self, bank: IirBank, n_signals: int, n: int) -> Array:
        block = self._random.standard_normal((n, n_signals))
        bank.apply(block, n)
        return block

    def _next_blink(self, after_s: float) -> float:
        return after_s + self._random.exponential(1 / self._blink_rate) if self._blink_rate else np.inf

    def _blinks(self, times_s: Array) -> Array:
        while self._blink_starts_s[-1] <= times_s[-1]:
            self._blink_starts_s.append(self._next_blink(self._blink_starts_s[-1]))
        self._blink_starts_s = [start for start in self._blink_starts_s if start + _BLINK_S > times_s[0]]
        phases = ((times_s - np.array(self._blink_starts_s)[:, None]) / _BLINK_S).clip(0, 1)
        return np.asarray((np.sin(np.pi * phases) ** 2).sum(axis=0))
