"""BrainFlow's boards through `rtbci connect`. No board that searches a network or Bluetooth is started."""

import errno
import os
import signal
import threading
from contextlib import closing

import numpy as np
import pytest

import rtbci
from rtbci import extras
from rtbci.intake.boards import find_board
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.streams.board_sender import BoardSender, Connection, board_channels
from rtbci.streams.packet_clock import PacketClock
from tests.helpers import PATIENCE_S, cli, read_csv, simulated, stream_name, wait_for
from tests.lsl import Client

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
PLACES = "C3,C4,CP3,CP4,FC3,FC4,Cz,Pz"


@pytest.fixture
def cyton(tmp_path):
    from tests.cyton import Cyton

    made = []
    yield lambda **options: made.append(Cyton(tmp_path / "ttyUSB0", **options)) or made[-1]
    for own in made:
        own.close()


def test_the_synthetic_board_drives_a_run_with_no_profile(spawn):
    name = stream_name()
    spawn("connect", "synthetic", "--name", name)
    spawn("run", "--stream", name, "--outlet", f"{name}-out", "--headless", "--timeout", 0)
    rows = Client(f"{name}-out").until(lambda rows: sum(row[-1] == 0 for row in rows) >= 10)
    assert np.ptp(rows[:, 0]) > 0
    info = Client(name).info
    assert (info.get_channel_labels()[1], info.get_channel_units()[1], info.get_channel_types()[-1]) == (
        "C3",
        "microvolts",
        "gyro",
    )


@pytest.mark.parametrize("source", ["simulated", "real"])
def test_the_playback_board_gives_what_decode_gives(request, spawn, tmp_path, source):
    from brainflow import DataFilter

    if source == "real":
        eeg = rtbci.read_recording(request.getfixturevalue("data") / "iv-2b" / "B0401T.gdf").read(0, 1000)
    else:
        eeg = simulated(rate=250.0).read(0, 1000)
    table, name, path = np.zeros((24, 1000)), stream_name(), tmp_path / "cyton.csv"
    table[0], table[1:4], table[22] = np.arange(1000) % 256, eeg, 1.6e9 + np.arange(1000) / 250
    DataFilter.write_file(table, str(path), "w")
    names = "--channel-names", "C3,Cz,C4," + ",".join(f"AUX{i}" for i in range(5))
    cli("starter", "--like", f"{path}::cyton", *names, "--out", tmp_path / "s.rtbci")
    cli("decode", tmp_path / "s.rtbci", f"{path}::cyton", *names, "--out", tmp_path / "offline.csv")
    spawn("run", tmp_path / "s.rtbci", "--stream", name, "--outlet", f"{name}-out", "--headless", "--timeout", 0)
    client = Client(f"{name}-out")
    board = spawn("connect", "cyton", "--playback", path, *names, "--name", name, "--wait")
    np.testing.assert_allclose(client.decisions(40), read_csv(tmp_path / "offline.csv")[:, 1:], atol=1e-5)
    assert board.wait(PATIENCE_S) == 0


def test_a_boards_markers_go_out_on_their_sample(monkeypatch):
    board, name, stop = find_board("synthetic"), stream_name(), threading.Event()
    shim = Connection(board).shim()
    monkeypatch.setattr(Connection, "shim", lambda _: shim)
    sender = BoardSender(Connection(board), name, board_channels(board, None))
    (thread := threading.Thread(target=sender.run, args=(stop, lambda: None, print))).start()
    try:
        markers, client = Client(f"{name}-markers"), Client(name)
        client.until(len)
        shim.insert_marker(769)
        assert markers.until(len).tolist() == [[769]]
        client.until(lambda _: client.stamps[-1] > markers.stamps[0])
        assert markers.stamps[0] in client.stamps
    finally:
        stop.set()
        thread.join()


