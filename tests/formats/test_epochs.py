import mne
import numpy as np
import pytest

import rtbci
from rtbci.decoding.events import GAP
from rtbci.formats.parsed import take_in
from rtbci.formats.through_mne import in_memory
from rtbci.trials.classes import with_class_cues
from rtbci.trials.finding import find_trials
from tests.helpers import EEG, cli, cli_json, simulated

CLASSES = {"left": 769, "right": 770}


def cut(tmin=0.0, tmax=3.5, names=("769", "770"), seed=0, **options):
    """Numbered 2 and 3, so that a condition's number is never its code."""
    raw = simulated(seed=seed).to_mne()
    events, _ = mne.events_from_annotations(raw, {"769": 2, "770": 3}, verbose="error")
    return mne.Epochs(raw, events, dict(zip(names, (2, 3))), tmin, tmax, baseline=None, verbose="error", **options)


@pytest.mark.parametrize(("tmin", "tmax", "cue"), [(0, 3.5, 0), (-1, 3.5, 128), (0.5, 2.5, 0)])
def test_each_epoch_is_one_trial_between_gaps(tmp_path, caplog, tmin, tmax, cue):
    epochs = cut(tmin, tmax, preload=True)
    epochs.save(tmp_path / "x-epo.fif", verbose="error")
    (tmp_path / "x-epo.fif").rename(tmp_path / "any name.fif")
    length = len(epochs.times)
    expected = [(i * length + cue, (i + 1) * length, number - 2) for i, number in enumerate(epochs.events[:, 2])]
    for recording in (take_in(in_memory(epochs)), rtbci.read_recording(tmp_path / "any name.fif")):
        np.testing.assert_allclose(recording.signal, np.hstack(epochs.get_data(units="uV")), atol=1e-4)
        assert [(trial.cue, trial.end, trial.label) for trial in find_trials(recording, CLASSES)] == expected
        assert [e.sample for e in recording.events if e.code == GAP] == [i * length for i in range(1, 16)]
    assert ("begin 0.5 s after the cue" in caplog.text) == (tmin > 0)


def test_epochs_train_and_score_from_python_and_from_files(tmp_path):
    profile = rtbci.train(cut(-1), method="trsp")
    assert profile.training.trials == {"left": 8, "right": 8}
    cut(-1, seed=1).save(tmp_path / "test-epo.fif", verbose="error")
    profile.save(tmp_path / "p.rtbci")
    scores = cli_json("evaluate", tmp_path / "p.rtbci", tmp_path / "test-epo.fif")
    assert scores["trials"] == 16
    assert scores["fixed_time"]["accuracy"] > 0.9


@pytest.mark.parametrize(
    ("classes", "names"),
    [(None, ["hands", "feet"]), ({"a": "feet", "b": "hands"}, ["a", "b"]), ({"a": 2, "b": 3}, ["a", "b"])],
)
def test_conditions_are_classes_by_default_by_name_or_by_number(classes, names):
    epochs = cut(names=("hands", "feet"), preload=True)
    epochs.drop(np.flatnonzero(epochs.events[:, 2] == 3)[:2], verbose="error")
    profile = rtbci.train(epochs, classes=classes, method="trsp")
    counts = [6, 8] if classes and classes["a"] == "feet" else [8, 6]
    assert list(profile.training.trials.items()) == list(zip(names, counts))
    assert rtbci.evaluate(profile, cut(names=("hands", "feet"), seed=1))["fixed_time"]["accuracy"] > 0.9


def test_a_number_is_not_taken_for_a_name_that_holds_it():
    recording = take_in(in_memory(cut(names=("T1", "T2"))))
    assert recording.marker_numbers == {"T1": 2, "T2": 3}
    assert with_class_cues([recording], {"left": 2, "right": 3})[0].events == recording.events


def test_epochs_that_mne_rejects_are_no_trials_and_the_callers_object_is_untouched():
    limit = np.median(np.ptp(cut().get_data(verbose="error"), axis=2).max(axis=1))
    epochs = cut(reject={"eeg": limit})
    trials = find_trials(take_in(in_memory(epochs)), CLASSES)
    assert len(epochs.events) == 16
    assert [trial.label + 2 for trial in trials] == epochs.drop_bad(verbose="error").events[:, 2].tolist()
    assert len(trials) == 8


def test_a_trigger_channel_adds_no_cue_to_epochs():
    signal = np.zeros((2, 4, 300))
    signal[:, 3, 200:210] = 770
    info = mne.create_info([*EEG, "STI"], 100, ["eeg"] * 3 + ["stim"])
    epochs = mne.EpochsArray(signal, info, [[0, 0, 1], [900, 0, 1]], event_id={"left": 1}, verbose="error")
    assert [event.code for event in take_in(in_memory(epochs)).events] == [769, GAP, 769]


def test_epochs_without_imagery_are_refused():
    with pytest.raises(rtbci.InputError, match="end by time 0"):
        rtbci.train(cut(-2, 0))
    with pytest.raises(rtbci.InputError, match="no epochs"):
        rtbci.train(cut(reject={"eeg": 1e-12}))


def test_an_average_is_not_called_damaged_but_half_a_file_is(tmp_path):
    cut().average().save(tmp_path / "x-ave.fif", verbose="error")
    said = cli("info", tmp_path / "x-ave.fif", code=2).stderr
    assert "evoked" in said
    assert "damaged" not in said
    cut().save(tmp_path / "x-epo.fif", verbose="error")
    (tmp_path / "x-epo.fif").write_bytes((tmp_path / "x-epo.fif").read_bytes()[:20_000])
    assert "damaged" in cli("info", tmp_path / "x-epo.fif", code=2).stderr


@pytest.mark.parametrize(("tmin", "tmax"), [(0, 4), (0.5, 2.5)])
def test_real_epochs_train_well_despite_the_warm_up(data, tmin, tmax):
    raw = rtbci.read_recording(data / "lab" / "graz-left-right.gdf").to_mne()
    epochs = mne.Epochs(raw, event_id=["769", "770"], tmin=tmin, tmax=tmax, baseline=None, verbose="error")
    training = rtbci.train(epochs).training
    assert training.trials == {"left": 20, "right": 20}
    assert training.cv_accuracy > 0.8
