"""The signal check: gel bridges, and blinks, which are no fault."""

import numpy as np
import pytest

from rtbci import read_recording
from rtbci.dsp.amplitude import is_spiky
from rtbci.live.quality import Quality, check_and_measure

RATE = 250


def cap(n_channels, seconds, seed=0):
    """Made-up EEG that is smooth over a round cap, with the amplifier's noise."""
    random = np.random.default_rng(seed)
    turns = np.arange(n_channels) + 0.5
    places = np.sqrt(turns / n_channels) * np.exp(2.39996j * turns)
    sources = np.sqrt(random.random(200)) * np.exp(2j * np.pi * random.random(200))
    signal = np.exp(-(np.abs(places[:, None] - sources) ** 2) / 0.3) @ random.standard_normal((200, seconds * RATE))
    return 20 * signal / signal.std() + random.normal(0, 1, signal.shape)


def with_bridge(signal, *rows):
    signal = signal.copy()
    signal[list(rows)] = signal[list(rows)].mean(axis=0) + np.random.default_rng(1).normal(0, 0.3, (len(rows), 1))
    return signal + np.random.default_rng(2).normal(0, 0.2, signal.shape) + 1000 * np.arange(len(signal))[:, None]


def bridged(signal, rate=RATE):
    return [row for row, quality in enumerate(check_and_measure(signal, rate)[0]) if quality is Quality.BRIDGED]


@pytest.mark.parametrize("seconds", [2, 5])
@pytest.mark.parametrize(("n_channels", "rows"), [(3, [0, 2]), (8, [1, 4]), (32, [3, 8, 11]), (256, [100, 113])])
def test_bridged_channels_are_named_and_no_others(n_channels, rows, seconds):
    signal = cap(n_channels, seconds)
    assert bridged(signal) == []
    assert bridged(with_bridge(signal, *rows)) == rows


@pytest.mark.parametrize("n_channels", [1, 2, 3, 8, 256])
def test_what_all_channels_share_is_no_bridge(n_channels):
    poor_reference = np.random.default_rng(0).normal(0, 40, 2 * RATE)
    assert bridged(0.1 * cap(n_channels, 2) + poor_reference) == []


def test_dead_channels_are_flat_and_hide_no_bridge():
    signal = with_bridge(cap(8, 2), 0, 1)
    signal[4:6], signal[6], signal[7, 100] = 0, np.nan, np.nan
    assert check_and_measure(signal, RATE)[0][:7] == [Quality.BRIDGED] * 2 + [Quality.GOOD] * 2 + [Quality.FLAT] * 3


def test_a_blink_is_no_spike_and_repeated_pops_are():
    signal, seconds = cap(3, 2), np.arange(2 * RATE) / RATE
    signal = np.apply_along_axis(np.convolve, 1, signal, np.ones(8) / 8, "same")
    signal[0] += 400 * np.exp(-(((seconds - 1) / 0.05) ** 2))
    signal[1] += 250 * (np.abs(seconds - 1) < 0.5)
    assert is_spiky(signal, RATE).tolist() == [True, True, False]
    assert check_and_measure(signal, RATE)[0] == [Quality.GOOD, Quality.SPIKY, Quality.GOOD]


def test_real_bridges_are_those_that_mne_finds(physionet, data):
    from gel_bridges import bridged_by_mne

    counts = []
    for recording in [person.runs(4)[0] for person in physionet[:4]]:
        signal = recording.read(0, 60 * 160)
        assert set(bridged(signal[:, 1600:1920], 160)) == bridged_by_mne(signal, 160)
        counts.append(len(bridged(signal[:, 1600:1920], 160)))
    assert min(counts) == 0 < max(counts)
    assert bridged(read_recording(data / "days" / "day02-run1.xdf").read(1250, 1500), 125) == []
