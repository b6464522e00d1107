"""Text as recording programs write it."""

import tracemalloc

import numpy as np
import pytest

from rtbci import InputError, read_recording, text
from tests.helpers import cli, cli_json, simulated

VALUES = np.random.default_rng(0).normal(0, 10, (750, 2)).round(2)
TIMES = np.arange(750) / 250
JITTER = np.random.default_rng(1).normal(0, 0.003, 750)


def write(tmp_path, head, row, name="x.csv"):
    lines = (row(i, TIMES[i], f"{a},{b}") for i, (a, b) in enumerate(VALUES))
    (tmp_path / name).write_text("\n".join([*head, *lines]) + "\n")
    return tmp_path / name


def clock(seconds):
    return f"{seconds // 3600 % 24:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"


OPENBCI = ["%OpenBCI Raw EEG Data", "%Sample Rate = 250.0 Hz"]
LAYOUTS = {
    "bursts of one stamp": (["time (ms),C3,C4"], lambda i, t, x: f"{1600000000000 + i // 25 * 100},{x}"),
    "Unix milliseconds": (["timestamp,C3,C4"], lambda i, t, x: f"{1600000000000 + 4 * i},{x}"),
    "stamps that step back": (["timestamps,C3,C4,Marker0"], lambda i, t, x: f"{5000 + t + JITTER[i]:.3f},{x},0"),
    "dates, over midnight": (["timestamp,C3,C4"], lambda i, t, x: f"01.02.2020 {clock(86399 + t)},{x}"),
    "kilohertz": (["Sample rate = 0.25 kHz", "C3,C4"], lambda i, t, x: x),
    "a column that only counts": (["Sample rate = 250", "t,C3,C4"], lambda i, t, x: f"{i},{x}"),
    "brackets": (["time,[C3],Ch (C4)"], lambda i, t, x: f"{t},{x}"),
    "Emotiv": (
        ["title:x, sampling rate:eeg_250;mot_32", "Timestamp,EEG.Counter,EEG.C3,EEG.C4,EEG.RawCq,CQ.C3,POW.C3.Theta"],
        lambda i, t, x: f"{t * 1.004:.4f},{i},{x},500,4,",
    ),
    "old OpenBCI": (
        ["%Number of channels = 2", *OPENBCI],
        lambda i, t, x: f"{i % 256},{x},0,0,0,{clock(t)},{1.6e12 + 4 * i}",
    ),
    "old OpenBCI without a count": (OPENBCI, lambda i, t, x: f"{i % 256},{x},0,0,0,{clock(t)}"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    recording = read_recording(write(tmp_path, *LAYOUTS[layout]))
    assert (recording.sample_rate, recording.events) == (250, [])
    assert recording.channels == (["EXG Channel 0", "EXG Channel 1"] if "OpenBCI" in layout else ["C3", "C4"])
    np.testing.assert_array_equal(recording.signal.T, VALUES)


def test_a_pause_is_a_gap(tmp_path):
    recording = read_recording(write(tmp_path, ["time,C3,C4"], lambda i, t, x: f"{t + 7 * (i >= 300):.3f},{x}"))
    assert (recording.sample_rate, recording.events) == (250, [(300, 32766, 0, "")])


def test_mind_monitor_has_markers_on_rows_of_their_own(tmp_path):
    def row(i, t, x):
        return f"{clock(t)},,,,,/Marker/2\n" * (i == 100) + f"{clock(t)},0.5,{x},90"

    recording = read_recording(write(tmp_path, ["TimeStamp,Alpha_TP9,RAW_TP9,RAW_TP10,Battery,Elements"], row))
    assert (recording.channels, recording.n_samples, recording.events[0][:2]) == (["TP9", "TP10"], 750, (100, 2))


def test_brainflow_is_read_once_the_board_or_the_columns_are_named(tmp_path):
    from brainflow import BoardIds, BoardShim, DataFilter

    rows = BoardShim.get_board_descr(BoardIds.GANGLION_BOARD)
    table = np.zeros((rows["num_rows"], 750))
    table[1:3], table[rows["timestamp_channel"]], table[-1, 300] = VALUES.T, 1.6e9 + np.arange(750) / 200, 769
    DataFilter.write_file(table, str(path := tmp_path / "x.csv"), "w")
    assert "x.csv::cyton" in cli("info", path, code=2).stderr
    assert "writes 24" in cli("info", f"{path}::cyton", code=2).stderr
    for recording in (read_recording(f"{path}::ganglion"), read_recording(f"{path}::C3,C4")):
        assert (recording.sample_rate, recording.events) == (200, [(300, 769, 0, "")])
        np.testing.assert_allclose(recording.signal[:2].T, VALUES)
    assert cli_json("info", path, "--channel-names", "C3,C4")["channels"] == ["C3", "C4"]


@pytest.mark.parametrize(("stated", "rate"), [("1,000 Hz", 1000), ("1 kHz", 1000), ("250.000", 250), ("127,5", 127.5)])
def test_stated_rates(tmp_path, stated, rate):
    assert read_recording(write(tmp_path, [f"Sample rate: {stated}", "C3,C4"], lambda i, t, x: x)).sample_rate == rate


@pytest.mark.parametrize(
    ("head", "cause"), [(["Sample rate: 16,384", "t,C3,C4,C5"], "ambiguous"), (["time,C3,C4"], "Column 4 has no name")]
)
def test_refusals_name_the_cause(tmp_path, head, cause):
    with pytest.raises(InputError, match=cause):
        read_recording(write(tmp_path, head, lambda i, t, x: f"{t},{x},1"))


def test_a_column_of_words_trains_across_runs_whose_rates_differ_a_little(tmp_path):
    for seed, rate in enumerate((128.4, 128.7)):
        source = simulated(seed=seed)
        words = np.full(source.n_samples, "Rest", object)
        for cue in (event for event in source.events if event.code in (769, 770)):
            words[cue.sample : cue.sample + 512] = ("Left", "Right")[cue.code - 769]
        rows = (
            f"{i / rate:.4f},{a:.2f},{b:.2f},{word}\n" for i, (a, _, b, word) in enumerate(zip(*source.signal, words))
        )
        (tmp_path / f"{seed}.csv").write_text("time,C3,C4,Task\n" + "".join(rows))
    summary = cli_json("train", tmp_path / "0.csv", tmp_path / "1.csv", "--out", tmp_path / "p.rtbci")
    assert (summary["trials"], len(summary["cv_accuracy_over_time"])) == ({"left": 16, "right": 16}, 40)
    assert cli_json("evaluate", tmp_path / "p.rtbci", tmp_path / "1.csv")["peak_accuracy"] > 0.9


def long_file(path, n):
    """Returns its signal, shaped (samples, channels)."""
    signal = np.arange(4 * n).reshape(n, 4) / 8
    np.savetxt(path, np.c_[np.arange(n) / 250, signal], "%.3f", ",", "\r\n", "time,C3,Cz,C4,Pz", comments="")
    return signal


def test_a_long_file_is_read_across_blocks(tmp_path):
    signal = long_file(tmp_path / "x.csv", 80_000)
    assert (tmp_path / "x.csv").stat().st_size > 3 * text._BLOCK_BYTES
    np.testing.assert_array_equal(read_recording(tmp_path / "x.csv").signal.T, signal)


def test_more_blocks_take_little_more_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", text._BLOCK_BYTES // 16)  # Tracing makes reading ten times slower.
    long_file(tmp_path / "x.csv", 100)
    read_recording(tmp_path / "x.csv")  # What this imports does not count.
    peaks = []
    for n in (7_000, 14_000):
        signal = long_file(tmp_path / "x.csv", n)
        tracemalloc.start()
        recording = read_recording(tmp_path / "x.csv")
        peaks.append((tracemalloc.get_traced_memory()[1], (tmp_path / "x.csv").stat().st_size))
        tracemalloc.stop()
        np.testing.assert_array_equal(recording.signal.T, signal)
    more_memory, more_text = np.subtract(*peaks[::-1])
    assert more_memory < 4 * more_text


def test_a_file_one_byte_over_a_limit_shows_the_difference(tmp_path):
    (tmp_path / "x").write_bytes(b"a" * (2**20 + 1))
    with pytest.raises(InputError, match="1,048,577 bytes; the limit for such a file is 1,048,576"):
        text.read_text(tmp_path / "x")
