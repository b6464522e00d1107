"""A data folder with two participants over two days, one with sham feedback. It is played once, and then copied."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from stepped import SteppedSource, checked_session, play

from rtbci.formats.companions import write_rejections
from rtbci.records.history import people
from rtbci.records.record import FeedbackOptions
from rtbci.runs.calibration import Plan
from rtbci.runs.starting import FeedbackPlan, calibration_run, feedback_run
from rtbci.simulation.stand_in import StandIn
from rtbci.study.protocol import Protocol, Step
from tests.helpers import EEG, ROOT, altered, simulated
from tests.sharing import shared_folder

FIXTURES = ROOT / "tests" / "fixtures"
_PROTOCOL = Protocol(
    **{"instructions_s": 0, "practice_trials": 1, "ready_s": 1, "cross_s": 1, "beep_s": 0, "between_s": 1, "task_s": 2},
    **{"seed": 0, "groups": {"verum": ["p01", "absent"], "placebo": ["p02"]}, "sham_groups": ["placebo"]},
)


def _source(labels):
    return SteppedSource.following(StandIn([altered(simulated(), channels=labels)]))


def _calibrate(code):
    plan = Plan(code, channel_names=EEG, trials=5, protocol=_PROTOCOL, feedback=False, step=Step(1, 1))
    run = play(calibration_run(checked_session(plan, _source(["Ch1", "Ch2", "Ch3"]))))
    write_rejections(run.loop.recorder.path, [run.logbook.record.trials[3].cue_sample])


def _feed_back(code):
    """The gain is raised, and the second trial is paused."""
    plan, source = FeedbackPlan(None, FeedbackOptions("bar", 3), code, _PROTOCOL, step=Step(2, 1)), _source(EEG)
    run = feedback_run(plan, source.options(), plan.new_recording_path(), source)
    while len(run.logbook.record.trials) < 3 or run.logbook.record.trials[-1].cue_sample is None:
        run.clock.advance(0.1)
        run.tick()
        run.shown()
    run.adjust(1.5)
    run.script.paused = True
    run.tick()
    run.script.paused = False
    play(run)


def _play(folder):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RTBCI_HOME", str(folder))
        for code in ("p01", "p02"):
            _calibrate(code)
            _feed_back(code)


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
