"""What a MAT or NPZ file states comes first, a known set's facts apply to that set alone, and the rest is asked for."""

import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import rtbci
from rtbci import InputError, read_recording
from rtbci.decoding.events import GAP
from rtbci.formats.known_sets import SET_2A_LABELS
from tests.formats.containers import cell
from tests.formats.planted import PLANTED
from tests.helpers import EEG, cli, cli_json

TRIALS, NUMBERS = PLANTED.epochs(), np.array(PLANTED.labels) + 1
SET_III = {"x_train": np.zeros((1152, 3, 4)), "y_train": [1, 2, 2, 1], "x_test": np.zeros((1152, 3, 2))}
FOUR = ["left hand", "right hand", "feet", "tongue"]


def opened(folder, variables, given=""):
    savemat(folder / "x.mat", variables)
    return read_recording(f"{folder / 'x.mat'}{given}")


def cues(recording):
    return [(event.sample, event.name) for event in recording.events if event.code not in (768, 800, GAP)]


@pytest.mark.parametrize("stated", [{}, {"fs": 128}, {"Copyright": "Graz"}])
def test_set_iii_is_known_by_its_variables_and_sizes(tmp_path, stated):
    recording = opened(tmp_path, SET_III | stated)
    assert (recording.sample_rate, recording.channels) == (128, EEG)
    assert cues(recording) == [(384 + 1152 * i, str(code)) for i, code in enumerate([769, 770, 770, 769, 783, 783])]
    assert "taken for set III" in recording.assumptions[0]


@pytest.mark.parametrize(
    ("stated", "given", "rate", "first_cue"),
    [
        ({"fs": 250}, "", 250, (0, "1")),
        ({}, "::250", 250, (0, "1")),
        ({"fs": 128, "tmin": -1}, "", 128, (128, "1")),
        ({"fs": 128, "classes": cell(["feet", "tongue"])}, "", 128, (0, "feet")),
        ({"y_train": [0, 1, 1, 0]}, "::train,100", 100, (0, "0")),
    ],
)
def test_a_file_that_says_anything_else_is_not_set_iii(tmp_path, stated, given, rate, first_cue):
    recording = opened(tmp_path, SET_III | stated, given)
    assert (recording.sample_rate, cues(recording)[0], recording.channels[0]) == (rate, first_cue, "Ch1")
    assert "set III" not in " ".join(recording.assumptions)


def test_a_file_like_set_iv_is_asked_for_its_rate(tmp_path):
    variables = {"x_train": np.zeros((50, 28, 316)), "y_train": np.arange(316) % 2, "x_test": np.zeros((50, 28, 100))}
    with pytest.raises(InputError, match=r"sample rate.*x_test \(50 x 28 x 100\), x_train \(50 x 28 x 316\)"):
        opened(tmp_path, variables)


def test_test_trials_are_not_trained_on_and_take_the_files_own_numbers(tmp_path):
    variables = {"x_train": TRIALS[:8], "y_train": NUMBERS[:8] - 1, "x_test": TRIALS[8:], "y_test": NUMBERS[8:] - 1}
    opened(tmp_path, variables | {"fs": 100, "tmin": -1, "classes": cell(["feet", "right"])})
    path = tmp_path / "x.mat"
    profile = rtbci.train(path)
    assert profile.training.trials == {"feet": 4, "right": 4}
    (tmp_path / "y.txt").write_text("\n".join(map(str, NUMBERS[8:] - 1)))
    for scores in (rtbci.evaluate(profile, f"{path}::test"), rtbci.evaluate(profile, path, labels=tmp_path / "y.txt")):
        assert (scores["trials"], scores["control"]["left_out"]) == (8, {})
        assert scores["control"]["accuracy"] > 0.9


