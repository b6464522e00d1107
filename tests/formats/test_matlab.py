"""MAT files and EEGLAB's, written by SciPy as version 5 and by hdf5storage as version 7.3."""

import sys
from itertools import permutations

import mne
import numpy as np
import pytest
import scipy.io

from rtbci import InputError, extras, read_recording
from rtbci.decoding.events import GAP, GRAZ_CLASSES
from rtbci.formats.label_files import read_labels
from rtbci.trials.finding import find_trials
from tests.formats.containers import cell, save_7_3
from tests.helpers import EEG

TRIALS = np.random.default_rng(0).standard_normal((5, 3, 300))
LABELS = [769.0, 770.0, 770.0, 769.0, 770.0]
HANDS = {"left": 769, "right": 770}


@pytest.fixture(params=[scipy.io.savemat, save_7_3], ids=["5", "7.3"])
def save(request):
    if request.param is save_7_3:
        pytest.importorskip("hdf5storage", reason="needs h5py, which has no wheel for Python 3.15")
    return request.param


def structs(fields, *rows):
    return np.array(list(rows), [(name, "O") for name in fields])


def trials_of(recording):
    return [(trial.cue, trial.end, trial.label) for trial in find_trials(recording, HANDS)]


def expected(cue):
    return [(300 * i + cue, 300 * (i + 1), int(label) - 769) for i, label in enumerate(LABELS)]


@pytest.mark.parametrize("axes", list(permutations(range(3))))
def test_trials_with_their_axes_in_any_order(tmp_path, save, axes):
    variables = {"data": TRIALS.transpose(axes), "label": np.array(LABELS), "Fs": 100.0, "channels": cell(EEG)}
    save(tmp_path / "x.mat", variables | {"tmin": -0.5})
    recording = read_recording(tmp_path / "x.mat")
    np.testing.assert_array_equal(recording.signal, np.hstack(TRIALS))
    assert (recording.channels, recording.sample_rate, trials_of(recording)) == (EEG, 100, expected(50))


def test_a_missing_rate_is_asked_for_and_can_be_given(tmp_path, save):
    names = cell(["left" if label == 769 else "right" for label in LABELS])
    save(tmp_path / "x.mat", {"subject": {"X": TRIALS.T, "y": names}})
    with pytest.raises(InputError, match=r"sample rate.*x\.mat::250"):
        read_recording(tmp_path / "x.mat")
    recording = read_recording(f"{tmp_path}/x.mat::100")
    assert (recording.sample_rate, trials_of(recording)) == (100, expected(0))


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"data": TRIALS, "fs": 100.0}, "not their classes"),
        ({"data": TRIALS, "fs": 100.0, "y": np.ones(7)}, "does not fit its 7 labels"),
        ({"data": TRIALS[:3], "fs": 100.0, "y": np.ones(3)}, "cannot be told apart"),
        ({"data": TRIALS[0]}, "Trials are read from data"),
        ({"data": {"fs": 100.0}}, "lacks 'X'"),
        ({"EEG": {"nbchan": 3.0, "pnts": 300.0, "srate": 100.0}}, r"Rename it to x\.set"),
    ],
)
def test_a_whole_file_is_told_what_it_lacks(tmp_path, save, variables, words):
    save(tmp_path / "x.mat", variables)
    with pytest.raises(InputError, match=words) as raised:
        read_recording(tmp_path / "x.mat")
    assert "damaged" not in str(raised.value)


def test_half_a_file_is_damaged(tmp_path, save):
    save(tmp_path / "x.mat", {"data": TRIALS, "fs": 100.0, "y": np.array(LABELS)})
    (tmp_path / "x.mat").write_bytes((tmp_path / "x.mat").read_bytes()[:9000])
    with pytest.raises(InputError, match="damaged"):
        read_recording(tmp_path / "x.mat")


def test_fieldtrip_equals_mne(tmp_path, save):
    data = {
        "trial": cell(TRIALS),
        "time": cell([np.arange(-100, 200) / 100] * 5),
        "label": cell(EEG),
        "fsample": 100.0,
        "trialinfo": np.c_[LABELS, np.arange(5)],
    }
    save(tmp_path / "x.mat", {"data": data})
    recording = read_recording(tmp_path / "x.mat")
    pytest.importorskip("pymatreader", reason="MNE needs h5py for this, which has no wheel for Python 3.15")
    with mne.use_log_level("error"):
        epochs = mne.read_epochs_fieldtrip(tmp_path / "x.mat", mne.create_info(EEG, 100, "eeg"))
    np.testing.assert_array_equal(recording.signal, np.hstack(epochs.get_data()))
    assert (recording.channels, trials_of(recording)) == (EEG, expected(100))


