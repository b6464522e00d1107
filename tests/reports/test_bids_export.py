"""The export to BIDS, read back by MNE-BIDS, the validator and rtbci."""

import getpass
import gzip
import json
import os
import platform
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest
from made_up import write_gdf
from stepped import SteppedSource, play
from typer.testing import CliRunner

import rtbci
from rtbci.cli import app, stored_runs
from rtbci.decoding.events import GAP, Event
from rtbci.intake.channels import Declared, describe
from rtbci.records.history import history_of
from rtbci.records.stored_run import Note, write_note
from rtbci.reports.bids.tables import anonymous
from rtbci.runs.resolver import describe_run, next_step
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.study.design import load_design
from rtbci.trials.finding import every_trial
from tests.helpers import EEG, altered, cli, read_csv, simulated
from tests.small_study import FIXTURES, copy_old_runs, copy_study, edit_record, read_record, read_rows
from tests.systems import WINE

ANSWERS = ("--reference", "left earlobe", "--mains", "50")


@pytest.fixture
def study(home):
    return copy_study(home)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "bids"


def headers(root, subject="*"):
    return sorted(root.glob(f"sub-{subject}/ses-*/eeg/*.vhdr"))


def beside(header, ending):
    return header.with_name(header.name.replace("eeg.vhdr", ending))


def by_mne_bids(header):
    return mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header), verbose="error")


def contents(root):
    files = [path for path in root.rglob("*") if path.is_file()]
    return {path: gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes() for path in files}


def test_mne_bids_reads_the_same_signal_and_cues_and_sham_is_told(study, root):
    assert "unblinds" in cli("export", "--bids", root, *ANSWERS).stderr
    for header, recording in zip(headers(root), study["p01"] + study["p02"], strict=True):
        raw, record = by_mne_bids(header), read_record(recording)
        assert (raw.ch_names, raw.info["sfreq"], raw.info["line_freq"]) == (EEG, 128, 50)
        assert f"ses-0{record['step'][0]}" in header.name
        np.testing.assert_allclose(raw.get_data() * 1e6, rtbci.read_recording(recording).signal, rtol=1e-6)
        cues, _ = mne.events_from_annotations(raw, {"left": 769, "right": 770}, verbose="error")
        assert cues[:, [0, 2]].tolist() == [[trial["cue_sample"], trial["code"]] for trial in record["trials"]]
        rows = [row for row in read_rows(beside(header, "events.tsv")) if row["trial_type"] in ("left", "right")]
        assert [(row["outcome"], row["real_outcome"]) for row in rows] == [
            (trial["outcome"], trial["real_outcome"] or "n/a") for trial in record["trials"]
        ]
        kept = mne.Epochs(raw, cues, tmin=0, tmax=1, baseline=None, preload=True, verbose="error")
        assert len(kept) == (6 if record["task"] else 9)
        commands = [row for row in read_rows(beside(header, "events.tsv")) if row["trial_type"] == "command"]
        assert [(int(row["sample"]), row["command_class"]) for row in commands] == [
            (command["sample"], command["class"]) for command in record["commands"]
        ]
        assert commands or not record["task"]
        read_again = [rtbci.read_recording(file) for file in (header, recording)]
        assert sorted(event[:2] for event in read_again[0].events) == sorted(
            event[:2] for event in read_again[1].events
        )
        assert beside(header, "recording-sham_stim.tsv.gz").exists() == record["sham"]
    for ending, source in (("decoder_physio", ".decisions.csv"), ("sham_stim", ".shown.csv")):
        exported = np.loadtxt(beside(header, f"recording-{ending}.tsv.gz"))
        np.testing.assert_array_equal(exported, read_csv(recording.with_suffix(source)))
    assert [row["group"] for row in read_rows(root / "participants.tsv")] == ["verum", "placebo"]
    assert [read_rows(path)[0]["feedback"] for path in sorted(root.rglob("*02_scans.tsv"))] == ["real", "sham"]

    original = rtbci.train(study["p01"][0], channel_names=EEG, method="psd").training
    again = rtbci.train(headers(root)[0], method="psd").training
    assert again.control.left_out == original.control.left_out == {"rejected": 1}
    assert again.control.stand_in
    assert (again.trials, again.cv_accuracy) == (original.trials, original.cv_accuracy)
    assert again.control.accuracy == original.control.accuracy


