"""What people mark in and beside a recording: bad channels and spans, rejected trials, and a label on every row."""

import mne
import numpy as np
import pytest
from made_up import write_gdf

import rtbci
from rtbci.trials.finding import find_trials
from tests.file_builders import write_edf
from tests.helpers import EEG, cli_json, simulated

HANDS = {"left": 769, "right": 770}


def marked_raw():
    raw = simulated().to_mne().crop(3)
    raw.info["bads"] = ["Cz"]
    cues_s = [note["onset"] for note in raw.annotations if note["description"] in ("769", "770")]
    raw.annotations.append([cues_s[2] + 1, cues_s[5] + 2], [0.5, 0.0], ["BAD_muscle", "bad blink"])
    return raw


def test_bad_channels_and_spans_come_back_from_a_file_as_mne_has_them(tmp_path):
    raw = marked_raw()
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    recording = rtbci.read_recording(tmp_path / "x_raw.fif")
    spans = recording.with_events([]).bad_spans
    by_span = np.zeros(recording.n_samples, bool)
    by_span[spans[0].start : spans[0].stop] = True
    np.testing.assert_array_equal(by_span, np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0]))
    assert (spans[1].stop - spans[1].start, spans[1].reason) == (1, "bad blink")
    back = recording.to_mne()
    assert (back.info["bads"], back.get_channel_types()) == (["Cz"], ["eeg"] * 3)
    assert sorted(back.annotations.description) == sorted(raw.annotations.description)
    summary = cli_json("info", tmp_path / "x_raw.fif", "--channel-names", "FC3,FCz")
    assert (summary["bad_channels"], summary["bad_spans"]) == (["FCz"], {"BAD_muscle": 1, "bad blink": 1})
    assert recording.with_channel_names(["FC3", "FCz"]).bad_channels == ["FCz"]


def test_training_takes_the_trials_and_channels_that_mne_takes(tmp_path):
    raw = marked_raw()
    raw.save(tmp_path / "x_raw.fif", verbose="error")
    epochs = mne.Epochs(raw, event_id=["769", "770"], tmin=0, tmax=3.5, baseline=None, preload=True, verbose="error")
    counts = {"left": len(epochs["769"]), "right": len(epochs["770"])}
    assert {("BAD_muscle",), ("bad blink",)} <= set(epochs.drop_log)
    for source in (raw, tmp_path / "x_raw.fif", epochs):
        profile = rtbci.train(source, method="trsp")
        assert profile.training.trials == counts
        assert profile.setup.inputs == ["C3", "C4"]


def test_a_channel_that_is_bad_in_the_second_raw_only_is_left_out():
    profile = rtbci.train([simulated(seed=1).to_mne(), marked_raw()], method="trsp")
    assert profile.setup.inputs == ["C3", "C4"]


@pytest.mark.parametrize(("onsets", "start"), [(None, 600), ([*range(5), *range(6, 11)], 500)])
def test_bad_spans_of_edf(tmp_path, onsets, start):
    write_edf(tmp_path / "x.edf", EEG, np.ones((3, 1000)), 100, [(6, "BAD_pop")], onsets)
    assert rtbci.read_recording(tmp_path / "x.edf").bad_spans == [(start, start + 1, "BAD_pop")]


def test_a_rejection_that_is_no_cue_rejects_nothing(tmp_path, caplog):
    write_gdf(tmp_path / "x.gdf", simulated())
    cues = [trial.cue for trial in find_trials(simulated(), HANDS)]
    (tmp_path / "x.gdf.rejected.csv").write_text(f"cue_sample\n{cues[0] + 1}\n0\n{cues[4]}\n999999\n")
    assert [trial.cue for trial in find_trials(rtbci.read_recording(tmp_path / "x.gdf"), HANDS)] == cues[:4] + cues[5:]
    assert f"no cue is at sample {cues[0] + 1}, 0, 999999" in caplog.text
    assert f"is at {cues[0]}" in caplog.text


def held(path, labels, seconds=5):
    """At 10 Hz."""
    path.write_text("Sample rate = 10\nC3,label\n" + "".join(f"1,{label}\n" * 10 * seconds for label in labels))
    return rtbci.read_recording(path)


@pytest.mark.parametrize(("first", "second"), [("0", "1"), ("0.0", "1.0"), ("-1", "1"), ("1", "2"), ("left", "right")])
def test_a_label_on_every_row(tmp_path, caplog, first, second):
    recording = held(tmp_path / "x.csv", [first, second, second, second, first, second])
    classes = {"a": recording.events[0].code, "b": recording.events[1].code}
    trials = [(trial.cue, trial.end, trial.label) for trial in find_trials(recording, classes)]
    assert trials == [(0, 50, 0), (50, 130, 1), (200, 250, 0), (250, 300, 1)]
    assert "neighbours of one class are one trial: there are 4" in caplog.text
    assert "7 of 30 s are unread" in caplog.text


@pytest.mark.parametrize("pause", ["0", "", "Rest"])
def test_labels_with_pauses_between_them_need_no_warning(tmp_path, caplog, pause):
    recording = held(tmp_path / "x.csv", [pause, pause, 1, pause, 1, pause, 2])
    assert [(t.cue, t.end) for t in find_trials(recording, {"a": 1, "b": 2})] == [(100, 150), (200, 250), (300, 350)]
    assert not caplog.text


def test_the_0_after_a_brief_cue_does_not_end_its_trial(tmp_path):
    recording = held(tmp_path / "x.csv", [1, 0, 0, 0, 2, 0, 0, 0], seconds=1)
    assert [(t.cue, t.end) for t in find_trials(recording, {"a": 1, "b": 2})] == [(0, 40), (40, 80)]