def test_one_stray_label_does_not_make_the_others_grazs(tmp_path):
    opened(tmp_path, {"x_train": TRIALS, "y_train": NUMBERS, "x_test": TRIALS, "fs": 100})
    (tmp_path / "y.txt").write_text("\n".join(map(str, [*NUMBERS[1:], 3])))
    with pytest.raises(InputError, match='line 16: "3" is not one of the recording'):
        rtbci.train(tmp_path / "x.mat", labels=tmp_path / "y.txt")


def test_berlins_test_labels_mean_what_its_class_names_say(tmp_path):
    known = np.where(np.arange(16) < 8, NUMBERS, np.nan)
    mrk = {"pos": np.array(PLANTED.cues) + 1, "y": known, "className": cell(["right", "foot"])}
    opened(tmp_path, {"cnt": (10 * PLANTED.signal.T).astype("i2"), "mrk": mrk, "nfo": {"fs": 100, "clab": cell(EEG)}})
    savemat(tmp_path / "true.mat", {"true_y": NUMBERS, "test_idx": np.arange(9, 17)})
    profile = rtbci.train(tmp_path / "x.mat")
    scores = rtbci.evaluate(profile, tmp_path / "x.mat", labels=tmp_path / "true.mat")
    assert (profile.classes, scores["trials"]) == ({"right": 770, "feet": 771}, 8)
    assert scores["control"]["accuracy"] > 0.8


def bnci_run(n_channels, classes, rate=250, apart_s=8):
    run = {"X": np.ones((20 * rate, n_channels)), "fs": rate, "trial": [1, 1 + apart_s * rate], "y": [2, 1]}
    return {"data": cell([run | {"classes": cell(classes)}])}


@pytest.mark.parametrize(
    ("variables", "expected", "labels"),
    [
        (bnci_run(25, FOUR), [(500, "770"), (2500, "769")], SET_2A_LABELS.split()),
        (bnci_run(6, FOUR[:2]), [(750, "770"), (2750, "769")], [*EEG, "EOG1"]),
        (bnci_run(6, FOUR[1:3]), [(0, "feet"), (2000, "right hand")], ["Ch1"]),
        (bnci_run(6, FOUR[:2], rate=512), [(0, "right hand"), (4096, "left hand")], ["Ch1"]),
        (bnci_run(6, FOUR[:2], apart_s=5), [(0, "right hand"), (1250, "left hand")], ["Ch1"]),
        (bnci_run(3, FOUR[:2]), [(0, "right hand"), (2000, "left hand")], ["Ch1"]),
    ],
)
def test_only_sets_2a_and_2b_get_their_channels_and_their_cues_delay(tmp_path, variables, expected, labels):
    recording = opened(tmp_path, variables)
    assert (cues(recording), recording.channels[: len(labels)]) == (expected, labels)
    assert ("BCI Competition IV" in recording.assumptions[0]) == (labels != ["Ch1"])


def test_dimord_tells_axes_that_their_lengths_cannot(tmp_path):
    data = {"trial": TRIALS[:3], "time": np.arange(-100, 400) / 100, "label": cell(EEG), "trialinfo": NUMBERS[:3]}
    recording = opened(tmp_path, {"data": data | {"dimord": "rpt_chan_time"}})
    np.testing.assert_array_equal(recording.signal, np.hstack(TRIALS[:3]))
    assert (recording.sample_rate, cues(recording)[0][0], recording.assumed) == (100, 100, [])


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"a": TRIALS, "b": TRIALS, "y": NUMBERS, "fs": 100}, r"trials in a, b\. Choose one as x\.mat::NAME"),
        ({"a": {"x": TRIALS}, "b": {"x": TRIALS}, "y": NUMBERS, "fs": 100}, r"trials in a\.x, b\.x"),
        ({"X": TRIALS, "y": NUMBERS, "fs": 100, "times": np.arange(500) / 250}, "100 Hz, but its times rise by 0.004"),
        ({"X": TRIALS, "y": NUMBERS, "fs": "fast"}, "fs should be one number"),
        ({"X": TRIALS, "y": NUMBERS, "fs": 100, "tmin": -1000}, "begin at -1000 s"),
        ({"data": {"powspctrm": TRIALS, "dimord": "rpt_chan_freq"}}, 'dimord "rpt_chan_freq"'),
        ({"data": {"avg": TRIALS[0], "dimord": "chan_time"}}, r"no signal.*data\.avg \(3 x 500\)"),
        ({"cnt": TRIALS[0].T, "mrk": {"pos": [1, 900], "y": [1, 2]}, "nfo": {"fs": 100}}, "not among the 500 samples"),
    ],
)
def test_what_is_unclear_is_asked_for(tmp_path, variables, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, variables)


