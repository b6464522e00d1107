"""BrainFlow's boards through `rtbci connect`. No board that searches a network or Bluetooth is started."""

import errno
import signal
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest

import rtbci
from rtbci import extras
from rtbci.errors import InputError
from rtbci.intake import boards
from rtbci.intake.boards import find_board
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.runs.resolver import describe_run
from rtbci.streams import board_sender, ports
from rtbci.streams.board_connection import Connection
from rtbci.streams.board_sender import BoardSender, board_channels
from tests.helpers import PATIENCE_S, cli, read_csv, simulated, stream_name, wait_for
from tests.in_process import decoding
from tests.lsl import Client
from tests.systems import needs_a_serial_port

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
    with decoding(name, describe_run("feedback").starter_for) as client:
        rows = client.until(lambda rows: sum(row[-1] == 0 for row in rows) >= 10)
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
    board = spawn("connect", "cyton", "--playback", path, *names, "--name", name, "--wait")
    with decoding(name, rtbci.load_profile(tmp_path / "s.rtbci")) as client:
        np.testing.assert_allclose(client.decisions(40), read_csv(tmp_path / "offline.csv")[:, 1:], atol=1e-5)
    assert board.wait(PATIENCE_S) == 0


@contextmanager
def sending(connection):
    """A board's streams, from this process: a client of its markers, one of its signal, and what it tells."""
    name, stop, told = stream_name(), threading.Event(), []
    sender = BoardSender(connection, name, board_channels(connection.board, None), wait=True)
    (thread := threading.Thread(target=sender.run, args=(stop, lambda: None, told.append))).start()
    try:
        yield Client(f"{name}-markers"), Client(name), told
    finally:
        stop.set()
        thread.join()


def test_a_boards_markers_go_out_on_their_sample(monkeypatch):
    connection = Connection(find_board("synthetic"))
    shim = connection.shim()
    monkeypatch.setattr(Connection, "shim", lambda _: shim)
    with sending(connection) as (markers, client, _):
        client.until(len)
        shim.insert_marker(769)
        assert markers.until(len).tolist() == [[769]]
        client.until(lambda _: client.stamps[-1] > markers.stamps[0])
        assert markers.stamps[0] in client.stamps


def test_ant_neuros_volts_and_triggers_live_and_in_a_file(tmp_path):
    from brainflow import DataFilter

    table, path = np.zeros((find_board("ant-neuro-ee-430").n_rows, 256)), tmp_path / "ant.csv"
    microvolts = np.random.default_rng(0).integers(-50, 50, (8, 256))
    table[0], table[1:9], table[9] = np.arange(256), microvolts / 1e6, 1.6e9 + np.arange(256) / 512
    table[11, 40:44], table[11, 200:204] = 5, 9
    DataFilter.write_file(table, str(path), "w")
    recording = rtbci.read_recording(f"{path}::ant-neuro-ee-430")
    np.testing.assert_allclose(recording.signal, microvolts, atol=1e-4)
    assert [event[:2] for event in recording.events] == [(40, 5), (200, 9)]
    with sending(Connection(find_board("ant-neuro-ee-430"), playback=path)) as (markers, client, _):
        np.testing.assert_allclose(client.until(lambda rows: len(rows) == 256).T, microvolts, atol=1e-4)
        codes = markers.until(lambda rows: [9] in rows)[:, 0]
    placed = [(client.stamps.index(stamp), code) for stamp, code in zip(markers.stamps, codes) if code != 32766]
    assert (placed, client.info.get_channel_units()[0]) == ([(40, 5), (200, 9)], "microvolts")


@pytest.mark.parametrize(("name", "level"), [("crown", 1), ("unicorn", 0), ("neuropawn-knight", 0), ("cyton", 0)])
def test_only_a_trigger_input_gives_triggers(name, level):
    board = find_board(name)
    assert board.triggers(np.ones((board.n_rows, 2))).tolist() == [level, level]


