import contextlib

import mne
import numpy as np
import pytest
import pyxdf
from scipy.io import savemat

from rtbci import InputError, read_recording
from rtbci.trials.finding import find_trials
from tests.file_builders import Stream, write_xdf
from tests.helpers import EEG, cli, cli_json, simulated


@pytest.mark.parametrize("name", ["S001R01.edf", "S001R04.edf", "S001R06.edf", "S001R08.edf", "S001R10.edf"])
def test_edf_equals_its_bytes(data, name):
    recording = read_recording(data / "lab" / name)
    first_record = np.fromfile(data / "lab" / name, "<i2", 64 * 160, offset=256 * 66).reshape(64, 160)
    np.testing.assert_allclose(recording.read(0, 160), first_record, atol=1e-6)
    assert (recording.sample_rate, recording.events[0].text) == (160, "T0")


def test_brainvision_equals_its_bytes(data):
    recording = read_recording(data / "lab" / "test.vhdr")
    np.testing.assert_allclose(
        recording.signal[:26], 0.5 * np.fromfile(data / "lab" / "test.eeg", "<i2").reshape(-1, 32).T[:26]
    )
    assert recording.events[0][:2] == (486, 253)


def test_bdf_events_come_from_the_status_channel(data):
    raw = mne.io.read_raw_bdf(data / "lab" / "status-channel.bdf", verbose="error")
    expected = mne.find_events(raw, shortest_event=1, verbose="error")[:, [0, 2]].tolist()
    assert [list(event[:2]) for event in read_recording(data / "lab" / "status-channel.bdf").events] == expected


def test_xdf(data):
    minimal = read_recording(data / "lab" / "minimal.xdf")
    assert minimal.signal[:, :2].T.tolist() == [[192, 255, 238], [12, 22, 32]]
    assert "Hello" in [event.text for event in minimal.events]
    resets = read_recording(data / "lab" / "clock_resets.xdf")
    np.testing.assert_array_equal(
        resets.signal.T, pyxdf.load_xdf(data / "lab" / "clock_resets.xdf")[0][1]["time_series"]
    )
    assert [event.code for event in resets.events].count(32766) == 1
    assert read_recording(data / "lab" / "empty_streams.xdf").signal.tolist() == [list(range(10))]
    with pytest.raises(InputError, match="signal streams: BioSemi"):
        read_recording(f"{data}/lab/clock_resets.xdf::other")


def test_openvibe_and_openbci(data):
    openvibe, openbci = (
        read_recording(data / "lab" / "openvibe-graz.csv"),
        read_recording(data / "lab" / "openbci-gui.txt"),
    )
    assert (openvibe.sample_rate, openvibe.signal.shape, openvibe.signal[0, 1]) == (250, (3, 15000), -0.1108250985)
    assert next(event.sample for event in openvibe.events if event.code == 769) == 8251
    assert (openbci.sample_rate, openbci.signal.shape, openbci.signal[7, 0]) == (250, (8, 2500), 1740.11)


def test_the_damaged_file_is_refused_with_the_cause(data):
    assert "line endings" in cli("info", data / "lab" / "damaged-line-endings.edf", code=2).stderr


