"""Training's work and memory as the data grow, and the short cuts that keep them small."""

import tracemalloc
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy

from rtbci.decoding.extractor import Extractor
from rtbci.decoding.interpolation import Interpolator, interpolation_arrays
from rtbci.decoding.recipe import load_recipe
from rtbci.errors import InputError
from rtbci.features.matrix_logarithm import TangentVectors
from rtbci.intake.channels import Declared, describe
from rtbci.training.data import building, dataset
from rtbci.training.data.inputs import choose_inputs, pick_channels
from rtbci.training.fit.fitting import FOLDS
from rtbci.training.fit.rest import activations_per_minute, fit_rest_threshold
from rtbci.training.fit.spatial import fit_spatial, trial_signals
from rtbci.training.train import prepare_data, train
from rtbci.trials import fingerprints
from rtbci.trials.folds import order_of
from tests.helpers import altered, simulated


def prepared(recipe, recording):
    return prepare_data(recipe, [recording], [], None, lambda: None)


def wide(n_channels, n_flat=0):
    """Noise under labels that mean nothing, made only when it is read."""

    def reader(start, stop):
        signal = np.random.default_rng(start).standard_normal((n_channels, stop - start))
        signal[:n_flat] = 0
        return signal

    described = describe([Declared(f"E{number}", unit="uV") for number in range(n_channels)])
    return replace(simulated(), described=described, reader=reader, original_channels=[])


def test_each_hop_is_described_once_a_fit_and_each_trial_fingerprinted_once(monkeypatch):
    work, describe_hops, fingerprint = Counter(), Extractor.describe_hops, fingerprints.fingerprint

    def counting_hops(self, block, ends, *rest):
        work["hops"] += len(ends)
        describe_hops(self, block, ends, *rest)

    def counting_trials(*arguments):
        work["trials"] += 1
        return fingerprint(*arguments)

    monkeypatch.setattr(Extractor, "describe_hops", counting_hops)
    monkeypatch.setattr(fingerprints, "fingerprint", counting_trials)
    monkeypatch.setattr(dataset, "_CACHE_BYTES", 0)  # As when one fold's features fill it.
    for method, n_fits in (("auto", FOLDS + 1), ("trsp", 1)):
        work.clear()
        train(load_recipe(method), [simulated()])
        assert work == {"hops": n_fits * 10 * simulated().duration_s, "trials": 16}


def test_the_signal_is_held_once_and_the_features_of_one_fold(monkeypatch):
    monkeypatch.setattr(dataset, "_CACHE_BYTES", 0)
    recipe, recording = load_recipe("auto"), simulated()

    def held_by_all_folds():
        settled, data = prepared(recipe, recording)
        for fold in range(3):
            size = data.features(settled, fit_spatial(settled, data, np.arange(fold, 16)))[0].nbytes
        return tracemalloc.get_traced_memory()[0], size, data.n_hops

    held_by_all_folds()  # Imports and compiles.
    tracemalloc.start()
    try:
        held, features, n_hops = held_by_all_folds()
    finally:
        tracemalloc.stop()
    signal, prints, bookkeeping = 8 * 3 * recording.n_samples, 16 * 28_000, 400 * n_hops
    assert held < signal + features + prints + bookkeeping


@pytest.mark.parametrize(
    ("method", "changes", "rate"),
    [
        ("auto", {"timing": "cued", "features.window_s": 0.75}, 128.0),
        ("auto", {"features.filter": "zero-phase"}, 128.0),
        ("auto-trsp", {}, 128.0),
        ("bispectrum", {}, 512.0),
    ],
    ids=str,
)
def test_many_hops_at_once_get_the_features_of_the_live_decoder(method, changes, rate):
    recording = simulated(trials=4, rate=rate)
    recipe, data = prepared(load_recipe(method, changes), recording)
    spatial = fit_spatial(recipe, data, np.arange(8))
    rows = [recording.channels.index(label) for label in data.setup.inputs]
    live = Extractor(recipe, data.common | spatial, rate, rows)
    chunks = [live.push(chunk) for chunk in np.array_split(recording.signal[:, : round(15 * rate)], 100, axis=1)]
    for trained, parts in zip(data.features(recipe, spatial), zip(*chunks)):
        np.testing.assert_allclose(trained[10:150], np.concatenate(parts)[10:], rtol=1e-7, atol=1e-7)


def test_trials_that_overlap_or_lie_apart_are_cut_from_one_filtered_signal():
    _, data = prepared(load_recipe("trsp"), simulated())
    sections = scipy.signal.butter(4, (8, 30), "bandpass", fs=128, output="sos")
    filtered = scipy.signal.sosfilt(sections, data.runs[0].mended.signal.T)
    for from_s in (-6, 1):
        for (_, trial), signal in zip(data.trials(), trial_signals(data, (8, 30), 4, from_s, 8), strict=True):
            np.testing.assert_allclose(signal, filtered[:, max(trial.cue + 128 * from_s, 0) : trial.end], atol=1e-9)


