"""Commands joined by real LSL. The one that is tested has a process of its own, where that matters."""

import inspect
import json
import re
import subprocess
import sys
import time

import numpy as np
import pytest

import rtbci
from rtbci.cli.amplifiers import simulate
from rtbci.formats.gdf_header import read_header
from rtbci.sources.source import CUE_STREAM
from rtbci.streams.discovery import LOCAL_VARIABLE
from tests.helpers import EEG, PATIENCE_S, ROOT, cli, cli_json, read_csv, simulated, stream_name, wait_for
from tests.in_process import decoding, replaying
from tests.lsl import Amplifier, Client
from tests.systems import press_ctrl_c


@pytest.fixture
def brief(tmp_path):
    (tmp_path / "brief.toml").write_text("instructions_s = 1\nready_s = 1\ncross_s = 0.5\nbeep_s = 0.5\nbetween_s = 1")
    return "--protocol", tmp_path / "brief.toml"


def finish(process, code=0):
    output = process.communicate(timeout=2 * PATIENCE_S)[0]
    assert process.returncode == code, output
    assert "Traceback" not in output
    return output


def decoded(profile, recording, folder):
    cli("decode", profile, recording, "--out", folder / "offline.csv")
    return read_csv(folder / "offline.csv")[:, 1:]


def test_a_client_receives_what_decode_writes(files, spawn, tmp_path):
    profile, test, name = files / "auto.rtbci", files / "test.gdf", stream_name()
    run = spawn("run", profile, "--stream", name, "--outlet", f"{name}-out", "--headless", "--timeout", 0)
    offline, client = decoded(profile, test, tmp_path), Client(f"{name}-out")
    player = spawn("replay", test, "--name", name, "--speed", len(offline) / 40, "--wait")
    np.testing.assert_allclose(client.decisions(len(offline)), offline, rtol=1e-4, atol=1e-4)
    finish(player)
    press_ctrl_c(run)
    assert re.search(r"#\||\|#", finish(run))


@pytest.mark.parametrize(
    ("train", "test", "words"),
    [
        ("ii-iii/train.gdf", "ii-iii/test.gdf", "--method bispectrum"),
        ("lab/graz-left-right.gdf", "lab/graz-left-right.gdf", "--method trsp --channel-names C3,Cz,C4"),
    ],
    ids=["ii-iii", "graz"],
)
def test_a_client_receives_what_decode_writes_of_real_eeg(data, tmp_path, train, test, words):
    profile, name = tmp_path / "p.rtbci", stream_name()
    cli("train", data / train, *words.split(), "--out", profile)
    offline = decoded(profile, data / test, tmp_path)
    with (
        decoding(name, rtbci.load_profile(profile)) as client,
        replaying(data / test, name, speed=len(offline) / 40, wait=True),
    ):
        np.testing.assert_allclose(client.decisions(len(offline)), offline, rtol=1e-4, atol=1e-4)


def test_a_killed_recording_opens_with_its_markers(files, spawn, tmp_path):
    amplifier, path, sent = Amplifier(), tmp_path / "killed.gdf", simulated().signal[:, :1280].astype(np.float32)
    markers = Amplifier(f"{amplifier.name}-markers", [""], 0.0, "int32")
    run = spawn(
        "run",
        files / "auto.rtbci",
        "--stream",
        amplifier.name,
        "--outlet",
        stream_name(),
        "--record",
        path,
        "--headless",
    )
    markers.outlet.push_sample([769], amplifier.stamp(100))
    amplifier.send(sent[:, :640])
    wait_for(lambda: path.exists() and path.stat().st_size > 2000 and read_header(path).n_records == 640)
    for start in range(640, 1280, 16):
        amplifier.send(sent[:, start : start + 16])
        time.sleep(16 / 128)
    run.kill()
    run.wait()
    recording = rtbci.read_recording(path)
    assert recording.n_samples >= 1280 - 128
    np.testing.assert_array_equal(recording.signal, sent[:, : recording.n_samples])
    assert [event[:2] for event in recording.events] == [(100, 769)]


