import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from rtbci.dsp.filters import band_pass_epochs, butterworth
from rtbci.features.bispectrum import plain_bispectrum
from rtbci.features.bispectrum_epochs import mean_log_bispectra


def by_the_formula(signals, starts, n):
    segments = np.stack([signals[:, start : start + n] for start in starts], axis=1)
    return np.log(np.abs(plain_bispectrum(segments))).mean(axis=1)


@pytest.mark.parametrize("count", [7, 16])
def test_segments_of_every_length_give_the_plain_formula(count):
    signals, starts = np.random.default_rng(0).normal(0, 10, (11, 600)), 20 * np.arange(count)
    for n in [*range(8, 40), 64, 80, 100, 125, 127, 150, 243]:
        np.testing.assert_allclose(
            mean_log_bispectra(signals, starts, n), by_the_formula(signals, starts, n), atol=1e-6
        )


def test_signals_side_by_side_do_not_disturb_each_other_whatever_their_size():
    signals, starts = np.random.default_rng(0).normal(size=(5, 500)), 25 * np.arange(16)
    sizes = np.array([1e-60, 1e-6, 1, 1e9, 1e60])
    found = mean_log_bispectra(np.vstack([signals * sizes[:, None], np.zeros(500)]), starts, 125)
    np.testing.assert_allclose(found[:5], by_the_formula(signals, starts, 125) + 3 * np.log(sizes), atol=1e-6, rtol=0)
    assert np.isfinite(found[5])


@pytest.mark.parametrize("order", [1, 5, 10])
def test_epochs_are_band_passed_as_scipy_does(order):
    bands, epochs = [(1, 40), (8, 14), (14, 27)], np.random.default_rng(0).normal(size=(7, 3, 300))
    theirs = [
        sosfilt(butter(order, band, "bandpass", fs=250, output="sos"), epochs[:, i]) for i, band in enumerate(bands)
    ]
    band_pass_epochs(np.array([butterworth(band, order, 250) for band in bands]), epochs)
    np.testing.assert_allclose(epochs, np.stack(theirs, axis=1), atol=1e-9)