def test_gaps_other_channels_and_other_markers_survive(home, root):
    base = simulated(trials=4)
    cues = [event.sample for event in base.events if event.code in (769, 770)]
    marks = [event._replace(code=775) if event.code == 769 else event for event in base.events]
    marks += [Event(cues[1] + 300, GAP), Event(5, 17), Event(9, 276), Event(base.n_samples, 1023)]
    signal = np.vstack([base.signal, base.signal, np.zeros((2, base.n_samples))])
    signal[:, 40:50] = np.nan
    signal[0, 60] = np.inf
    signal[7, 100:104] = 3
    declared = [Declared(label, "eeg", "uV", settled=True) for label in (*EEG, "AUX1")]
    declared += [Declared("=ECG, a", "ecg", "uV"), Declared("tilt", "misc", "g"), Declared("Pz", "eeg", "uV")]
    described = describe([*declared, Declared("STI", "stim")])
    recording = replace(altered(base, signal=signal, events=marks), described=described, original_channels=[])
    (home / "recordings").mkdir(parents=True)
    write_gdf(path := home / "recordings" / "Zoë_1-calibration-20250102-030405.gdf", recording)
    cli("export", "--bids", root, *ANSWERS)
    original, again = map(rtbci.read_recording, (path, *headers(root, "Zoe1")))
    assert sorted(event[:2] for event in again.events) == sorted(event[:2] for event in original.events)
    assert every_trial(again, {"rest": 775, "right": 770}) == every_trial(original, {"rest": 775, "right": 770})
    assert again.summary()["kinds"] == original.summary()["kinds"]
    assert (again.channels[4], again.bad_channels, again.simulated) == ("'=ECG, a", ["Pz"], False)
    np.testing.assert_allclose(again.signal, np.where(np.isinf(signal), np.nan, original.signal), rtol=1e-6)
    assert "rest" in by_mne_bids(*headers(root)).annotations.description
    (header,) = headers(root)
    assert json.loads(header.with_suffix(".json").read_text("utf-8"))["RecordingType"] == "discontinuous"
    assert {(row["low_cutoff"], row["high_cutoff"]) for row in read_rows(beside(header, "channels.tsv"))} == {
        ("n/a",) * 2
    }


def test_no_path_name_or_date_leaves_and_a_note_stays_one_cell(study, root, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "secretuser")
    monkeypatch.setattr(platform, "node", lambda: "secretpc.example.org")

    def add_secrets(record):
        record["started"] = "2031-05-06T10:00:00+00:00"
        record["profile"].update(name="secret-20310506", file="/home/secret/a.rtbci", method="secret")
        record["changes"].append({"sample": 5, "profile": record["profile"]})
        record["protocol"]["pictures"] = {"left": "C:\\secret\\left.png"}
        record["stream"].update(name="secret", source={"stream": "amp@secretlab", "stand_in": ["/secret/a.edf"]})
        record["outputs"] = [{"sample": 0, "send": ["serial:///dev/secret"], "keys": "", "confined": []}]
        record["alarms"] = [
            {"channel": label, "verdict": verdict, "sample": 0, "seconds": seconds}
            for label, verdict, seconds in (("C3", "Too noisy", 1), ("Cz", "Mains noise", 99), ("C4", "Too noisy", 99))
        ]

    recording = study["p01"][1]
    edit_record(recording, add_secrets)
    write_note(recording, Note(text='=1\t"left/right"\nby SecretUser on secretpc, secretlab: D:\\secret /secret'))
    write_note(study["p01"][0], Note(void=True))
    cli("export", "p01", "--bids", root, *ANSWERS, "--shift-days", 4000)
    (header,) = headers(root)
    everything = b"".join(text + path.name.encode() for path, text in contents(root).items() if path.suffix != ".eeg")
    for secret in ("secret", "2031-", "20310506", "p02", "absent", "placebo", recording.stem, root.parent.name):
        assert secret.lower().encode() not in everything.lower()
    raw = by_mne_bids(header)
    assert raw.info["meas_date"] == datetime.fromisoformat("2031-05-06T10:00:00+00:00") - timedelta(4000)
    assert raw.info["bads"] == ["C4"]
    (scan,) = read_rows(next(root.rglob("*scans.tsv")))
    assert scan["note"] == '\'=1 "left/right" by [removed] on [removed], [removed]: [removed] [removed]'


@pytest.mark.parametrize(
    "word", ["~/a", "(/mnt/a)", "data/a.gdf", "\\\\nas\\a", "udp://pc:1", "amp@pc", "10.0.0.7", "../a", "a/b/"]
)
def test_paths_and_addresses_are_removed_from_free_text(word):
    assert anonymous(f"3/4 at 2.5 s, left/right/rest {word}") == "3/4 at 2.5 s, left/right/rest [removed]"


def test_later_days_and_people_join_an_export_and_nothing_is_overwritten(study, root):
    later = study["p01"][1]
    write_note(later, Note(void=True))
    cli("export", "p01", "--bids", root, *ANSWERS, "--shift-days", 100)
    (root / "participants.tsv").write_bytes(b"participant_id\tage\tgroup\r\nsub-p01\t31\tverum")
    (root / "README").write_text("Our own words")
    before = contents(root)
    write_note(later, Note())
    write_note(study["p01"][0], Note(void=True))
    for recording in study["p02"]:
        edit_record(recording, lambda record: record.update(participant="P-01"))
    assert "moved back by 100 days" in cli("export", "--bids", root, "--shift-days", 7, code=2).stderr
    assert contents(root) == before
    assert "was made void after its export" in cli("export", "--bids", root).stderr
    after = contents(root)
    assert [path.name for path in before if after[path] != before[path]] == ["participants.tsv"]
    assert [list(row.values()) for row in read_rows(root / "participants.tsv")] == [
        ["sub-p01", "31", "verum"],
        ["sub-P01x2", "n/a", "placebo"],
    ]
    started = datetime.fromisoformat(read_record(later)["started"]).replace(microsecond=0)
    assert by_mne_bids(headers(root, "p01")[1]).info["meas_date"] == started - timedelta(100)
    assert "already" in cli("export", "--bids", root).stdout
    assert contents(root) == after
    for recording in study["p01"]:
        edit_record(recording, lambda record: record.update(started="2030-01-01T10:00:00+00:00"))
    write_note(study["p01"][0], Note())
    assert "may be someone else" in cli("export", "--bids", root, code=2).stderr


