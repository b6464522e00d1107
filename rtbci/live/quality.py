"""A plain verdict on each channel, with what to do about it."""

from enum import Enum

import numpy as np

from rtbci.arrays import Array
from rtbci.dsp.amplitude import density, is_spiky, spikes_recur
from rtbci.dsp.linear_algebra import product

MIN_CHECK_S = 2.0
_PLAUSIBLE_RHYTHMS_UV = (0.2, 100_000.0)  # An electrode without gel gives millivolts, and that is noise.
_NOISY_RHYTHMS_UV = 50.0
_NOISY_SLOW_UV = 200.0
_MAINS_UV = 10.0
_CLIPPED_SHARE = 0.02
_BAND_HZ = (4.0, 30.0)  # Blinks and drift would make any two neighbours look alike.
_OF_OWN_POWER = 0.02
_OF_USUAL_DISTANCE = 0.1
_LEAST_CHANNELS = 3


class Quality(Enum):
    """Each value is the verdict and the advice."""

    GOOD = ("Good", "")
    FLAT = ("Flat", "Check that the electrode is plugged in and its channel switched on.")
    UNIT = ("Implausible unit", "The values cannot be EEG in this unit. Choose the amplifier's unit.")
    CLIPPING = ("Clipping", "The amplifier is at its limit. Re-gel the electrode, or lower the gain.")
    MAINS = ("Mains noise", "Re-gel the electrode and the ground; move cables away from power leads.")
    SPIKY = ("Spiky", "This looks like ECG or a loose contact. Leave the channel out, or re-seat it.")
    NOISY = ("Too noisy", "Re-seat the electrode, and ask the participant to relax jaw and neck.")
    BRIDGED = ("Gel bridge", "Gel joins this electrode to a neighbour. Dry the scalp between them, and use less gel.")

    @property
    def verdict(self) -> str:
        """A word or two."""
        return self.value[0]

    @property
    def advice(self) -> str:
        """What to do."""
        return self.value[1]


def spectrum(signal: Array, rate: float) -> tuple[Array, Array]:
    """Frequencies, and each channel's density in uV^2/Hz."""
    finite = np.nan_to_num(signal, posinf=0, neginf=0).clip(-1e30, 1e30)
    return density(finite, rate, max(min(round(rate), signal.shape[1]), 2))


def check_and_measure(signal: Array, rate: float) -> tuple[list[Quality], Array]:
    """Each channel's verdict, and its RMS at 8-30 Hz."""
    hz, power = spectrum(signal, rate)

    def rms(low: float, high: float) -> Array:
        return np.asarray(np.sqrt(power[:, (hz >= low) & (hz <= high)].sum(axis=1) * hz[1]))

    with np.errstate(invalid="ignore"):
        still = ~(np.abs(np.diff(signal)) > 0)
    at_limit = (signal == signal.max(axis=1, keepdims=True)) | (signal == signal.min(axis=1, keepdims=True))
    rhythms = rms(8, 30)
    mains = np.maximum(rms(48, 52), rms(58, 62))
    spiky = is_spiky(signal, rate)
    if spiky.any():
        spiky &= spikes_recur(signal, rate)
    findings = {
        Quality.FLAT: still.mean(axis=1) > 0.9,
        Quality.CLIPPING: (still & at_limit[:, 1:]).mean(axis=1) > _CLIPPED_SHARE,
        Quality.UNIT: (rhythms < _PLAUSIBLE_RHYTHMS_UV[0]) | (rhythms > _PLAUSIBLE_RHYTHMS_UV[1]),
        Quality.MAINS: (mains > _MAINS_UV) & (mains > rhythms),
        Quality.NOISY: (rhythms > _NOISY_RHYTHMS_UV) | (rms(2, 7) > _NOISY_SLOW_UV),
        Quality.SPIKY: spiky,
    }
    qualities = [
        next((quality for quality, found in findings.items() if found[c]), Quality.GOOD) for c in range(len(signal))
    ]
    # Bridged channels share any other fault, and that is the more urgent one.
    good = [c for c, quality in enumerate(qualities) if quality is Quality.GOOD and np.isfinite(signal[c]).all()]
    for first, second in bridged_pairs(signal[good], rate):
        qualities[good[first]] = qualities[good[second]] = Quality.BRIDGED
    return qualities, rhythms


def bridged_pairs(signal: Array, rate: float) -> list[tuple[int, int]]:
    """The pairs of rows that are bridged, in some seconds of live channels shaped (channels, samples).

    The measure is the electrical distance, the variance of the difference of two channels, as in MNE's
    `compute_bridged_electrodes`. MNE looks for a cluster of small distances in minutes of signal. A few seconds must do
    here, so a pair is compared with its own power and with the cap's other neighbours. That needs no unit and no
    places.
    """
    if len(signal) < _LEAST_CHANNELS:
        return []
    covariance = _band_covariance(signal, rate)
    powers = covariance.diagonal()
    pair_powers = (powers[:, None] + powers) / 2
    distances = 2 * (pair_powers - covariance)
    np.fill_diagonal(distances, np.inf)
    # A poor reference makes all channels alike, and a dense cap all neighbours. A bridge stands out from both.
    usual = np.quantile(distances.min(axis=1), 0.75, method="higher")
    bridged = (distances < _OF_OWN_POWER * pair_powers) & (distances < _OF_USUAL_DISTANCE * usual)
    return [(int(first), int(second)) for first, second in np.argwhere(np.triu(bridged))]


def _band_covariance(signal: Array, rate: float) -> Array:
    """In an arbitrary unit."""
    n = signal.shape[1]
    spectra = np.fft.rfft((signal - signal.mean(axis=1, keepdims=True)) * np.hanning(n))
    hz = np.fft.rfftfreq(n, 1 / rate)
    band = spectra[:, (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])]
    parts = np.hstack([band.real, band.imag])
    return product(parts, parts.T)
