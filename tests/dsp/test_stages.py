import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtbci.dsp import filters, guard
from rtbci.dsp.hops import hop_end, hops_in
from rtbci.dsp.mixer import Mixer
from rtbci.dsp.resample import Resampler
from rtbci.dsp.ring import Ring

NOISE = np.random.default_rng(0).standard_normal((600, 2))
cuts = st.lists(st.integers(0, len(NOISE)), max_size=12).map(sorted)


def through(stage, where):
    blocks = [block.copy() for block in np.split(NOISE, where)]
    kept = [stage.apply(block, len(block)) for block in blocks]
    return np.vstack([block[:n] for block, n in zip(blocks, kept)])


@given(cuts)
def test_iir_equals_scipy_however_it_is_cut(where):
    sections = [filters.butterworth(band, 4, 250) for band in ((8, 14), (14, 27))]
    expected = np.column_stack([signal.sosfilt(own, x) for own, x in zip(sections, NOISE.T)])
    np.testing.assert_allclose(through(filters.IirBank(sections), where), expected, atol=1e-11)


@given(cuts)
def test_fir_equals_scipy_however_it_is_cut(where):
    taps = filters.fir((10, 12), 0.25, 128)
    assert len(taps) == 65
    np.testing.assert_allclose(
        through(filters.FirBank([taps] * 2), where), signal.lfilter(taps, 1, NOISE, axis=0), atol=1e-12
    )


@given(cuts)
def test_decimation_keeps_every_fourth_filtered_sample(where):
    expected = signal.sosfilt(signal.butter(6, 0.125, output="sos"), NOISE, axis=0)[3::4]
    np.testing.assert_allclose(through(filters.Decimator(4, 2), where), expected, atol=1e-11)


def test_decimation_does_not_fold_a_high_tone_onto_the_rhythms():
    block = np.sin(2 * np.pi * 246 * np.arange(8192) / 2048)[:, None].copy()
    assert np.abs(block[100 : filters.Decimator(8, 1).apply(block, len(block))]).max() < 1e-3


def test_zero_phase_matrix_equals_filtfilt():
    expected = signal.sosfiltfilt(filters.butterworth((8, 14), 4, 250), NOISE[:250].T)
    np.testing.assert_allclose(NOISE[:250].T @ filters.zero_phase_matrix((8, 14), 4, 250, 250), expected, atol=1e-9)


@given(cuts)
def test_ring_holds_the_latest_samples(where):
    ring = Ring(2, 77)
    for block in np.split(NOISE, where):
        ring.write(block, len(block))
    np.testing.assert_array_equal(ring.window(), NOISE[-77:].T)


def test_mixer_is_a_matrix_product():
    matrix = np.array([[1.0, 0], [0, 0], [0.5, -2]])
    np.testing.assert_allclose(Mixer(matrix, 600).apply(NOISE, 600), NOISE @ matrix.T, atol=1e-14)


@given(st.sampled_from([125.0, 128.0, 160.0, 250.0, 333.3, 2048.0]), st.integers(0, 10**8))
def test_hops_counted_are_the_hops_ended(rate, n):
    assert hop_end(hops_in(n, rate), rate) <= n < hop_end(hops_in(n, rate) + 1, rate)


@given(st.lists(st.tuples(st.integers(0, 599), st.floats()), max_size=30))
def test_guard_lets_no_bad_value_through(spoils):
    samples, out = NOISE.T.copy(), np.empty_like(NOISE)
    for at, value in spoils:
        samples[0, at] = value
    faults = guard.Guard([0, 1], 250).clean(samples, 0, 600, out)
    assert np.isfinite(out).all()
    assert faults & guard.DROPOUT or np.isfinite(samples).all()
    np.testing.assert_allclose(out[:, 1], NOISE[:, 1] - NOISE[0, 1])


@pytest.mark.parametrize(("from_hz", "to_hz"), [(500, 250), (256, 250), (125, 250), (1000, 128)])
def test_resampler_keeps_a_tone_and_only_delays_it(from_hz, to_hz):
    tone = np.sin(2 * np.pi * 20 * np.arange(4 * from_hz) / from_hz)[None]
    whole, resampler = Resampler(from_hz, to_hz).push(tone), Resampler(from_hz, to_hz)
    np.testing.assert_allclose(
        np.hstack([resampler.push(p) for p in np.array_split(tone, 37, axis=1)]), whole, atol=1e-12
    )
    delay_s = np.ceil(8 * max(from_hz / to_hz, 1)) / from_hz
    expected = np.sin(2 * np.pi * 20 * (np.arange(4 * to_hz) / to_hz - delay_s))
    np.testing.assert_allclose(whole[0, 50:], expected[50:], atol=0.005)