@pytest.mark.parametrize("n", [1, 2, 12])
def test_logarithms_side_by_side_do_not_disturb_each_other(n):
    signals = np.random.default_rng(n).standard_normal((11, n, 40))
    signals[0] = 0
    signals[1, ::2] = 0
    signals[2] = signals[2, 0]
    signals[3, 0] *= 1e12
    signals[4] = np.eye(n, 40)
    matrices, (p, q) = signals @ signals.mT, np.triu_indices(n)
    triangles = np.ascontiguousarray(matrices[:, p, q])
    triangles[5] = np.nan
    TangentVectors(n, 1e-6).apply(triangles)
    ridges = 1e-6 * np.trace(matrices, axis1=1, axis2=2) + 1e-100
    values, vectors = np.linalg.eigh(matrices + ridges[:, None, None] * np.eye(n))
    expected = (vectors * np.log(values)[:, None] @ vectors.mT)[:, p, q] * np.where(p == q, 1, np.sqrt(2))
    expected[5] = np.nan
    np.testing.assert_allclose(triangles, expected, atol=1e-8)


def test_a_dead_electrode_among_many_is_what_ridge_regression_predicts():
    random = np.random.default_rng(0)
    mixing = random.standard_normal((40, 60))
    arrays = interpolation_arrays(list(range(40)), mixing @ mixing.T, 30)
    block, faults = random.standard_normal((25, 60)) @ mixing.T, np.zeros(40, int)
    block[:, 0], faults[0] = 0, 1
    covariance = arrays["covariance"]
    expected = block[:, 1:] @ np.linalg.solve(covariance[1:, 1:] + 0.01 * np.eye(39), covariance[1:, 0])
    assert Interpolator(arrays, 40, 250.0).apply(block, faults)
    np.testing.assert_allclose(block[:, 0], expected - expected[0], atol=1e-9)


def test_the_rest_threshold_is_the_lowest_before_the_count_of_onsets_is_too_high():
    random = np.random.default_rng(0)
    levels = random.standard_normal(700).round(1)
    levels[random.integers(700, size=120)] = random.choice([np.nan, -np.inf], 120)
    thresholds = np.unique(levels[np.isfinite(levels)])[::-1]
    onsets = [np.sum(np.diff((levels > threshold).astype(int), prepend=0) == 1) for threshold in thresholds]
    rates = np.array(onsets) * 600 / np.sum(~np.isnan(levels))
    np.testing.assert_allclose(activations_per_minute(levels, thresholds), rates)
    assert fit_rest_threshold(levels, 20) == thresholds[np.argmax(rates > 20) - 1]


def test_files_are_uneven_where_scipy_finds_them_so():
    random, files, found = np.random.default_rng(0), np.arange(60) % 3, Counter()
    for _ in range(40):
        labels = (random.random(60) < 0.3 + 0.2 * files).astype(int)
        table = scipy.stats.contingency.crosstab(files, labels).count
        found[order_of(labels, files), scipy.stats.chi2_contingency(table, correction=False).pvalue < 0.025] += 1
    assert found["mixed", False] and found["uneven files", True]
    assert not found["mixed", True] and not found["uneven files", False]


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ("auto", {}, "from 1024 channels, and its limit is 512.*argument channels"),
        ("auto", {"channels": ["E1", "E2"], "features.spatial": "common-average"}, '"interpolation": False'),
        ("vsbs", {"channels": "all"}, "the limit is 20000. Use fewer channels"),
    ],
)
def test_too_many_channels_are_refused_before_the_signal_is_loaded(monkeypatch, method, changes, words):
    monkeypatch.delattr(building, "mend")
    monkeypatch.setattr("rtbci.training.data.inputs._SPIKE_CHECK_S", 2)
    with pytest.raises(InputError, match=words):
        train(load_recipe(method, changes), [wide(1024)])


def test_the_limit_is_known_before_recording_and_counts_only_what_is_read():
    auto, channels = load_recipe("auto"), wide(513).described
    with pytest.raises(InputError, match="its limit is 512"):
        pick_channels(auto, channels, "The source")
    assert len(pick_channels(auto, channels, "The source", without=["E0"])) == 512
    assert len(pick_channels(load_recipe("trsp", {"channels": "all"}), channels, "The source")) == 513
    mostly_flat = altered(simulated(), signal=wide(600, n_flat=590).read(0, 512), channels=wide(600).channels)
    assert len(choose_inputs(auto, mostly_flat, None).picks) == 10