def test_it_asks_for_what_it_does_not_know_and_refuses_a_folder_in_use(home, root, monkeypatch):
    assert "no run to export" in cli("export", "--bids", root, code=2).stderr
    copy_old_runs(home)
    assert "--reference" in cli("export", "--bids", root, "--mains", 50, code=2).stderr
    assert "50, 60 or n/a" in cli("export", "--bids", root, "--reference", "Cz", "--mains", 5, code=2).stderr
    assert "no BIDS data set" in cli("export", "--bids", home, *ANSWERS, code=2).stderr
    assert not root.exists()
    monkeypatch.setattr(stored_runs, "can_ask", lambda: True)
    assert CliRunner().invoke(app, ["export", "--bids", str(root)], input="nose\nn/a\n").exit_code == 0
    described = [json.loads(header.with_suffix(".json").read_text("utf-8")) for header in headers(root)]
    assert [(own["EEGReference"], own["PowerLineFrequency"]) for own in described] == [("nose", "n/a")] * 2
    assert rtbci.read_recording(headers(root)[1]).simulated


def test_an_export_from_before_1970_is_added_to(study, root):
    write_note(later := study["p01"][1], Note(void=True))
    cli("export", "p01", "--bids", root, *ANSWERS, "--shift-days", 45_000)
    write_note(later, Note())
    assert "45000 days earlier" in cli("export", "p01", "--bids", root).stdout
    times = [row["acq_time"] for table in root.rglob("*scans.tsv") for row in read_rows(table)]
    assert [int(time[:4]) < 1925 for time in times] == [True, True]


def test_files_are_drafted_with_the_folders_own_rights(study, root, monkeypatch):
    """On Windows a mode of 0o700, as `tempfile` gives, would go with each file that is moved out of the draft."""
    modes, mkdir = set(), os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: modes.add(mode) or mkdir(path, mode))
    cli("export", "p01", "--bids", root, *ANSWERS)
    assert modes == {0o777}
    assert not list(root.glob(".*"))


def test_a_failure_leaves_no_half_run(study, root, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    rename = Path.rename
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", lambda path, to: (fail if path.suffix == ".vmrk" else rename)(path, to))
        assert "No space" in cli("export", "p01", "--bids", root, *ANSWERS, code=2).stderr
    assert not [path for path in contents(root) if path.parent != root]
    cli("export", "p01", "--bids", root, *ANSWERS)
    assert len(headers(root)) == 2


@pytest.mark.skipif(WINE, reason="Deno, which runs the validator, crashes as it starts under Wine")
def test_the_validator_passes_runs_of_every_release(study, home, root, tmp_path):
    bundle = Path(pytest.importorskip("bids_validator_deno").__file__).with_name("bids-validator.js")
    copy_old_runs(tmp_path / "old")
    shutil.copytree(tmp_path / "old", home, dirs_exist_ok=True)
    cli("export", "--bids", root, *ANSWERS)
    assert len(headers(root)) == 6
    # Its own command would allow it the network.
    offline = [pytest.importorskip("deno").find_deno_bin(), "--allow-read", "--allow-env", "--allow-sys", "--deny-net"]
    done = subprocess.run([*offline, "--deny-run", bundle, root, "--format", "json"], capture_output=True, text=True)
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [issue for issue in issues if not issue["code"].endswith(("RECOMMENDED", "AUTHORS"))] == []
    assert done.returncode == 0


def test_release_3s_folder_and_export_are_added_to(home, root):
    shutil.copytree(FIXTURES / "run-2", home / "recordings")
    (home / "recordings" / "run.note.json").unlink()
    (home / "design").mkdir()
    shutil.copy(FIXTURES / "run-2" / "protocol.toml", home / "design")
    shutil.copytree(FIXTURES / "export-3", root)
    before = contents(root)
    assert "already" in cli("export", "--bids", root).stdout
    following = next_step(history_of("p01"), load_design())
    assert following == (2, 1)
    run = start_run(describe_run("feedback", participant="p01", step=following), SteppedSource.following(Participant()))
    assert play(run).record.sham
    cli("export", "--bids", root)
    assert [header.parent.parent.name for header in headers(root)] == ["ses-01", "ses-02"]
    assert contents(root).items() > before.items()
