"""The history, the files beside a recording, and what is said of eyes and muscle."""

import csv
import io
import json
import shutil

import numpy as np
import pytest
from made_up import write_gdf

from rtbci import InputError, read_recording
from rtbci.decoding.events import Event
from rtbci.decoding.recipe import load_recipe
from rtbci.evaluation.study import Study, run_study
from rtbci.formats.companions import rejections_path, write_rejections
from rtbci.records.history import people
from rtbci.records.record import load_record
from rtbci.reports.head_maps import head_maps
from rtbci.storage import new_profile_path, new_recording_path
from rtbci.study.protocol import load_protocol
from rtbci.training.train import train
from rtbci.training.verdict import judge
from rtbci.trials.finding import find_trials
from tests.helpers import EEG, ROOT, altered, cli, cli_json, read_csv, simulated, trained

CLASSES = {"left": 769, "right": 770}


def test_the_files_of_release_1_show_up_and_stay_where_they_are(home):
    for folder in ("recordings", "profiles"):
        (home / folder).mkdir(parents=True)
    source = simulated()
    outcomes = [
        Event(e.sample, 898 if i == 0 else 897) for i, e in enumerate(e for e in source.events if e.code == 800)
    ]
    write_gdf(home / "recordings" / "p-1-calibration-20250102-100000.gdf", source)
    write_gdf(
        home / "recordings" / "p-1-feedback-20250103-100000-2.gdf", altered(source, events=source.events + outcomes)
    )
    (home / "recordings" / "broken.gdf").write_text("no recording")
    shutil.copy(ROOT / "tests" / "fixtures" / "format-1" / "trsp.rtbci", home / "profiles")
    before = sorted(home.rglob("*"))
    rows = cli_json("history", "p-1")
    assert [(r["started"][:10], r["kind"], r["trials"], r["accuracy"]) for r in rows] == [
        ("2025-01-02", "calibration", 16, None),
        ("2025-01-03", "feedback", 16, 15 / 16),
    ]
    assert rows[1]["chance_threshold"] == 12 / 16
    assert [row["hits"] for row in csv.DictReader(io.StringIO(cli("history", "--csv").stdout))] == ["", "15"]
    assert "Profile trsp" in cli("history").stdout
    assert "There are: " in cli("history", "nobody", code=2).stderr
    assert sorted(home.rglob("*")) == before


def test_two_names_in_one_second_differ():
    assert len({make("p") for make in (new_recording_path, new_profile_path) for _ in range(5)}) == 10


def test_rejections_beside_a_recording_leave_trials_out(tmp_path):
    write_gdf(path := tmp_path / "r.gdf", simulated())
    cues = [trial.cue for trial in find_trials(simulated(), CLASSES)]
    rejections_path(path).write_text(f"cue_sample\r\n{cues[2]}\r\n", "utf-16")
    assert [trial.cue for trial in find_trials(read_recording(path), CLASSES)] == cues[:2] + cues[3:]
    for text, line in (("5\nthe third", "line 3"), ("about 5\n9", "line 2")):
        rejections_path(path).write_text(f"cue_sample\n{text}\n")
        with pytest.raises(InputError, match=line):
            read_recording(path)


@pytest.mark.parametrize("late", [0, 40])
def test_a_trial_cut_by_a_gap_is_rejected_wherever_its_1023_fell(late):
    codes = [(0, 768), (100, 769), (300, 32766), (300 + late, 1023), (400, 800), (600, 768), (700, 770), (1200, 800)]
    assert [t.cue for t in find_trials(altered(simulated(), events=[Event(*pair) for pair in codes]), CLASSES)] == [700]


def test_trials_with_a_railed_channel_do_not_count_and_the_verdict_says_so():
    signal = simulated(trials=12).signal.copy()
    signal[0, 16 * 128 : 57 * 128] = 187_500
    profile = train(load_recipe("auto"), [altered(simulated(trials=12), signal=signal)])
    assert sum(profile.training.trials.values()) == 19
    assert "C3 for 41 s" in judge(profile).warnings[0]


@pytest.mark.parametrize(("label", "hz", "word"), [("T7", 45, "muscle"), ("Fp1", 3, "eye movements")])
def test_what_looks_like_muscle_or_eyes_is_said(label, hz, word):
    source, extra = simulated(skill=0, trials=12), np.random.default_rng(0).normal(0, 5, simulated(trials=12).n_samples)
    for cue in (event for event in source.events if event.code == 770):
        extra[cue.sample : cue.sample + 512] += 30 * np.sin(2 * np.pi * hz * np.arange(512) / 128)
    profile = train(
        load_recipe("trsp"), [altered(source, signal=np.vstack([source.signal, extra]), channels=[*EEG, label])]
    )
    assert [f"on {label}, which looks like {word}" in said for said in judge(profile).warnings] == [True]
    assert not judge(trained("auto")).warnings


