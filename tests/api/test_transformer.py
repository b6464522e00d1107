import pickle

import mne
import numpy as np
import pytest
from benchmarks.hops import pybispectra_features
from scipy.signal import butter, sosfilt
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from rtbci import Features, InputError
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


def test_the_bispectrum_is_that_of_scipy_and_pybispectra():
    epochs, features = noise(500, 2), Features(sample_rate=250, channels=["C3", "C4"])
    bands = [butter(6, band, "bandpass", fs=250, output="sos") for band in ((8, 14), (14, 27))]
    theirs = pybispectra_features(np.stack([sosfilt(own, epochs - epochs[..., :1]) for own in bands], axis=1))
    np.testing.assert_allclose(features.fit_transform(epochs).ravel(), theirs, atol=1e-6)
    assert list(features.get_feature_names_out()[1:3]) == ["bispectrum_8-14Hz_C4", "bispectrum_14-27Hz_C3"]


def test_epochs_give_their_good_eeg_in_microvolts():
    info = mne.create_info([*EEG, "EOG"], 128, ["eeg", "eeg", "eeg", "eog"])
    info["bads"] = ["Cz"]
    epochs = mne.EpochsArray(noise(channels=4) / 1e6, info, verbose="error")
    expected = Features(sample_rate=128).fit_transform(noise(channels=4)[:, [0, 2]])
    np.testing.assert_allclose(Features().fit_transform(epochs), expected)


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
