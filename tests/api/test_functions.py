import mne
import numpy as np
import pytest

import rtbci
from rtbci.evaluation.offline import decode_all
from tests.helpers import EEG, cli, cli_json, simulated


def test_a_path_a_recording_and_a_raw_train_the_profile_that_the_command_trains(files, tmp_path):
    cli("train", files / "train.gdf", "--method", "trsp", "--out", tmp_path / "command.rtbci")
    recording, test = rtbci.read_recording(files / "train.gdf"), simulated(seed=1, trials=4)
    expected = decode_all(rtbci.load_profile(tmp_path / "command.rtbci"), test).distance
    for source in (str(files / "train.gdf"), [recording], recording.to_mne()):
        rtbci.train(source, method="trsp").save(tmp_path / "own.rtbci")
        found = decode_all(rtbci.load_profile(tmp_path / "own.rtbci"), test).distance
        np.testing.assert_allclose(found, expected, atol=1e-6)


def test_evaluate_returns_the_json_of_the_command(files, tmp_path):
    found = rtbci.evaluate(files / "auto.rtbci", [files / "test.gdf"], report=tmp_path / "r.html")
    assert found == cli_json("evaluate", files / "auto.rtbci", files / "test.gdf")
    assert "<html" in (tmp_path / "r.html").read_text("utf-8")


def test_a_recording_becomes_a_raw_in_volts_with_its_events():
    recording = simulated()
    raw = recording.to_mne()
    assert (raw.ch_names, raw.get_channel_types(), raw.info["sfreq"]) == (EEG, ["eeg"] * 3, 128)
    np.testing.assert_allclose(raw.get_data(units="uV"), recording.signal)
    events, _ = mne.events_from_annotations(raw, {"769": 769, "770": 770}, verbose="error")
    assert events[:, ::2].tolist() == [[e.sample, e.code] for e in recording.events if e.code in (769, 770)]


def test_a_cropped_raw_with_words_for_cues_keeps_them_in_place():
    raw = simulated().to_mne()
    raw.annotations.rename({"769": "T1", "770": "T2"})
    profile = rtbci.train(raw.crop(20), classes={"fists": "T1", "feet": "T2"}, method="trsp")
    assert list(profile.classes) == ["fists", "feet"]
    assert rtbci.evaluate(profile, raw)["fixed_time"]["accuracy"] > 0.9


def test_a_starter_from_labels_equals_one_from_a_recording():
    test = simulated(seed=1, trials=4)
    plain, like = rtbci.starter(channels=EEG, sample_rate=128), rtbci.starter(test.to_mne())
    np.testing.assert_allclose(decode_all(plain, test).table, decode_all(like, test).table, atol=1e-6)
    assert rtbci.evaluate(plain, test)["peak_accuracy"] > 0.8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rtbci.train([]), "At least one"),
        (lambda: rtbci.train(np.zeros((3, 100))), "not ndarray"),
        (lambda: rtbci.train(simulated(), method="nothing"), "nothing"),
        (lambda: rtbci.starter(channels=EEG), "sample rate"),
        (lambda: rtbci.starter(channels=["Fp1", "Fp2", "Oz"], sample_rate=250), "motor"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(rtbci.InputError, match=words):
        call()