def test_the_head_shows_the_rhythm_fall_opposite_the_hand():
    maps = head_maps(trained("auto"), [simulated()])
    pattern = maps.patterns[0]
    assert pattern.title == "Pattern of right, 8-14 Hz"
    assert pattern.values[0] < -0.9 < 0.9 < pattern.values[2]
    assert maps.picture(pattern)[36, 22] < -0.5 < 0.5 < maps.picture(pattern)[36, 50]
    assert maps.hz[maps.r_squared[0].argmax()] in (10, 12)
    assert maps.r_squared[1].max() < 0.5


def test_a_study_notices_new_rejections(tmp_path):
    write_gdf(path := tmp_path / "r.gdf", simulated())
    study = Study.model_validate(
        {"methods": ["trsp"], "subjects": [{"name": "p", "train": [str(path)], "test": [str(path)]}]}
    )
    assert run_study(study, tmp_path / "out", jobs=1)[0]["trials"] == 16
    write_rejections(path, [find_trials(simulated(), CLASSES)[0].cue])
    assert run_study(study, tmp_path / "out", jobs=1)[0]["trials"] == 15


def holds(whole, part):
    """Whether a document has everything that another has. It may have more keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_stored_run_opens_whole(home, tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run-1", folder := home / "recordings")
    (row,), record = cli_json("history", "p01"), load_record(folder / "run.run.json")
    assert (row["kind"], row["trials"], row["accuracy"]) == ("feedback", 4, record.score.hits / 4)
    assert holds(json.loads(record.as_text()), json.loads((folder / "run.run.json").read_text("utf-8")))
    assert load_protocol(folder / "protocol.toml") == record.protocol
    kept = [trial.cue for trial in find_trials(read_recording(folder / "run.gdf"), CLASSES)]
    assert kept == [trial.cue_sample for trial in record.trials if trial.outcome != "rejected"][1:]
    decode = ("decode", folder / "run.run.json", folder / "run.gdf", "--out")
    cli(*decode, tmp_path / "again.csv")
    np.testing.assert_allclose(read_csv(tmp_path / "again.csv"), read_csv(folder / "run.decisions.csv"), atol=1e-5)
    assert "give a profile" in cli(*decode, tmp_path / "again.csv", "--freeze", code=2).stderr
    assert "never overwrites" in cli(*decode, folder / "run.profile-1.rtbci", code=2).stderr


def test_a_stored_run_of_a_design_opens_whole(home, tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run-2", folder := home / "recordings")
    (row,), record = cli_json("history", "p01"), load_record(folder / "run.run.json")
    assert (row["trials"], row["blinded"], row["void"], row["note"]) == (4, True, True, "A simulated run")
    assert (record.step, record.sham, record.outputs[0].confined) == ((1, 1), True, ["lsl"])
    assert holds(json.loads(record.as_text()), json.loads((folder / "run.run.json").read_text("utf-8")))
    assert load_protocol(folder / "protocol.toml") == record.protocol
    cli("decode", folder / "run.run.json", folder / "run.gdf", "--out", tmp_path / "again.csv")
    np.testing.assert_allclose(read_csv(tmp_path / "again.csv"), read_csv(folder / "run.decisions.csv"), atol=1e-5)


def test_a_stored_run_with_commands_opens_whole(home, tmp_path):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run-3", folder := home / "recordings")
    record = load_record(folder / "run.run.json")
    assert (record.version, record.protocol.requires_port, len(record.played)) == (3, True, 4)
    assert any(command.is_trigger for command in record.commands)
    assert cli_json("history")[0]["commands_right"] is None
    assert holds(json.loads(record.as_text()), json.loads((folder / "run.run.json").read_text("utf-8")))
    assert load_protocol(folder / "protocol.toml") == record.protocol
    assert people()[0].runs[0].shown_output().shape == read_csv(folder / "run.decisions.csv").shape
    cli("decode", folder / "run.run.json", folder / "run.gdf", "--out", tmp_path / "again.csv")
    np.testing.assert_allclose(read_csv(tmp_path / "again.csv"), read_csv(folder / "run.decisions.csv"), atol=1e-5)


def test_a_stored_game_with_fixed_marks_opens_whole(home):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run-4", folder := home / "recordings")
    record = load_record(folder / "run.run.json")
    assert (record.version, record.task.marks, record.outputs[0].serve) == (4, {"left": 0.4, "right": 0.5}, 8765)
    assert holds(json.loads(record.as_text()), json.loads((folder / "run.run.json").read_text("utf-8")))
    assert load_protocol(folder / "protocol.toml") == record.protocol
    (row,) = cli_json("history")
    assert (row["game"], row["hits"], row["timeouts"], row["commands_right"], row["held_back"]) == (True, 2, 1, 3, 0)
    assert people()[0].runs[0].disagreements == []


def test_a_blinded_run_whose_record_was_never_written_is_listed_and_stays_blind(home):
    shutil.copytree(ROOT / "tests" / "fixtures" / "run-3", folder := home / "recordings")
    (folder / "run.run.json").write_text("")
    (row,) = cli_json("history")
    assert (row["trials"], row["blinded"], row["chance_threshold"]) == (4, True, None)
    assert people(unblind=True)[0].runs[0].feedback == "concealed"
