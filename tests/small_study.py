"""A data folder with two participants over two days, one with sham feedback. It is played once, and then copied."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from stepped import SteppedSource, checked_session, play, step

from rtbci.formats.companions import write_rejections
from rtbci.records.history import people
from rtbci.runs.description import ChannelChoice
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.simulation.stand_in import StandIn
from rtbci.study.protocol import Protocol, save_protocol
from tests.helpers import EEG, ROOT, altered, simulated
from tests.sharing import shared_folder

FIXTURES = ROOT / "tests" / "fixtures"
_PROTOCOL = Protocol(
    **{"instructions_s": 0, "practice_trials": 1, "ready_s": 1, "cross_s": 1, "beep_s": 0, "between_s": 1, "task_s": 2},
    **{"seed": 0, "groups": {"verum": ["p01", "absent"], "placebo": ["p02"]}, "sham_groups": ["placebo"]},
)


def _source(labels):
    return SteppedSource.following(StandIn([altered(simulated(), channels=labels)]))


def _calibrate(code, file):
    choices = {"trials": 5, "feedback": False, "channels": ChannelChoice(names=EEG)}
    description = describe_run("calibration", participant=code, protocol_file=file, **choices)
    run = play(checked_session(description, _source(["Ch1", "Ch2", "Ch3"])).start_calibration())
    write_rejections(run.loop.recorder.path, [run.record.trials[3].cue_sample])
    edit_record(run.loop.recorder.path, lambda record: record.update(step=[1, 1]))


def _feed_back(code, file):
    """The gain is raised, and the second trial is paused."""
    run = start_run(describe_run("feedback", participant=code, protocol_file=file, trials=3), _source(EEG))
    while len(run.record.trials) < 3 or run.record.trials[-1].cue_sample is None:
        step(run)
    run.adjust(1.5)
    run.script.paused = True
    run.tick()
    run.script.paused = False
    edit_record(play(run).loop.recorder.path, lambda record: record.update(step=[2, 1]))


def _play(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTBCI_HOME", str(folder))
        save_protocol(_PROTOCOL, file := folder / "study.toml")
        for code in ("p01", "p02"):
            _calibrate(code, file)
            _feed_back(code, file)


def copy_study(home):
    """Each participant's recordings, in order."""
    shutil.copytree(shared_folder("small-study", _play), home)
    return {person.code: [run.path for run in person.runs] for person in people()}


def copy_old_runs(home):
    """Release 1's recording, which has no record, and then release 2's run. Both are p01's."""
    folder = home / "recordings"
    shutil.copytree(FIXTURES / "run-1", folder)
    for path in (FIXTURES / "format-1").glob("run.*"):
        shutil.copy(path, folder / path.name.replace("run", "p01-calibration-20250102-030405"))
    return folder / "p01-calibration-20250102-030405.gdf", folder / "run.gdf"


def read_record(recording):
    return json.loads(recording.with_suffix(".run.json").read_text("utf-8"))


def edit_record(recording, change):
    record = read_record(recording)
    change(record)
    recording.with_suffix(".run.json").write_text(json.dumps(record), "utf-8")


def read_rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file, delimiter="\t" if path.suffix == ".tsv" else ","))
