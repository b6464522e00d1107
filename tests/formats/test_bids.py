import mne
import mne_bids
import numpy as np
import pytest

from rtbci import InputError, read_recording
from rtbci.decoding.events import GAP, GRAZ_CLASSES
from rtbci.trials.classes import with_class_cues
from tests.file_builders import write_edf
from tests.formats.test_text_files import WAYS
from tests.helpers import EEG, cli

SIGNAL = np.random.default_rng(0).integers(-50, 50, (3, 1000))


def dataset(folder, events=None, channels=None, **edf):
    for kind, text in {"events": events, "channels": channels}.items():
        if text is not None:
            (folder / f"sub-01_task-mi_{kind}.tsv").write_bytes(text.encode() if isinstance(text, str) else text)
    return write_edf(folder / "sub-01_task-mi_eeg.edf", EEG, SIGNAL, 100, **edf)


def test_edited_tables_are_read_as_mne_bids_reads_them(tmp_path):
    info = mne.create_info([*EEG, "Fp1"], 100, ["eeg"] * 3 + ["eog"])
    raw = mne.io.RawArray(np.tile(SIGNAL, (2, 1))[:4] * 1e-6, info, verbose="error")
    raw.set_annotations(mne.Annotations([1, 3.5, 4, 7], [2, 2, 0.5, 2], ["left", "right", "BAD_muscle", "left"]))
    path = mne_bids.BIDSPath(subject="01", session="a", task="mi", run=1, datatype="eeg", root=tmp_path)
    path = mne_bids.write_raw_bids(raw, path, allow_preload=True, format="BrainVision", verbose="error")
    mne_bids.mark_channels(path, ch_names=["Cz"], status="bad", verbose="error")
    table = path.find_matching_sidecar("events", ".tsv")
    table.write_text("".join(table.read_text("utf-8").splitlines(keepends=True)[:-1]), "utf-8")

    theirs = mne_bids.read_raw_bids(path, verbose="error")
    for source in (path.fpath, tmp_path):
        ours = read_recording(source).to_mne()
        assert (ours.info["bads"], ours.get_channel_types()) == (["Cz"], theirs.get_channel_types())
        assert list(ours.annotations.description) == list(theirs.annotations.description)
        np.testing.assert_allclose(ours.annotations.onset, theirs.annotations.onset)
        np.testing.assert_allclose(ours.annotations.duration, theirs.annotations.duration)
        np.testing.assert_allclose(ours.get_data(), theirs.get_data())
    assert len(theirs.annotations) == 3


@pytest.mark.parametrize("way", WAYS)
def test_tables_as_people_save_them(tmp_path, way):
    events = WAYS[way]("onset,duration,trial_type\n1.5,2.5,left\n5.25,n/a,right_hand\n")
    channels = WAYS[way]("name,type,units,status\nC3,EEG,µV,good\nCz,EEG,µV,BAD\nC4,VEOG,µV,n/a\n")
    recording = read_recording(dataset(tmp_path, events, channels))
    assert [event[:3] for event in recording.events] == [(150, 769, 250), (525, 770, 0)]
    assert (recording.bad_channels, recording.summary()["kinds"]) == (["Cz"], ["EEG", "EEG", "eye"])


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (["n/a\t769", "n/a\t770"], ["769", "770"]),
        (["cue\t1", "cue\t2"], ["cue/1", "cue/2"]),
        (["left\t1", "left\t2"], ["left", "left"]),
    ],
)
def test_value_names_what_trial_type_does_not(tmp_path, rows, names):
    events = "onset\ttrial_type\tvalue\n" + "".join(f"{i}\t{row}\n" for i, row in enumerate(rows))
    assert [event.text or str(event.code) for event in read_recording(dataset(tmp_path, events)).events] == names


def test_the_signal_files_own_codes_still_find_the_cues(tmp_path):
    events = "onset\ttrial_type\n1\tfists\n5\tsoles\n"
    recording = read_recording(dataset(tmp_path, events, notes=[(1, "S 11"), (5, "S 12"), (8, "S 11")]))
    assert [event[:2] for event in with_class_cues([recording], {"a": 11, "b": 12})[0].events] == [(100, 11), (500, 12)]


def test_graz_values_keep_their_meaning_under_other_names(tmp_path):
    events = "onset\ttrial_type\tvalue\n1\tgo\t768\n2\tL\t769\n3\tspoilt\t1023\n5\tR\t770\n"
    (recording,) = with_class_cues([read_recording(dataset(tmp_path, events))], GRAZ_CLASSES)
    assert [event.code for event in recording.events] == [768, 769, 1023, 770]


def test_a_class_finds_the_markers_that_bear_its_name(tmp_path):
    events = "onset\ttrial_type\tvalue\n1\tRest\t1\n5\tright\t2\n"
    (recording,) = with_class_cues([read_recording(dataset(tmp_path, events))], {"rest": 775, "right": 770})
    assert [event.code for event in recording.events] == [775, 770]


def test_onsets_count_the_pauses_of_a_discontinuous_file(tmp_path, caplog):
    events = "onset\ttrial_type\n1\tleft\n7\tleft\n21.5\tright\n900\tright\n-3\tleft\nn/a\tleft\n"
    recording = read_recording(dataset(tmp_path, events, onsets=[*range(5), *range(20, 25)]))
    assert [event[:2] for event in recording.events] == [(100, 769), (500, GAP), (650, 770)]
    assert "line 3, 5, 6, 7" in caplog.text


def test_the_nearest_table_counts_and_one_for_another_task_does_not(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "task-mi_events.tsv").write_text("onset\ttrial_type\n1\tleft\n")
    (folder / "sub-01_task-rest_events.tsv").write_text("onset\ttrial_type\n2\tfeet\n")
    assert [event.code for event in read_recording(dataset(folder)).events] == [769]
    assert [event.code for event in read_recording(dataset(folder, "onset\ttrial_type\n3\tright\n")).events] == [770]
    write_edf(folder / "sub-01_task-rest_eeg.edf", EEG, SIGNAL, 100)
    with pytest.raises(InputError, match=r"2 recordings.*sub-01/eeg/sub-01_task-mi_eeg\.edf"):
        read_recording(tmp_path)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"events": "time\ttrial_type\n1\tleft\n"}, 'no column "onset"'),
        ({"events": "onset\ttrial_type\nsoon\tleft\n"}, 'line 2: the onset "soon"'),
        ({"events": "onset,trial_type\n1,5,left\n"}, "line 2: 3 cells"),
        ({"channels": "name\tstatus\nCz\tnoisy\n"}, 'line 2: the status "noisy"'),
    ],
)
def test_a_wrong_table_names_its_line(tmp_path, tables, words):
    with pytest.raises(InputError, match=words):
        read_recording(dataset(tmp_path, **tables))


def test_a_table_is_no_recording_and_is_never_overwritten(tmp_path):
    path = dataset(tmp_path, "onset\ttrial_type\n1\tleft\n")
    table = tmp_path / "sub-01_task-mi_events.tsv"
    assert f"Open {path.name}" in cli("info", table, code=2).stderr
    cli("starter", "--like", path, "--out", table, code=2)
    assert table.read_text().startswith("onset")


def test_an_unknown_name_or_type_is_said_and_changes_nothing(tmp_path, caplog):
    recording = read_recording(dataset(tmp_path, channels="name\ttype\tstatus\nC3\tEGG\tgood\nC5\tEEG\tbad\n"))
    assert (recording.bad_channels, recording.summary()["kinds"]) == ([], ["EEG"] * 3)
    assert "lists C5" in caplog.text
    assert "EGG is no type" in caplog.text
