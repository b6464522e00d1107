"""One simulated participant with drift, through two days."""

import hashlib
import json
from datetime import datetime, timedelta

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QApplication

from rtbci.gui.home import HomeWindow
from rtbci.sources.source import SourceChoice
from rtbci.study.protocol import Protocol
from tests.helpers import cli, cli_json, read_csv, run_record


def finished(window, until):
    until(lambda: window.run.closed)
    assert window.run.error is None
    return window.run.loop.recorder.path


def test_two_days(stepped, drive, record, until, home, tmp_path, monkeypatch):
    # The first day: start now, a calibration with feedback, and a cursor run.
    window = HomeWindow()
    window.show()
    window.code.setText("p/01")
    window.start_now.click()
    setup = window.opened
    setup.source.first = SourceChoice(skill=1, drift=0.5)
    setup.source.simulated.click()
    setup.task.trials.setValue(3)
    until(setup.start.isEnabled)
    setup.start.click()
    paths = [finished(setup.feedback, until)]
    assert setup.feedback.run.record.score.hits >= 4
    setup.feedback.close()

    until(lambda: window.participants.currentItem().text() == "p/01")
    window.calibration.click()
    wizard = window.opened
    wizard.session.choose(protocol=Protocol(trials_per_block=8, break_s=600))
    drive(wizard, "Recording").trials.setValue(8)
    page = record(wizard)
    run = page.view.run
    until(lambda: run.loop.output.profile.training.trials)
    page.skip.click()
    assert drive(wizard, "Verdict").headline.text() == "Good control (simulated EEG)"
    paths.append(run.loop.recorder.path)
    page = drive(wizard, "Save")
    page.form.trials.setValue(3)
    wizard.next.click()
    until(lambda: page.opened.run.script.done)
    page.opened.run.adjust(1.5)
    paths.append(finished(page.opened, until))
    QApplication.closeAllWindows()
    for path in paths:
        document = json.loads(path.with_suffix(".run.json").read_text("utf-8"))
        document["started"] = (datetime.fromisoformat(document["started"]) - timedelta(days=1)).isoformat()
        path.with_suffix(".run.json").write_text(json.dumps(document))

    # The second day: two clicks to the last settings, one to run again.
    window = HomeWindow()
    window.show()
    window.feedback_run.click()
    until(window.opened.start.isEnabled)
    window.opened.start.click()
    first = window.opened.feedback
    until(lambda: first.run.record.stream)
    assert (first.run.script.total, first.run.task.options.task, first.run.task.gain) == (6, "cursor", 1.5)
    paths.append(finished(first, until))
    first.again.click()
    paths.append(finished(first.opened, until))
    first.opened.close()

    until(lambda: window.runs.rowCount() == 5)
    assert len(window.progress.days) == 2
    rows, records = cli_json("history", "p/01"), [run_record(path) for path in paths]
    assert [(row["kind"], row["trials"]) for row in rows] == [
        ("feedback", 6),
        ("calibration", 16),
        *[("feedback", 6)] * 3,
    ]
    assert [row["hits"] for row in rows] == [own["score"]["hits"] for own in records]
    assert sum(row["hits"] for row in rows) >= 32
    assert [trial["reason"] for trial in records[1]["trials"][:2]] == ["practice"] * 2
    assert [change["profile"]["name"] for change in records[1]["changes"]] == ["retrained"]
    assert [change["gain"] for change in records[2]["changes"]] == [1.5]
    assert records[4]["profile"]["sha256"] == hashlib.sha256(page.path.read_bytes()).hexdigest()
    for path in paths:
        cli("decode", path.with_suffix(".run.json"), path, "--out", tmp_path / "offline.csv")
        assert read_csv(tmp_path / "offline.csv") == pytest.approx(
            read_csv(path.with_suffix(".decisions.csv")), abs=1e-7
        )

    # Review the last run, reject a trial, and retrain on it and the calibration.
    window.review.click()
    review, before = window.opened, paths[-1].read_bytes()
    line = next(line for line, trial in enumerate(review.marked) if line and not trial.left_out)
    review.trials.setCurrentCell(line, 0)
    assert review.time.value() > 0
    review.trials.item(line, 0).setCheckState(Qt.CheckState.Unchecked)
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    review.report.click()
    until(lambda: not review.writer.busy)
    assert opened, review.banner.text()
    assert "Scalp maps" in review.writer.path.read_text("utf-8")
    review.retrain.click()
    drive(review.opened, "Save")
    training = review.opened.session.result[0].training
    assert sum(training.trials.values()) == 16 + 5
    assert paths[-1].read_bytes() == before
    until(lambda: window.profiles.count() == 2)
