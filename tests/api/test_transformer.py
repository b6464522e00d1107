import doctest
import pickle

import mne
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from rtbci import Features, InputError
from rtbci.api import transformer
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.recipe import load_recipe, methods
from tests.helpers import EEG

LABELS = np.arange(12) % 2


def noise(samples=256, channels=3):
    return np.random.default_rng(0).normal(5, 10, (12, channels, samples))


@pytest.mark.parametrize("method", methods())
def test_every_method_names_its_features_and_survives_copying(method):
    features = Features(method, sample_rate=128, channels=EEG)
    found = features.fit_transform(noise(), LABELS)
    assert np.isfinite(found).all()
    assert found.shape == (12, len(set(features.get_feature_names_out())))
    np.testing.assert_allclose(pickle.loads(pickle.dumps(features)).transform(noise()[5:6]), found[5:6], atol=1e-9)
    np.testing.assert_allclose(clone(features).set_params(n_jobs=2).fit_transform(noise(), LABELS), found, atol=1e-9)


@pytest.mark.parametrize("method", [name for name in methods() if not name.startswith(("auto", "wigner"))])
@pytest.mark.parametrize("rate", [250, 1000])
def test_an_epoch_gives_what_the_live_decoder_has_after_it(method, rate):
    recipe = load_recipe(method).at_rate(rate)
    epochs = noise(round(recipe.features[0].window_s * rate), channels=2)
    features = Features(method, sample_rate=rate).fit(epochs)
    live = Extractor(recipe, {"spatial.0": features.tables_[0][1]}, rate, [0, 1]).push(epochs[7])[0][-1]
    np.testing.assert_allclose(features.transform(epochs)[7], live, rtol=1e-6, atol=1e-8)


def test_epochs_give_their_good_eeg_in_microvolts():
    info = mne.create_info([*EEG, "EOG"], 128, ["eeg", "eeg", "eeg", "eog"])
    info["bads"] = ["Cz"]
    epochs = mne.EpochsArray(noise(channels=4) / 1e6, info, verbose="error")
    expected = Features(sample_rate=128).fit_transform(noise(channels=4)[:, [0, 2]])
    np.testing.assert_allclose(Features().fit_transform(epochs), expected)
    assert Features().fit(epochs).n_features_in_ == 2


def test_bad_input_names_its_cause():
    holed = noise()
    holed[4, 1, 9] = np.nan
    for features, epochs, words in [
        (Features(), noise(), "sample_rate=250"),
        (Features(sample_rate=128), noise()[0], r"not \(3, 256\)"),
        (Features(sample_rate=128), holed, "Epoch 4"),
        (Features(sample_rate=128, channels=["C3"]), noise(), "1 labels"),
        (Features("auto", sample_rate=128), noise(), "labels y"),
        (Features("auto-trsp", sample_rate=128), noise(), "not known where its electrodes are"),
        (Features("distance-series", sample_rate=128), noise(16), "0.125 s"),
    ]:
        with pytest.raises(InputError, match=words):
            features.fit(epochs)
    with pytest.raises(NotFittedError):
        Features(sample_rate=128).transform(noise())
    with pytest.raises(InputError, match="fitted on 256"):
        Features(sample_rate=128).fit(noise()).transform(noise(300))


def test_threads_keep_many_epochs_in_order():
    epochs = np.random.default_rng(0).normal(0, 10, (100, 3, 128))
    for method in ("bispectrum", "auto"):
        features = Features(method, sample_rate=128, n_jobs=3).fit(epochs, np.arange(100) % 2)
        one_by_one = np.vstack([features.transform(epoch[None]) for epoch in epochs[::9]])
        np.testing.assert_allclose(features.transform(epochs)[::9], one_by_one, atol=1e-9)


@pytest.mark.parametrize(
    ("method", "y", "words"),
    [
        ("bispectrum", LABELS[:5], "5 labels, but there are 12 epochs"),
        ("bispectrum", "left", "one label for each of the 12"),
        ("auto", LABELS[:5], "5 labels, but there are 12 epochs"),
        ("auto", ["left"] * 12, "only one class, 'left'"),
        ("auto", np.eye(2)[LABELS], r"not \(12, 2\)"),
        ("auto", np.arange(12) / 2, "0.5 for epoch 1"),
        ("auto", [*LABELS[:11], np.nan], "nan for epoch 11"),
        ("auto", [None, *LABELS[1:]], "None for epoch 0"),
    ],
)
def test_bad_labels_are_refused_and_leave_nothing_fitted(method, y, words):
    features = Features(method, sample_rate=128).fit(noise(), LABELS)
    with pytest.raises(InputError, match=words):
        features.fit(noise(), y)
    with pytest.raises(NotFittedError):
        check_is_fitted(features)


def test_classes_may_be_named_in_any_way_and_other_methods_take_any_target():
    expected = Features("auto", sample_rate=128).fit_transform(noise(), LABELS)
    for y in (["right", "left"] * 6, LABELS[:, None], LABELS + 769.0, LABELS == 0):
        np.testing.assert_allclose(Features("auto", sample_rate=128).fit_transform(noise(), y), expected, atol=1e-9)
    for y in (np.ones(12), np.random.default_rng(0).normal(size=(12, 2))):
        assert make_pipeline(Features(sample_rate=128), Ridge()).fit(noise(), y).n_features_in_ == 3


def test_the_examples_in_its_help_give_what_they_show():
    results = doctest.testmod(transformer)
    assert results.attempted and not results.failed