@posix
@pytest.mark.parametrize("burst", [5, 125])
def test_the_real_cyton_driver_with_lost_packets_and_a_port_that_goes_away(cyton, spawn, tmp_path, burst):
    from tests.cyton import MICROVOLTS_PER_COUNT, counts

    dongle, name = cyton(burst=burst, lost=range(1010, 1050)), stream_name()
    process = spawn("connect", "cyton", "--port", dongle.path, "--name", name, "--channel-names", PLACES, "--wait")
    with closing(LiveLoop(StreamOptions(name), record=tmp_path / "r.gdf")) as loop:
        wait_for(lambda: loop.status.n_samples >= 1400)
        assert "is in use" in cli("connect", "cyton", "--port", dongle.path, code=2).stderr
        dongle.close()
        wait_for(lambda: not loop.has_signal)
        before, dongle = loop.status.n_samples, cyton(burst=burst, first=10_000)
        wait_for(lambda: loop.status.n_samples >= before + 500)
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=PATIENCE_S)[0]
    assert (process.returncode, "is back" in said, dongle.commands[-1:]) == (0, True, b"s")
    recording = rtbci.read_recording(tmp_path / "r.gdf")
    numbers = np.rint(recording.signal[0] / MICROVOLTS_PER_COUNT).astype(int)
    np.testing.assert_allclose(recording.signal[:8], counts(numbers) * MICROVOLTS_PER_COUNT, rtol=1e-6, atol=1e-6)
    assert [e[:2] for e in recording.events] == [
        (sample + 1, 32766) for sample in np.flatnonzero(np.diff(numbers) != 1)
    ]
    assert [numbers[event.sample] for event in recording.events] == [1050, 10_000]
    assert recording.channels[:8] == PLACES.split(",")


@posix
def test_each_trouble_with_a_port_says_what_to_do(cyton, tmp_path, monkeypatch):
    import serial

    def refusal(port):
        return cli("connect", "cyton", "--port", port, "--channel-names", PLACES, code=2).stderr

    assert "There is no port" in refusal(tmp_path / "nothing")
    (tmp_path / "file").touch()
    assert "No serial port is at" in refusal(tmp_path / "file")
    dongle = cyton(answers=False)
    with serial.Serial(str(dongle.path), exclusive=True):
        assert "Close the program that has it" in refusal(dongle.path)
    assert "does not answer" in refusal(dongle.path)
    monkeypatch.setattr(
        serial.Serial, "open", lambda _: (_ for _ in ()).throw(serial.SerialException(errno.EACCES, "denied"))
    )
    assert "no permission" in refusal(dongle.path)


def test_boards_are_listed_and_a_missing_extra_is_named(monkeypatch):
    assert "cyton-daisy" in cli("connect").stdout
    assert "There is no board" in cli("connect", "cython", code=2).stderr
    monkeypatch.delenv(extras.CHECKOUT_VARIABLE, raising=False)
    monkeypatch.setattr(extras.importlib.util, "find_spec", lambda name: None)
    assert 'pip install ".[boards]"' in cli("connect", "synthetic", code=2).stderr


def test_under_the_launcher_an_extra_is_installed_when_first_needed(monkeypatch):
    installed = []
    monkeypatch.setenv(extras.CHECKOUT_VARIABLE, "checkout")
    monkeypatch.setattr(extras.importlib.util, "find_spec", lambda name: installed)
    monkeypatch.setattr(extras.subprocess, "call", lambda command, **_: installed.append(command[-1]))
    for _ in range(2):
        extras.require("pythonosc", "osc", "This")
    assert installed == ["checkout[osc]"]


@pytest.mark.parametrize(("step", "wrap"), [(1, 256), (2, 256), (1, 2**31)])
def test_stamps_follow_the_counter_and_a_board_that_runs_fast(step, wrap):
    numbers = np.delete(np.arange(30_000), np.r_[5000:5003, 9000:9100])
    clock, times = PacketClock(250), 100 + numbers / 250.5
    chunks = np.array_split(np.arange(len(numbers)), 1000)
    stamps, lost = np.hstack(
        [clock.stamp(len(c), 1.0 * (step * numbers[c] % wrap), times[c[-1]] + 0.001) for c in chunks]
    )
    assert lost[lost > 0].tolist() == [3, 100]
    assert np.abs(stamps - times).max() < 0.008


def test_a_counter_without_a_regular_step_shows_no_gaps():
    counters = np.repeat(np.arange(500) % 100 + 101.0, 2)
    assert not PacketClock(200).stamp(1000, counters, 5.0)[1].any()