def test_bnci_runs_and_label_files(tmp_path, save):
    run = {"X": np.ones((4000, 6)), "fs": 250.0, "trial": np.array([1.0, 2001.0]), "y": np.array([1.0, 2.0])}
    save(tmp_path / "x.mat", {"data": cell([run, run])})
    assert [(cue, label) for cue, _, label in trials_of(read_recording(tmp_path / "x.mat"))] == [
        (750 + 2000 * i, i % 2) for i in range(4)
    ]
    save(tmp_path / "y.mat", {"classlabel": np.array([1.0, 2.0, 4.0])})
    assert read_labels(tmp_path / "y.mat", GRAZ_CLASSES).codes == [769, 770, 772]


def eeglab(signal, events, xmin=0.0):
    n_samples = signal.shape[1]
    return {
        "data": signal,
        "chanlocs": structs(["labels"], *[(label,) for label in EEG]),
        "event": structs(["type", "latency", "duration"], *events),
        "nbchan": 3.0,
        "pnts": float(n_samples),
        "trials": float(np.atleast_3d(signal).shape[2]),
        "srate": 100.0,
        "xmin": xmin,
        "xmax": xmin + (n_samples - 1) / 100,
    }


@pytest.mark.parametrize("nested", [True, False])
def test_continuous_eeglab(tmp_path, save, nested):
    eeg = eeglab(TRIALS[0], [("left", 11.0, 0.0), ("boundary", 100.5, 40.0), ("BAD_blink", 201.0, 30.0)])
    save(tmp_path / "x.set", {"EEG": eeg} if nested else eeg)
    recording = read_recording(tmp_path / "x.set")
    np.testing.assert_allclose(recording.signal, TRIALS[0], atol=1e-5)
    assert [event[:2] for event in recording.events] == [(10, 769), (100, GAP)]
    assert recording.bad_spans == [(200, 230, "BAD_blink")]


@pytest.mark.parametrize("nested", [True, False])
def test_the_cue_of_an_eeglab_epoch_is_its_event_at_time_0(tmp_path, save, nested):
    events = []
    for start, label in zip(range(1, 1500, 300), LABELS):
        events += [("cross", start + 20.0, 0.0), (label, start + 100.0, 0.0), ("beep", start + 100.0, 0.0)]
    eeg = eeglab(TRIALS.transpose(1, 2, 0), events, xmin=-1.0)
    save(tmp_path / "x.set", {"EEG": eeg} if nested else eeg)
    recording = read_recording(tmp_path / "x.set")
    np.testing.assert_allclose(recording.signal, np.hstack(TRIALS), atol=1e-5)
    assert trials_of(recording) == expected(100)


def test_eeglabs_epochs_have_the_limit_on_memory_too(tmp_path, monkeypatch):
    monkeypatch.setattr("rtbci.formats.recording.MAX_LOADED_BYTES", TRIALS.nbytes - 1)
    scipy.io.savemat(tmp_path / "x.set", eeglab(TRIALS.transpose(1, 2, 0), [("left", 1.0, 0.0), ("right", 301.0, 0.0)]))
    with pytest.raises(InputError, match="limit of 4 GB"):
        read_recording(tmp_path / "x.set")


def test_a_set_without_its_signal_file_is_not_damaged(tmp_path, save):
    save(tmp_path / "x.set", {"EEG": eeglab(TRIALS[0], [("left", 11.0, 0.0)] * 2) | {"data": "x.fdt"}})
    with pytest.raises(InputError, match=r"missing.*x\.fdt") as raised:
        read_recording(tmp_path / "x.set")
    assert "damaged" not in str(raised.value)


def test_a_set_that_is_another_mat_file_is_not_damaged(tmp_path, save):
    save(tmp_path / "x.set", {"data": TRIALS})
    with pytest.raises(InputError, match="no EEGLAB data set: it lacks srate, chanlocs"):
        read_recording(tmp_path / "x.set")


def test_without_h5py_a_file_of_version_7_3_says_what_it_lacks(tmp_path, monkeypatch):
    monkeypatch.delenv(extras.CHECKOUT_VARIABLE, raising=False)
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "new.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM".ljust(900, b"\0"))
    with pytest.raises(InputError, match=r"(?s)new.mat is a MATLAB 7.3 file.*needs h5py.*Python 3.14.*-v7"):
        read_recording(tmp_path / "new.mat")
