"""A stand-in made of a real person's OpenBCI recordings, through the windows on two days."""

from PyQt6.QtWidgets import QApplication

from rtbci.gui.home import HomeWindow
from rtbci.study.protocol import Protocol
from tests.helpers import cli_json, run_record

NAMES = ["C3", "C4", "Cz", "FC1", "FC2", "FC5", "FC6", "CP1", "CP2", "CP5", "CP6"]
BRISK = Protocol(instructions_s=2, ready_s=2, cross_s=1, beep_s=0, between_s=1.5, task_s=3.5)


def choose_stand_in(form, files):
    form.recorded.click()
    form.stand_in.set_files(files)


def test_the_wizard_a_cursor_run_and_a_second_day(stepped, drive, record, until, data):
    window = HomeWindow()
    window.code.setText("p01")
    window.calibration.click()
    wizard = window.opened
    wizard.show()
    wizard.session.choose(protocol=BRISK)
    choose_stand_in(wizard.page.form, sorted(data.glob("days/day01*.xdf")))
    until(lambda: "Say which markers are cues" in wizard.page.form.stand_in.note.text())
    assert not wizard.next.isEnabled()
    wizard.page.form.stand_in.classes.setText("left=2,right=3")
    table = drive(wizard, "Participant").channels
    until(wizard.next.isEnabled)
    for row, name in enumerate(NAMES):
        table.cell(row, 1).setText(name)
    drive(wizard, "Recording").trials.setValue(10)
    assert record(wizard).view.run.task
    assert "stand-in" in drive(wizard, "Verdict").headline.text()
    page = drive(wizard, "Save")
    wizard.next.click()
    until(lambda: page.opened.run.closed)
    assert "stand-in" in page.opened.score.text()
    QApplication.closeAllWindows()

    window = HomeWindow()
    window.feedback_run.click()
    setup = window.opened
    assert setup.source.recorded.isChecked()
    choose_stand_in(setup.source, sorted(data.glob("days/day02*.xdf")))
    until(setup.start.isEnabled)
    setup.start.click()
    until(lambda: setup.feedback.run.closed)

    rows = cli_json("history", "p01")
    records = [run_record(run.path) for run in (window.refresh() or window.person).runs]
    assert [(row["kind"], row["trials"], row["stand_in"], row["repeats"]) for row in rows] == [
        ("calibration", 20, True, 0),
        *[("feedback", 20, True, 0)] * 2,
    ]
    assert records[2]["stream"]["channels"][:11] == NAMES
    assert records[2]["task"]["scale"] == records[1]["scale"]
    # This person is right in about three trials of four. Release 2's cursor timed out in most of them.
    assert sum(row["timeouts"] for row in rows) <= 10
    assert sum(row["hits"] for row in rows) > sum(row["misses"] for row in rows)
