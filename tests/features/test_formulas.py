"""Each feature against its plain formula, written here without the code under test."""

import inspect

import numpy as np
import pytest
import pywt
from scipy import linalg, signal

from rtbci import Features
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.recipe import load_recipe
from rtbci.features import FEATURES
from rtbci.features.base import Layout
from rtbci.features.bispectrum import plain_bispectrum, principal_domain
from rtbci.features.phase_space import estimate_delay, estimate_dimension
from rtbci.features.wigner import wigner_slice

RATE = 128
WINDOW = 10 * np.random.default_rng(0).standard_normal((2, RATE))


def compute(kind, window=WINDOW, n_channels=2, **options):
    options = FEATURES[kind](kind=kind, **{"bands_hz": [(8, 30)]} | options)
    feature = options.build(Layout(RATE, options.filter_bands(), n_channels, window.shape[1]))
    out = np.empty(feature.size)
    feature.compute(window.copy(), out)
    return out


def pairs(n):
    return [(k, l) for l in range(1, n) for k in range(l, n) if k + l <= n // 2]  # noqa: E741


def bispectrum_features(x, rate, window_s=2.0):
    recipe = load_recipe(
        "bispectrum", {"features.window_s": window_s, "features.bands_hz": [[8, 27]], "features.order": 4}
    )
    return Extractor(recipe, {"spatial.0": np.ones((1, 1, 1))}, rate, [0]).push(x[None])[0][:, 0]


def segments_of(x, rate, hop, count, per_hop=1):
    filtered = signal.sosfilt(signal.butter(4, (8, 27), "bandpass", fs=rate, output="sos"), x - x[0])
    ends = [round((hop - i // per_hop) * 0.1 * rate) - round(i % per_hop * 0.1 * rate / per_hop) for i in range(count)]
    return np.array([filtered[end - round(rate / 2) : end] for end in ends])


@pytest.mark.parametrize(("rate", "window_s", "count", "per_hop"), [(250, 2, 16, 1), (128, 2, 16, 1), (250, 1, 11, 2)])
@pytest.mark.parametrize("size", [1e-12, 10, 1e9])
def test_bispectrum(rate, window_s, count, per_hop, size):
    x = size * np.random.default_rng(1).standard_normal(6 * rate)
    features = bispectrum_features(x, rate, window_s)
    for hop in (22, 32, 33, 47, 60):
        segments = segments_of(x, rate, hop, count, per_hop)
        spectra = np.fft.fft(segments * np.hanning(segments.shape[1]))
        values = [
            np.mean(spectra[:, k] * spectra[:, m] * spectra[:, k + m].conj()) for k, m in pairs(segments.shape[1])
        ]
        assert features[hop - 1] == pytest.approx(np.log(np.abs(values)).mean(), abs=1e-7)
        np.testing.assert_allclose(plain_bispectrum(segments), values, rtol=1e-5)


@pytest.fixture
def uncompiled_peer(monkeypatch):
    """PyBispectra's kernels as the Python that they are written in. Compiling them takes far longer than these runs."""
    from pybispectra import Bispectrum

    module = inspect.getmodule(Bispectrum)
    for name, function in list(vars(module).items()):
        if hasattr(function, "py_func"):
            monkeypatch.setattr(module, name, function.py_func)


def test_bispectrum_equals_pybispectra(uncompiled_peer):
    from pybispectra import Bispectrum

    x = np.random.default_rng(2).standard_normal(1000)
    hz = np.fft.rfftfreq(125, 1 / 250)
    peer = Bispectrum(np.fft.rfft(segments_of(x, 250, 40, 16) * np.hanning(125))[:, None], hz, 250, verbose=False)
    peer.compute(indices=((0,),) * 3, f1s=(hz[1], hz[31]), f2s=(hz[1], hz[61]))
    assert bispectrum_features(x, 250)[-1] == pytest.approx(
        np.nanmean(np.log(np.abs(peer.results.get_results()))), abs=1e-7
    )


def test_the_bispectrum_of_epochs_is_that_of_scipy_and_pybispectra(uncompiled_peer):
    from benchmarks.hops import pybispectra_features

    epochs = np.random.default_rng(0).normal(5, 10, (12, 2, 500))
    features = Features(sample_rate=250, channels=["C3", "C4"])
    bands = [signal.butter(6, band, "bandpass", fs=250, output="sos") for band in ((8, 14), (14, 27))]
    theirs = pybispectra_features(np.stack([signal.sosfilt(own, epochs - epochs[..., :1]) for own in bands], axis=1))
    np.testing.assert_allclose(features.fit_transform(epochs).ravel(), theirs, atol=1e-6)
    assert list(features.get_feature_names_out()[1:3]) == ["bispectrum_8-14Hz_C4", "bispectrum_14-27Hz_C3"]


def test_bispectrum_finds_a_planted_phase_coupling():
    random, t = np.random.default_rng(3), np.arange(125) / 250
    a, b, free = random.uniform(0, 2 * np.pi, (3, 200, 1))
    base = np.cos(2 * np.pi * 10 * t + a) + np.cos(2 * np.pi * 16 * t + b) + 0.1 * random.standard_normal((200, 125))
    coupled, uncoupled = (
        np.abs(plain_bispectrum(base + np.cos(2 * np.pi * 26 * t + phase))) for phase in (a + b, free)
    )
    assert [2 * bins[coupled.argmax()] for bins in principal_domain(125)] == [16, 10]
    assert coupled.max() > 5 * uncoupled.max()


def test_bispectrum_kernel_sees_phase_and_not_only_power():
    def mean_feature(x):
        feature, out = (
            FEATURES["bispectrum"](kind="bispectrum", bands_hz=[(1, 100)]).build(Layout(250, [(1, 100)], 1, 500)),
            np.empty((90, 1)),
        )
        for hop, own in enumerate(out):
            feature.compute(x[None, 25 * hop : 25 * hop + 125].copy(), own)
        return out[20:].mean()

    random = np.random.default_rng(0)
    coupled = random.standard_normal(2500) ** 2 - 1
    same_power = np.fft.irfft(np.fft.rfft(coupled) * np.exp(2j * np.pi * random.random(1251)))
    assert mean_feature(coupled) > mean_feature(same_power) + 0.2


def test_trsp():
    window = np.random.default_rng(4).standard_normal((6, RATE))
    power = (window**2).mean(axis=1)
    np.testing.assert_allclose(compute("trsp", window, bands_hz=[(10, 12), (20, 22)]), power[:4] / power[4:].mean())


@pytest.mark.parametrize("n", [1, 3, 8, 20])
def test_covariance_equals_pyriemann(n):
    from pyriemann.tangentspace import tangent_space

    random = np.random.default_rng(n)
    window = random.standard_normal((n, n)) @ random.standard_normal((n, RATE))
    matrix = window @ window.T / RATE
    matrix += 1e-6 * np.trace(matrix) * np.eye(n)
    np.testing.assert_allclose(compute("covariance", window, n), tangent_space(matrix[None], np.eye(n))[0], atol=1e-8)


def row_sums(x):
    spectrum, sums = np.fft.fft(x), {}
    for k, m in pairs(len(x)):
        sums[m] = sums.get(m, 0) + np.log(abs(spectrum[k] * spectrum[m] * spectrum[k + m].conj()))
    return np.array(list(sums.values()))


@pytest.mark.parametrize("weighted", [False, True])
def test_vsbs(weighted):
    expected = []
    for x in WINDOW:
        own, variations = row_sums(x[1:]), row_sums(np.abs(np.diff(x)))
        for start in range(0, len(own), 3):
            expected.append(
                variations[start : start + 3].sum() * (own[start : start + 3].sum() / own.sum() if weighted else 1)
            )
    np.testing.assert_allclose(compute("vsbs", weighted=weighted), expected)


def test_abs_and_vabs():
    np.testing.assert_allclose(compute("abs"), [row_sums(x).sum() for x in WINDOW])
    np.testing.assert_allclose(compute("abs", variations=True), [row_sums(np.abs(np.diff(x))).sum() for x in WINDOW])


def test_periodogram_and_vpsd():
    density = signal.periodogram(WINDOW, RATE, detrend=False, return_onesided=False)[1]
    np.testing.assert_allclose(compute("psd"), np.log(density[:, 8:31].mean(axis=1)))
    density = signal.periodogram(np.abs(np.diff(WINDOW)), RATE, detrend=False, return_onesided=False)[1]
    np.testing.assert_allclose(compute("psd", variations=True), np.log(density[:, :64].mean(axis=1)))


def test_yule_walker():
    expected = []
    for x in WINDOW:
        r = np.correlate(x, x, "full")[RATE - 1 :][:7] / RATE
        a = linalg.solve_toeplitz(r[:6], r[1:])
        response = signal.freqz(1, np.r_[1, -a], np.arange(8, 31), fs=RATE)[1]
        expected.append(np.log(np.mean((r[0] - a @ r[1:]) * np.abs(response) ** 2 / RATE)))
    np.testing.assert_allclose(compute("psd", estimator="yule-walker"), expected)


def test_wigner():
    expected = []
    for z in signal.hilbert(WINDOW)[:, ::3]:
        n, c, norms = len(z), np.convolve(z, z), []
        bins = [b for b in range(n) if 8 <= b / (2 * n) * RATE / 3 <= 13]
        for t in range(n):
            lags = [m for m in range(-(n // 2), n - n // 2) if 0 <= t - m < n and 0 <= 2 * t + m < len(c)]
            w = [sum(z[t - m].conj() * c[2 * t + m] * np.exp(-2j * np.pi * b * m / n) for m in lags) for b in bins]
            norms.append(np.linalg.norm(w))
        expected.append(np.mean(norms) / 5)
    np.testing.assert_allclose(compute("wigner", bands_hz=[(8, 13)], log=False), expected)


def test_wigner_gives_few_bins_as_it_gives_many():
    z = signal.hilbert(WINDOW)[:, :77]
    np.testing.assert_allclose(wigner_slice(z, (3, 20)), wigner_slice(z)[..., [3, 20]], atol=1e-6)
    np.testing.assert_allclose(wigner_slice(z, tuple(range(5, 60))), wigner_slice(z)[..., 5:60], atol=1e-6)


def test_wigner_puts_a_10_hz_tone_at_10_hz():
    slices = np.abs(wigner_slice(signal.hilbert(np.cos(2 * np.pi * 10 * np.arange(80) / 40))))
    assert set(slices[20:60].argmax(axis=1) / (2 * 80) * 40) == {10}


def test_phase_space():
    points = np.array([[x[i : i + 25 : 3] for i in range(RATE - 24)] for x in WINDOW])
    np.testing.assert_allclose(compute("distance-series"), np.linalg.norm(points, axis=2).ravel())
    minors = [np.linalg.det(np.cov(own.T, bias=True)[:k, :k]) for own in points for k in range(1, 10)]
    np.testing.assert_allclose(compute("moments"), np.log(minors), atol=1e-7)


def test_delay_of_a_rhythm_is_a_quarter_period():
    sections = signal.butter(2, (4, 6), "bandpass", fs=RATE, output="sos")
    rhythm = signal.sosfilt(sections, np.random.default_rng(5).standard_normal((40, 512)))[:, 256:]
    assert estimate_delay(rhythm, 16) in (6, 7)


def test_dimension_of_the_henon_map_is_two():
    x = [0.1, 0.1]
    for _ in range(1100):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    assert estimate_dimension(np.array([x[100:]]), 1, 8) == 2


def test_dft_and_dwt():
    basis = np.exp(-2j * np.pi * np.outer(np.arange(RATE), np.arange(8, 31)) / RATE)
    np.testing.assert_allclose(compute("dft"), np.abs(WINDOW @ basis).ravel())
    levels = [level for x in WINDOW for level in pywt.wavedec(x, "db4", level=3)]
    np.testing.assert_allclose(compute("dwt"), [np.log(level.var()) for level in levels])
    np.testing.assert_allclose(compute("dwt", raw=True), np.concatenate(levels))
