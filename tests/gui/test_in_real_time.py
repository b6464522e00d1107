"""What a stepped clock cannot show: the windows with their threads, real LSL, and retraining in another process."""

import pytest

from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.sources.source import SourceChoice
from tests.gui.stepped import BRIEF
from tests.helpers import cli, read_csv, run_record


def test_one_source_serves_a_calibration_and_two_runs_that_decode_again_alike(drive, record, until, tmp_path):
    protocol = BRIEF.model_copy(update={"trials_per_block": 8, "break_s": 600, "task_s": 2.5})
    wizard = Wizard(
        describe_run(
            "calibration",
            participant="p01",
            trials=5,
            protocol=protocol,
            source=SourceChoice(simulated=True, speed=12, skill=1),
        )
    )
    page = record(wizard)
    runs = [page.view.run]
    until(lambda: runs[0].loop.output.profile.training.trials)
    page.skip.click()
    page = drive(wizard, "Save")
    page.form.trials.setValue(1)
    wizard.next.click()
    until(lambda: page.opened.run.closed)
    page.opened.again.click()
    until(lambda: page.opened.opened.run.closed)
    runs += [page.opened.run, page.opened.opened.run]

    paths = [run.loop.recorder.path for run in runs]
    records = [run_record(path) for path in paths]
    assert [(own["status"], own["score"]["trials"]) for own in records] == [("finished", n) for n in (10, 2, 2)]
    assert sum(own["score"]["hits"] for own in records) >= 11
    assert [change["profile"]["name"] for change in records[0]["changes"]] == ["retrained"]
    for path in paths:
        cli("decode", path.with_suffix(".run.json"), path, "--out", tmp_path / "offline.csv")
        live = read_csv(path.with_suffix(".decisions.csv"))
        assert read_csv(tmp_path / "offline.csv") == pytest.approx(live, abs=1e-7)