@needs_a_serial_port
def test_a_cytons_pins_are_markers_once_it_is_told_to_read_them(cyton):
    from tests.cyton import MICROVOLTS_PER_COUNT

    connection = Connection(find_board("cyton"), str(cyton().path), configuration=("/3",))
    with sending(connection) as (markers, client, _):
        assert markers.until(lambda rows: len(rows) >= 2)[:2].tolist() == [[8], [8]]
        rows = client.until(lambda rows: len(rows) > 150)
    numbers = [round(rows[client.stamps.index(stamp), 0] / MICROVOLTS_PER_COUNT) for stamp in markers.stamps[:2]]
    assert numbers == [50, 150]


@needs_a_serial_port
def test_the_real_knight_driver_switches_every_channel_on_before_a_sample_leaves(tmp_path, monkeypatch):
    from tests.cyton import Knight

    monkeypatch.setattr(board_sender, "_BOOT_S", 0.1)
    monkeypatch.setattr(board_sender, "_COMMAND_S", 0.05)
    board = find_board("neuropawn-knight")
    assert (board.needs_port, board.free_electrodes, find_board("neuropawn-knight-imu").needs_port) == (True,) * 3
    with (
        closing(Knight(tmp_path / "ttyUSB0")) as knight,
        sending(Connection(board, str(knight.path), configuration=("rldremove_8",))) as (_, client, told),
    ):
        rows = client.until(lambda rows: len(rows) >= 20)
    np.testing.assert_allclose(rows / rows[:, :1], np.tile(np.arange(1, 9), (len(rows), 1)), rtol=1e-5)
    assert knight.commands.endswith(b"chon_8_12rldadd_8rldremove_8")
    assert "is switching its channels on" in told[0]


UUID = "0A1B2C3D-4E5F-6071-8293-A4B5C6D7E8F9"


@pytest.mark.parametrize(
    ("board", "address", "wanted"),
    [
        ("cyton-wifi", "127.0.0.1:6789", {"ip_address": "127.0.0.1", "ip_port": 6789}),
        ("muse-2", UUID, {"mac_address": UUID}),
        ("ganglion-native", "d2-b4-11-81-48-ad", {"mac_address": "d2:b4:11:81:48:ad"}),
        ("unicorn", "UN-2021.05.36", {"serial_number": "UN-2021.05.36"}),
    ],
)
def test_an_address_becomes_the_right_parameters_and_no_others(board, address, wanted):
    given = vars(Connection(find_board(board), address=address).parameters())
    assert {name: value for name, value in given.items() if value and name != "master_board"} == wanted


@pytest.mark.parametrize("address", ["127.0.0.1", None])
def test_a_wifi_shield_is_given_a_port_to_call(address):
    assert Connection(find_board("ganglion-wifi"), address=address).parameters().ip_port > 1023


@pytest.mark.parametrize("address", ["127.0.0.256", "127.0.0.1:70000", "my shield"])
def test_a_wifi_shield_needs_a_real_ip_address(address):
    with pytest.raises(InputError, match="IP address"):
        Connection(find_board("cyton-wifi"), address=address).parameters()


def test_a_board_that_is_told_another_rate_declares_it():
    assert Connection(find_board("ant-neuro-ee-221"), configuration=("sampling_rate:500",)).sample_rate == 500


def test_ports_that_cannot_be_listed_are_none(monkeypatch, caplog):
    def fail(*_):
        raise OSError(13, "Access is denied")

    monkeypatch.setattr(ports, "require", fail)
    assert ports.serial_ports() == {}
    assert "give a port by its name" in caplog.text


def test_brainflow_loads_without_pkg_resources():
    code = "import sys; sys.modules['pkg_resources'] = None; from rtbci.intake.boards import find_board; "
    code += "print(find_board('cyton').sample_rate)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "250.0"


@pytest.mark.parametrize(("machine", "words"), [("aarch64", "only for x86 processors"), ("x86_64", "wrong ELF class")])
def test_a_brainflow_that_cannot_load_says_why(monkeypatch, machine, words):
    def fail():
        raise OSError("libBoardController.so: wrong ELF class")

    monkeypatch.setattr(boards.board_shim().BoardShim, "disable_board_logger", fail)
    monkeypatch.setattr(boards, "platform", SimpleNamespace(system=lambda: "Linux", machine=lambda: machine))
    assert words in cli("connect", "synthetic", code=2).stderr


@needs_a_serial_port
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


@needs_a_serial_port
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