def test_one_of_several_arrays_can_be_chosen(tmp_path):
    recording = opened(tmp_path, {"a": TRIALS, "b": -TRIALS, "y": NUMBERS}, "::b,100")
    np.testing.assert_array_equal(recording.signal, -np.hstack(TRIALS))


def test_names_that_could_fit_the_numbers_in_two_ways_are_not_used(tmp_path):
    recording = opened(tmp_path, {"X": TRIALS, "y": NUMBERS, "fs": 100, "classes": cell(["rest", "left", "right"])})
    assert sorted(recording.conditions) == ["1", "2"]
    assert "do not clearly fit" in recording.assumptions[0]


def test_two_variables_that_both_look_like_labels_are_asked_about(tmp_path):
    recording = opened(tmp_path, {"X": TRIALS, "label": np.arange(16) % 3, "y": NUMBERS, "fs": 100})
    with pytest.raises(InputError, match=r"markers are: 0 \(6\), 1 .*Other columns give: y/1 \(8\), y/2"):
        rtbci.train(recording)
    assert opened(tmp_path, {"X": TRIALS, "label": cell(PLANTED.sides), "y": NUMBERS, "fs": 100}).conditions


def test_a_pickle_is_never_loaded(tmp_path):
    class Payload:
        def __reduce__(self):
            return (tmp_path / "ran").mkdir, ()

    np.savez(tmp_path / "x.npz", X=TRIALS, y=NUMBERS, fs=100, notes=cell([Payload()]))
    assert read_recording(tmp_path / "x.npz").n_samples == 8000
    for name in ("ch_names", "X"):
        np.savez(tmp_path / "x.npz", **{"X": TRIALS, "y": NUMBERS, "fs": 100, name: cell([Payload()])})
        with pytest.raises(InputError, match=f"{name}.{{1,4}}pickled"):
            read_recording(tmp_path / "x.npz")
    assert not (tmp_path / "ran").exists()


def test_an_npz_too_large_to_unpack_is_refused_by_its_header(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.npz", "w") as archive, archive.open("X.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (2**20,) * 3})
    with pytest.raises(InputError, match="limit of 4 GB"):
        read_recording(tmp_path / "x.npz")


def test_what_was_assumed_is_in_info_in_the_profile_and_in_the_report(tmp_path):
    np.savez(path := tmp_path / "x.npz", X=PLANTED.epochs(before=0), y=NUMBERS, fs=100)
    assumed = cli_json("info", path)["assumptions"]
    for words in ("16 trials of 3 channels and 400 samples", "begin at its cue", "taken for EEG", "as microvolts"):
        assert sum(words in sentence for sentence in assumed) == 1
    assert assumed[1] in cli("train", path, "--out", tmp_path / "p.rtbci").stderr
    np.savez(tmp_path / "y.npz", X=PLANTED.epochs(), y=NUMBERS, fs=100, tmin=-1, unit="uV")
    cli("evaluate", tmp_path / "p.rtbci", tmp_path / "y.npz", "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "y.npz: X was read as 16 trials of 3 channels and 500 samples" in page
    for shown in (cli("info", path).stdout, cli("info", tmp_path / "p.rtbci").stdout, page):
        assert all(sentence in shown for sentence in assumed)
    starter = rtbci.starter(path, channel_names=EEG)
    assert f"x.npz: {assumed[0]}" in starter.summary()["assumptions"]
