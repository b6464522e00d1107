"""The filters and spectra that rtbci works out itself, so as to start sooner, are SciPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtbci.dsp.amplitude import density
from rtbci.dsp.filters import band_passed, butterworth, low_pass

NOISE = np.random.default_rng(0).normal(3, 1, (2, 1000))


@given(st.floats(0.5, 30), st.floats(1, 30), st.integers(1, 8), st.sampled_from([128, 160, 250, 500]))
def test_a_band_pass(low, width, order, rate):
    band = (low, low + width)
    expected = signal.sosfilt(signal.butter(order, band, "bandpass", fs=rate, output="sos"), NOISE)
    np.testing.assert_allclose(signal.sosfilt(butterworth(band, order, rate).copy(), NOISE), expected, atol=1e-7)
    np.testing.assert_allclose(band_passed(NOISE, band, order, rate), expected, atol=1e-7)


@given(st.floats(0.01, 0.5), st.sampled_from([2, 4, 8]))
def test_a_low_pass(share, order):
    expected = signal.sosfilt(signal.butter(order, share, output="sos"), NOISE)
    np.testing.assert_allclose(signal.sosfilt(low_pass(share, order).copy(), NOISE), expected, atol=1e-8)


@pytest.mark.parametrize("n", [125, 128, 1000])
def test_welchs_density(n):
    np.testing.assert_allclose(density(NOISE, 250, n)[1], signal.welch(NOISE, 250, nperseg=n, detrend="linear")[1])
