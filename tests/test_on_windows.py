"""What only Windows does, with its own calls."""

import ctypes
import subprocess
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

import rtbci
from rtbci import storage
from rtbci.formats.gdf_header import read_header
from rtbci.live.awake import Awake
from rtbci.live.keys import KeyPresser
from rtbci.streams import ports
from tests.helpers import PATIENCE_S, ROOT, cli, simulated, stream_name, wait_for
from tests.lsl import Amplifier
from tests.small_study import copy_study, edit_record
from tests.systems import OWN_CONSOLE

pytestmark = pytest.mark.only_on("win32")
# When a console is closed, Windows calls CtrlRoutine with the event 2 in a new thread, and then ends the process.
RTBCI_IN_A_CONSOLE_THAT_CLOSES = """
import ctypes, os, pathlib, threading, time
from rtbci.cli import main

def close_the_console():
    while not pathlib.Path("close").exists():
        time.sleep(0.05)
    ctypes.windll.kernelbase.CtrlRoutine(2)
    os._exit(3)

threading.Thread(target=close_the_console, daemon=True).start()
main()
"""


def write(path, text):
    with storage.write_atomically(path) as file:
        file.write(text)


@pytest.fixture
def scanner(monkeypatch):
    """Holds a file open, as a virus scanner does, until rtbci has paused so often. Returns the pauses."""
    pauses = []

    def hold(path, n_pauses):
        file = path.open("rb")

        def pause(seconds):
            pauses.append(seconds)
            if len(pauses) == n_pauses:
                file.close()

        monkeypatch.setattr(storage, "time", SimpleNamespace(sleep=pause))
        return closing(file)

    return SimpleNamespace(hold=hold, pauses=pauses)


@pytest.mark.parametrize(
    ("change", "left"),
    [
        (lambda path: write(path, "new"), {"r.json": "new"}),
        (lambda path: storage.move(path, path.with_name("moved")), {"moved": "old"}),
        (storage.remove, {}),
    ],
    ids=["written", "moved", "removed"],
)
def test_a_file_that_is_held_for_a_moment_is_changed_all_the_same(tmp_path, scanner, change, left):
    write(tmp_path / "r.json", "old")
    with scanner.hold(tmp_path / "r.json", 3):
        change(tmp_path / "r.json")
    assert ({path.name: path.read_text() for path in tmp_path.iterdir()}, len(scanner.pauses)) == (left, 3)


def test_a_file_that_stays_held_keeps_what_it_had(tmp_path, scanner):
    write(tmp_path / "r.json", "old")
    with scanner.hold(tmp_path / "r.json", 1000), pytest.raises(PermissionError):
        write(tmp_path / "r.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    assert sum(scanner.pauses) == pytest.approx(3.04)


def test_an_export_waits_for_a_scanner_that_holds_a_new_file(home, tmp_path, scanner, monkeypatch):
    from rtbci.reports.bids.folder import Folder

    def add_while_held(folder, draft, header, *rows):
        scanner.pauses.clear()
        with scanner.hold(header, 2):
            add(folder, draft, header, *rows)

    add = Folder.add
    monkeypatch.setattr(Folder, "add", add_while_held)
    copy_study(home)
    cli("export", "p01", "--bids", tmp_path / "bids", "--reference", "nose", "--mains", 50)
    assert (len(list((tmp_path / "bids").rglob("*.vhdr"))), len(scanner.pauses)) == (2, 2)


def test_the_report_of_a_participant_called_con_is_a_file(home, tmp_path, monkeypatch):
    for recording in copy_study(home)["p01"]:
        edit_record(recording, lambda record: record.update(participant="CON"))
    monkeypatch.chdir(tmp_path)
    cli("report", "CON")
    assert sorted(path.name for path in tmp_path.glob("CON*")) == ["CON_.html", "CON_.trials.csv"]


@pytest.mark.parametrize(("given", "can_ask"), [("NUL", False), ("CONIN$", True)])
def test_only_a_console_is_asked_questions(given, can_ask):
    code = f"import sys; from rtbci.cli.console import can_ask; sys.stdin = open('{given}'); print(can_ask())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, **OWN_CONSOLE).strip() == str(can_ask)


def test_libraries_load_while_a_thread_waits_for_the_parent():
    code = (
        "import os, threading, time; from rtbci.interrupts import take_standard_input;"
        "threading.Thread(target=os.read, args=(take_standard_input(), 1), daemon=True).start(); time.sleep(0.2);"
        "import scipy.linalg; os._exit(0)"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE) as child:
        assert child.wait(PATIENCE_S) == 0


def test_closing_the_console_closes_the_recording(tmp_path):
    amplifier, path = Amplifier(), tmp_path / "r.gdf"
    words = "run", ROOT / "profiles" / "sample.rtbci", "--stream", amplifier.name, "--outlet", stream_name()
    command = [sys.executable, "-c", RTBCI_IN_A_CONSOLE_THAT_CLOSES, *words, "--record", path, "--headless"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.DEVNULL, **OWN_CONSOLE) as run:
        try:
            amplifier.send(simulated().signal[:, :640])
            wait_for(path.exists)
            (tmp_path / "close").touch()
            run.wait(PATIENCE_S)
        finally:
            run.kill()
    assert not read_header(path).unfinished
    assert rtbci.read_recording(path).n_samples == 640
    assert '"status": "finished"' in path.with_suffix(".run.json").read_text("utf-8")


def test_keys_are_down_for_a_game_that_asks_the_keyboard():
    """Shift and F13 to F15 type nothing into whatever window is in front."""
    shift, f13 = 0x10, 0x7C

    def down():
        return {code for code in (shift, f13, f13 + 1) if ctypes.windll.user32.GetAsyncKeyState(code) & 0x8000}

    with closing(KeyPresser("left=F13,right=F14,feet=Shift", ["left", "right", "feet"])) as presser:
        for place, code in enumerate((f13, f13 + 1, shift)):
            wait_for(lambda place=place, code=code: presser.follow(place) or down() == {code})
    wait_for(lambda: not down())


def test_a_capital_goes_out_as_keys_and_not_as_text(monkeypatch):
    """All but the last call is Windows' own: a letter that was really pressed would land in some window."""
    from pynput.keyboard import _win32

    sent = []
    monkeypatch.setattr(_win32, "SendInput", lambda _, event, size: sent.append(event._obj.value.ki.wVk))
    with closing(KeyPresser("left=D", ["left"])) as presser:
        wait_for(lambda: presser.follow(0) or len(sent) >= 2)
    left_shift = 0xA0
    assert sent[:4] == [left_shift, ord("D"), ord("D"), left_shift]


def test_the_screen_is_kept_on():
    with closing(Awake()) as awake:
        assert awake.holds()


def test_brainflow_is_not_handed_a_path_that_it_cannot_open(tmp_path):
    (path := tmp_path / "плата.csv").write_text("0")
    assert "letters beyond ASCII" in cli("connect", "cyton", "--playback", path, "--name", stream_name(), code=2).stderr


def test_a_port_that_is_not_there_is_named():
    with pytest.raises(rtbci.InputError, match="There is no port COM250"):
        ports.check_port("COM250")
    assert ports.identity("com12") == ports.identity(r"\\.\COM12") == "COM12"


def test_a_port_that_is_taken_is_named(monkeypatch):
    """No test has a port to take, so this is what pyserial says of one."""
    import serial

    def refuse(port, **_):
        raise serial.SerialException(f"could not open port {port!r}: {PermissionError(13, 'Access is denied.')!r}")

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(rtbci.InputError, match="is in use"):
        ports.check_port("COM3")