def test_mne_lsls_player_drives_a_run_in_its_window_until_ctrl_c(files, spawn, home):
    import mne
    from mne_lsl.player import PlayerLSL

    name = stream_name()
    raw = mne.io.RawArray(simulated(seed=1).signal / 1e6, mne.create_info(EEG, 128, "eeg"), verbose="error")
    run = spawn("run", files / "auto.rtbci", "--stream", name, "--outlet", f"{name}-out")
    client = Client(f"{name}-out")
    with PlayerLSL(raw, chunk_size=8, name=name):
        assert client.decisions(30)[-1, -1] == 0
        press_ctrl_c(run)
        assert re.findall(r"Warning: (.*?),", finish(run)) == ["Profile auto was trained on simulated EEG"]
    (path,) = (home / "recordings").glob("*.gdf")
    assert not read_header(path).unfinished
    assert 5 < rtbci.read_recording(path).signal.std() < 20


@pytest.mark.parametrize("display", [True, pytest.param(False, marks=pytest.mark.only_on("linux"))])
def test_demo(spawn, monkeypatch, display):
    for name in () if display else ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    output = finish(spawn("demo", "--seconds", 5))
    assert "simulated" in output
    assert ("There is no display" in output, "#" in output) == (not display, not display)


def test_the_wizard_in_the_terminal_asks_nothing_when_simulating(brief, tmp_path, monkeypatch):
    monkeypatch.setenv(LOCAL_VARIABLE, "1")  # The command sets it, and this takes it away again.
    words = "--simulate", "--headless", "--speed", 30, "--trials", 10, "--skill", 1, "--out", tmp_path / "p.rtbci"
    assert "Good control" in cli("calibrate", *words, *brief).stdout
    assert rtbci.load_profile(tmp_path / "p.rtbci").training.trials == {"left": 10, "right": 10}


def test_a_simulated_amplifier_follows_the_cues_of_a_cursor_run(spawn, files, monkeypatch):
    assert inspect.signature(simulate).parameters["cues"].default == CUE_STREAM
    name, cues = stream_name(), stream_name()
    monkeypatch.setattr("rtbci.sources.source.CUE_STREAM", cues)  # Or it might follow another test's run.
    spawn("simulate", "--name", name, "--cues", cues, "--speed", 8, "--skill", 1, "--blinks", 3, "--drift", 0.2)
    words = "--stream", name, "--outlet", stream_name(), "--task", "cursor", "--trials", 4, "--headless"
    words += "--timeout", PATIENCE_S
    assert re.search(r"Hits: [678] of 8", cli("run", files / "auto.rtbci", *words).stdout)


def test_the_client_in_the_docs(spawn):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "control-stream.md").read_text("utf-8"), re.DOTALL)
    assert len(code.splitlines()) <= 10
    name = stream_name()
    spawn("replay", ROOT / "recordings" / "sample.gdf", "--name", name, "--speed", 10, "--loop")
    code = code.replace("rtbci-control", f"{name}-out").replace("while True", "for _ in range(400)")
    with decoding(name, rtbci.load_profile(ROOT / "profiles" / "sample.rtbci")) as client:
        client.decisions(1)
        lines = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=PATIENCE_S).splitlines()
    assert {"left", "right"} <= {line.split()[0] for line in lines}


def test_a_short_soak():
    command = [sys.executable, ROOT / "tools" / "soak.py", "--hours", "0.1", "--disconnects", "2"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_S)
    assert (done.returncode, done.stdout.count("ok: ")) == (0, 3), done.stdout + done.stderr


def test_a_run_record_survives_a_kill_and_is_in_the_history(files, spawn, tmp_path):
    name, path = stream_name(), tmp_path / "elsewhere.gdf"
    (tmp_path / "p.toml").write_text(
        "trials_per_class = 50\nbetween_s = 1\n[names]\nleft = 'links'\nright = 'rechts'\n"
    )
    words = "--stream", name, "--outlet", stream_name(), "--record", path, "--protocol", tmp_path / "p.toml"
    run = spawn("run", files / "auto.rtbci", *words, "--participant", "p09", "--headless", "--timeout", 0)
    record = path.with_suffix(".run.json")
    with replaying(files / "test.gdf", name, speed=8, loop=True, wait=True):
        wait_for(lambda: record.exists() and len(re.findall('"hit",|"miss",', record.read_text())) >= 3)
        run.kill()
    assert re.search("links|rechts", run.stdout.read())
    (row,) = cli_json("history", "p09")
    assert (row["status"], row["trials"] >= 3, row["recording"]) == ("running", True, str(path))
    cues = {(e.sample, e.code) for e in rtbci.read_recording(path).events}
    assert all((t["cue_sample"], t["code"]) in cues for t in json.loads(record.read_text())["trials"][:2] if t["code"])