@pytest.mark.parametrize("name", ["S001R04.edf", "clock_resets.xdf", "openbci-gui.txt"])
def test_truncated_files_give_what_is_there(data, tmp_path, caplog, name):
    raw = (data / "lab" / name).read_bytes()
    (tmp_path / name).write_bytes(raw[: len(raw) // 2])
    part, whole = read_recording(tmp_path / name), read_recording(data / "lab" / name)
    assert 0.4 < part.n_samples / whole.n_samples < 0.6
    np.testing.assert_array_equal(part.signal, whole.signal[:, : part.n_samples])
    assert "truncated" in caplog.text


def test_fif_that_does_not_start_at_zero(tmp_path):
    signal = simulated().signal[:, :1280]
    raw = mne.io.RawArray(signal / 1e6, mne.create_info(EEG, 128, "eeg"), first_samp=640, verbose="error")
    raw.set_annotations(mne.Annotations([2.0], [4.0], ["Left hand"])).save(tmp_path / "x_raw.fif", verbose="error")
    recording = read_recording(tmp_path / "x_raw.fif")
    np.testing.assert_allclose(recording.signal, signal, atol=1e-4)
    assert recording.events == [(256, 769, 512, "Left hand")]


@pytest.mark.parametrize(
    "suffix", [".edf", ".bdf", ".vhdr", ".fif", ".xdf", ".mat", ".csv", ".gdf", ".dat", ".set", ".docx"]
)
def test_noise_is_refused_by_name(tmp_path, suffix):
    (tmp_path / f"x{suffix}").write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(InputError, match=f"x{suffix}"):
        read_recording(tmp_path / f"x{suffix}")


def classes_of(recording):
    return np.array([event.code - 768 for event in recording.events if event.code in (769, 770)])


def test_set_iii_mat_scores_its_test_trials_alone(tmp_path):
    parts = [simulated(seed=0), simulated(seed=1, trials=4)]
    trials = [np.roll(part.signal, 128, axis=1).T.reshape(-1, 1024, 3).transpose(1, 2, 0) for part in parts]
    trials = [np.pad(own, [(0, 128), (0, 0), (0, 0)], "reflect") for own in trials]  # That set's trials last 9 s.
    savemat(tmp_path / "d.mat", {"x_train": trials[0], "y_train": classes_of(parts[0]), "x_test": trials[1]})
    savemat(tmp_path / "y.mat", {"y_test": classes_of(parts[1])})
    assert sum(cli_json("train", tmp_path / "d.mat", "--out", tmp_path / "p.rtbci")["trials"].values()) == 16
    scores = cli_json("evaluate", tmp_path / "p.rtbci", tmp_path / "d.mat", "--labels", tmp_path / "y.mat")
    assert (scores["trials"], scores["peak_accuracy"]) == (8, 1)
    assert read_recording(f"{tmp_path}/d.mat::test").n_samples == 8 * 1152
    assert "no signal" in cli("info", tmp_path / "y.mat", code=2).stderr


def test_bnci_mat(tmp_path):
    run = {
        "X": np.random.default_rng(0).standard_normal((6000, 6)),
        "fs": 250,
        "trial": [1, 2001, 4001],
        "y": [1, 2, 2],
        "artifacts": [0, 1, 0],
    }
    savemat(tmp_path / "B.mat", {"data": np.array([run | {"trial": [], "y": [], "artifacts": []}, run], object)})
    recording = read_recording(tmp_path / "B.mat")
    assert (recording.channels[:3], recording.n_samples) == (EEG, 12000)
    assert [(t.cue, t.label) for t in find_trials(recording, {"left": 769, "right": 770})] == [(6750, 0), (10750, 1)]


def test_bci2000(tmp_path):
    header = (
        "BCI2000V= 1.1 HeaderLen= 600 SourceCh= 2 StatevectorLen= 2 DataFormat= float32\r\n[ State Vector Definition ]"
        "\r\nRunning 1 0 0 0\r\nTargetCode 8 0 0 1\r\n[ Parameter Definition ]\r\n"
        "Source:Signal%20Properties float SamplingRate= 256Hz 256 1 % // rate\r\n"
        "Source floatlist SourceChGain= 2 0.5muV 2mV 1 % %\r\nSource floatlist SourceChOffset= { a b } 10 0 0 % %\r\n"
        "Source list ChannelNames= 2 C3 Right%20EOG % % %\r\n"
    )
    records = np.zeros(2000, [("values", "<f4", 2), ("states", "<u2")])
    records["values"], records["states"] = 12, 1
    records["states"][500:1500] += 2 << 1
    (tmp_path / "x.dat").write_bytes(header.encode().ljust(600) + records.tobytes())
    recording = read_recording(tmp_path / "x.dat")
    assert (recording.sample_rate, recording.summary()["kinds"]) == (256, ["EEG", "eye"])
    assert (recording.signal[:, 0].tolist(), recording.events) == ([1, 24_000], [(500, 2, 1000, "TargetCode2")])


def test_a_real_bci2000_file(data):
    recording = read_recording(data / "lab" / "bci2000.dat")
    assert (recording.signal.shape, recording.sample_rate, bool(recording.events)) == ((64, 4800), 160, True)
    first = np.fromfile(data / "lab" / "bci2000.dat", "<i2", 1, offset=8110)[0]
    assert recording.signal[0, 0] == pytest.approx((first - 43) * 0.01617)


def test_eeglab(tmp_path):
    signal = simulated().signal[:, :1280]
    channels = np.array([("C3", "EEG"), ("X1", "EOG"), ("C4", "EEG")], [("labels", "O"), ("type", "O")])
    events = np.array(
        [("left", 257.0, 0.0), ("boundary", 641.0, 0.0)], [(k, "O") for k in ("type", "latency", "duration")]
    )
    sizes = {"nbchan": 3.0, "pnts": 1280.0, "trials": 1.0, "srate": 128.0, "xmin": 0.0, "xmax": 10.0}
    savemat(tmp_path / "x.set", {"EEG": {"data": signal, "chanlocs": channels, "event": events} | sizes})
    recording = read_recording(tmp_path / "x.set")
    np.testing.assert_allclose(recording.signal, signal, atol=1e-4)
    assert recording.summary()["kinds"] == ["EEG", "eye", "EEG"]
    assert [event[:2] for event in recording.events] == [(256, 769), (640, 32766)]


def test_openvibe_mat_is_read_and_ov_is_told_how_to_get_there(tmp_path):
    variables = {"samples": np.ones((500, 2)), "sampleTime": 3 + np.arange(500) / 100, "samplingFreq": 100.0}
    savemat(tmp_path / "x.mat", variables | {"channelNames": np.array(["C3", "C4"], object), "stims": [[5.0, 769, 0]]})
    recording = read_recording(tmp_path / "x.mat")
    assert (recording.channels, recording.events) == (["C3", "C4"], [(200, 769, 0, "")])
    (tmp_path / "x.ov").write_bytes(b"\x01" * 100)
    assert "openvibe-convert" in cli("info", tmp_path / "x.ov", code=2).stderr


def test_brainvision_says_which_of_its_files_is_missing(tmp_path, caplog):
    mne.export.export_raw(tmp_path / "x.vhdr", simulated().to_mne(), verbose="error")
    (tmp_path / "x.vmrk").unlink()
    with contextlib.suppress(InputError):  # Older versions of MNE refuse it.
        read_recording(tmp_path / "x.vhdr")
        assert "no x.vmrk" in caplog.text
    (tmp_path / "x.eeg").unlink()
    with pytest.raises(InputError, match=r"missing.*x\.eeg"):
        read_recording(tmp_path / "x.vhdr")


@pytest.mark.parametrize(("kind", "n_assumed"), [("EEG", 1), ("signal", 2)])
def test_xdf_says_which_stream_and_which_channel_of_markers_it_took(tmp_path, kind, n_assumed):
    times = np.arange(500) / 100
    streams = [
        Stream("amp", kind, 100, [("C3", "EEG", "uV")], times, times[:, None]),
        Stream("head", "Accelerometer", 100, [("x",)], times, times[:, None]),
        Stream("task", "Markers", 0, [("code",), ("level",)], [1.0], [[7, 3]], "int32"),
    ]
    assumed = read_recording(write_xdf(tmp_path / "x.xdf", *streams)).assumptions
    assert (len(assumed), "first of its 2 channels" in assumed[-1]) == (n_assumed, True)
    assert ('"amp" was taken for the EEG, and not "head"' in assumed[0]) == (kind != "EEG")
