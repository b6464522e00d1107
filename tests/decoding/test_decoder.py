import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample_poly

import rtbci
from rtbci.classifiers import CLASSIFIERS
from rtbci.decoding.recipe import methods
from rtbci.evaluation.evaluate import evaluate
from rtbci.evaluation.offline import Decoding, decode_all
from rtbci.features import FEATURES
from tests.helpers import ROOT, altered, relabelled, simulated, trained

TEST = simulated(seed=1, trials=4)
LONGER_TEST = simulated(seed=2, trials=12)
SIGNAL = TEST.signal[:, : 20 * 128]


def decode(profile, signal=SIGNAL, cuts=()):
    decoder = rtbci.Decoder(profile)
    for cue in (256, 1280):
        decoder.cue(cue)
    return np.vstack([decoder.push(chunk).table for chunk in np.split(signal, cuts, axis=1)])


@pytest.mark.parametrize("timing", ["continuous", "cued"])
@pytest.mark.parametrize("method", methods())
def test_every_method(method, timing, tmp_path):
    profile = trained(method, f"timing={timing}")
    whole = decode(profile)
    assert np.ptp(whole[:, 1]) > 0
    score = evaluate(profile, [LONGER_TEST]).score
    assert score.p < 0.001
    assert score.accuracy > 0.65

    changed = decode(profile, np.hstack([SIGNAL[:, :1536], SIGNAL[::-1, 1536:]]))
    np.testing.assert_array_equal(changed[:120], whole[:120])
    assert not np.array_equal(changed[120:], whole[120:])
    np.testing.assert_array_equal(decode_all(profile, relabelled(TEST, 0)).table, decode_all(profile, TEST).table)

    profile.save(tmp_path / "p.rtbci")
    np.testing.assert_array_equal(decode(rtbci.load_profile(tmp_path / "p.rtbci")), whole)

    spoiled = SIGNAL.copy()
    spoiled[0, 600:610], spoiled[2, 900:1300], spoiled[:, 1700], spoiled[0, 2000:2100] = np.nan, 0, np.inf, 1e11
    table = decode(profile, spoiled)
    assert np.isfinite(table).all()
    assert not table[table[:, -1] != 0, 1].any()

    @settings(max_examples=4)
    @given(st.lists(st.integers(0, SIGNAL.shape[1]), min_size=5, max_size=60).map(sorted))
    def chunk_sizes_change_nothing(cuts):
        np.testing.assert_allclose(decode(profile, spoiled, cuts), table, rtol=1e-7, atol=1e-9)

    chunk_sizes_change_nothing()


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_every_classifier_decodes_four_classes(kind):
    profile = trained("psd", f"classifier.kind={kind}", "channels=all", classes=4)
    decoder = rtbci.Decoder(profile)
    assert decoder.columns[1:6] == ["distance_left", "distance_right", "distance_feet", "distance_tongue", "p_left"]
    decisions = decoder.push(SIGNAL)
    p = decisions.probability[decisions.state == 0]
    np.testing.assert_allclose(p.sum(axis=1), 1)
    np.testing.assert_allclose(1 / (1 + np.exp(-decisions.distance[decisions.state == 0])), p)
    assert evaluate(profile, [simulated(seed=1, trials=4, classes=4)]).score.accuracy > 0.6


@pytest.mark.parametrize("kind", FEATURES)
def test_every_feature_goes_with_another_classifier(kind):
    assert trained("bispectrum", f"features.kind={kind}", "classifier.kind=naive-bayes").training.cv_accuracy > 0.75


def test_hops_count_samples_and_the_sign_follows_the_hand():
    decisions = rtbci.Decoder(trained("bispectrum", "features.window_s=1")).push(TEST.signal)
    assert [round(decision.time * 128) for decision in decisions][:5] == [13, 26, 38, 51, 64]
    assert decisions.state[:11].tolist() == [1] * 9 + [0, 0]
    for cue in (event for event in TEST.events if event.code in (769, 770)):
        assert (decisions[round(cue.sample / 12.8) + 30].distance > 0) == (cue.code == 770)


def test_channels_are_matched_by_label_in_any_order():
    profile = trained("bispectrum")
    shuffled = rtbci.Decoder(profile, channels=["eeg-c4", "Aux", "EEG:C3"]).push(SIGNAL[::-1].astype(np.float64))
    np.testing.assert_array_equal(shuffled.table, decode(profile))
    with pytest.raises(rtbci.InputError, match="3 channels"):
        rtbci.Decoder(profile).push(SIGNAL.T)


def test_a_large_offset_changes_nothing():
    np.testing.assert_allclose(decode(trained("auto"), SIGNAL + 80_000), decode(trained("auto")), atol=1e-6)


@pytest.mark.parametrize("value", [np.nan, np.inf, 0.0, 187_500.0])
def test_an_outage_is_flagged_and_leaves_no_trace(value):
    spoiled = SIGNAL.copy()
    spoiled[0, 640:896] = value
    clean, table = decode(trained("bispectrum")), decode(trained("bispectrum"), spoiled)
    assert set(table[53:70, -1]) == {3}
    assert 0 not in table[70:88, -1]
    np.testing.assert_allclose(table[130:], clean[130:], atol=1e-3)


def test_brief_clipping_does_not_blank_the_decoder():
    clipped = SIGNAL.copy()
    clipped[0, 1000:1019] = 50
    assert set(decode(trained("bispectrum"), clipped)[20:, -1]) == {0}


def test_cued_timing_rests_between_trials():
    states = decode(trained("auto", "timing=cued"))[:, -1]
    assert set(states[10:20]) == set(states[66:100]) == {4}
    assert set(states[20:64]) == {0}


def test_another_rate_is_resampled():
    profile, faster = (
        trained("auto"),
        altered(TEST, signal=resample_poly(TEST.signal, 125, 32, axis=1), events=[], rate=500),
    )
    resampled, native = decode_all(profile, faster, Decoding(resample=True)), decode_all(profile, TEST)
    assert len(resampled) == len(native)
    assert np.corrcoef(resampled.distance, native.distance)[0, 1] > 0.98


def test_a_fast_stream_is_decimated_however_it_is_cut():
    profile, signal = trained("bispectrum", rate=1000.0), simulated(seed=1, trials=1, rate=1000.0).signal
    assert profile.training.cv_accuracy > 0.9
    np.testing.assert_allclose(decode(profile, signal, range(7, 16000, 133)), decode(profile, signal), atol=1e-8)


COMPILED_BEFORE_THE_FIRST_SAMPLE = """
import sys, numpy as np, rtbci
from numba.core.event import install_recorder
for path in sys.argv[1:]:
    decoder = rtbci.Decoder(rtbci.load_profile(path))
    decoder.cue(300)
    width = len(decoder.profile.channels)
    with install_recorder("numba:compiler_lock") as compilations:
        for size in (1, 13, 700, 5, 13):
            decoder.push(np.random.default_rng(0).standard_normal((size, width)).astype(np.float32).T)
    assert not compilations.buffer, path
"""


def test_kernels_are_ready_before_the_first_sample(tmp_path):
    trained("psd", "classifier.kind=forest", "classifier.trees=3", "timing=cued").save(tmp_path / "cued.rtbci")
    profiles = [tmp_path / "cued.rtbci", *(ROOT / "tests" / "fixtures").glob("*/*.rtbci")]
    subprocess.run([sys.executable, "-c", COMPILED_BEFORE_THE_FIRST_SAMPLE, *profiles], check=True)
