import pytest
from PyQt6.QtCore import Qt

import rtbci
from rtbci.formats.gdf_writer import write_gdf
from rtbci.gui.wizard import Wizard
from rtbci.session.calibration import Plan
from rtbci.session.paradigm import Phase
from rtbci.session.source import SourceChoice
from rtbci.training.trials import find_trials
from tests.helpers import EEG, altered, cli, read_csv, simulated
from tests.lsl import Amplifier, Client


@pytest.fixture
def drive(until, qtbot):
    """Press Next until the named step is shown."""

    def to(wizard, step):
        wizard.show()
        while (page := wizard.page).step != step:
            until(lambda page=page: wizard.next.isEnabled() or wizard.page is not page)
            if wizard.page is page:
                qtbot.mouseClick(wizard.next, Qt.MouseButton.LeftButton)
                assert wizard.page is not page, wizard.banner.text()
        return page

    return to


def record(wizard, drive, until):
    page = drive(wizard, "Recording")
    until(
        lambda: (
            wizard.session.loop and wizard.session.loop.has_signal and page.start.isEnabled() and page.start.isVisible()
        )
    )
    page.start.click()
    return page


def test_from_cap_on_to_cursor_control_and_retraining(drive, until, home, tmp_path):
    wizard = Wizard(Plan(trials=12), SourceChoice(speed=15, skill=1))
    wizard.page.form.simulated.setChecked(True)
    drive(wizard, "Participant").code.setText("p/01")
    page = drive(wizard, "Signal check")
    until(lambda: page.summary.text() == "All channels look good")
    record(wizard, drive, until)
    assert drive(wizard, "Verdict").headline.text() == "Good control (simulated EEG)"
    page = drive(wizard, "Save")
    assert page.path.parent == home / "profiles"
    page.form.trials.setValue(5)
    until(wizard.next.isEnabled)
    wizard.next.click()
    feedback = page.opened
    until(lambda: feedback.run.closed)
    assert feedback.run.result.trials == 10
    assert feedback.run.result.hits >= 7
    assert "bits a minute" in feedback.score.text()

    path = feedback.run.loop.recorder.path
    cli("decode", page.path, path, "--out", tmp_path / "offline.csv")
    assert read_csv(tmp_path / "offline.csv") == pytest.approx(read_csv(path.with_suffix(".decisions.csv")), abs=1e-8)
    feedback.retrain.click()
    drive(feedback.opened, "Verdict")
    assert sum(feedback.opened.session.result[0].training.trials.values()) == 34


def test_no_skill_is_at_chance_and_more_trials_are_added(drive, until):
    # One set of trials in forty passes the threshold by luck, so three growing sets are judged.
    wizard = Wizard(Plan(trials=4), SourceChoice(simulated=True, speed=30, skill=0))
    verdicts = []
    for total in (8, 16, 24):
        record(wizard, drive, until)
        page = drive(wizard, "Verdict")
        assert sum(wizard.session.result[0].training.trials.values()) == total
        verdicts.append(page.headline.text())
        page.more.click()
    assert "The result is at chance (simulated EEG)" in verdicts


def test_cues_go_out_over_lsl_and_closing_midway_keeps_the_trials(drive, until, home):
    wizard = Wizard(Plan(trials=20), SourceChoice(simulated=True, speed=10))
    page = record(wizard, drive, until)
    cues = Client(wizard.session.source.cue_stream)
    page.view.show_on(1)
    script = page.view.run.script
    until(lambda: script.done >= 3 and script.phase is Phase.TASK)
    assert page.view.full_screen.paints > 10
    assert {768, 785, 786, 781, 800} < set(cues.until(lambda rows: len(rows) > 12)[:, 0])
    wizard.close()
    (path,) = (home / "recordings").glob("*.gdf")
    assert len(find_trials(rtbci.read_recording(path), {"left": 769, "right": 770})) == script.done
    assert not page.view.full_screen.isVisible()


def test_a_stream_without_labels_is_listed_named_and_checked(drive, until):
    amplifier = Amplifier(labels=[""] * 3)
    wizard = Wizard(Plan(), SourceChoice(amplifier.name))
    page = drive(wizard, "Participant")
    until(amplifier.outlet.have_consumers)
    signal = simulated().signal * [[1], [0], [1]]
    amplifier.send(signal[:, :640])
    until(wizard.next.isEnabled)
    wizard.next.click()
    assert "participant code" in wizard.banner.text()
    page.code.setText("p01")
    for row, name in enumerate(EEG):
        page.channels.cell(row, 1).setText(name)
    page = drive(wizard, "Signal check")
    until(lambda: amplifier.send(signal[:, amplifier.sent % 9000 :][:, :8]) or page.verdicts.rowCount())
    assert [page.verdicts.item(1, place).text() for place in (0, 1)] == ["Cz", "Flat"]


def test_training_from_real_eeg_on_disk(drive, data):
    wizard = Wizard(Plan(recordings=[data / "lab" / "graz-left-right.gdf"]), SourceChoice())
    assert drive(wizard, "Verdict").headline.text() == "Good control"
    assert "Channel 5" in wizard.banner.text()
    assert rtbci.load_profile(drive(wizard, "Save").path).training.cv_accuracy >= 0.85


def test_markers_that_the_recordings_lack_are_mended_on_the_page_that_asks(drive, tmp_path):
    source = simulated()
    write_gdf(
        tmp_path / "own.gdf",
        altered(source, events=[e._replace(code=2) if e.code == 770 else e for e in source.events]),
    )
    wizard = Wizard(Plan(recordings=[tmp_path / "own.gdf"], classes={"left": 769, "right": 770}), SourceChoice())
    page = drive(wizard, "Participant")
    wizard.next.click()
    assert wizard.page is page
    assert "no cue for right" in wizard.banner.text()
    page.classes[1][2].setText("T2")
    assert drive(wizard, "Verdict").headline.text() == "Good control"


def test_training_can_be_cancelled(drive, until, files):
    wizard = Wizard(Plan(recordings=[files / "train.gdf"], method="wigner"), SourceChoice())
    page = drive(wizard, "Training")
    page.cancel.click()
    until(page.again.isVisible)
    assert page.status.text().startswith("Cancelled")
    assert wizard.session.result is None


def test_a_kind_that_the_operator_corrects_is_recorded_and_never_classified(drive, until):
    wizard = Wizard(Plan(trials=4), SourceChoice(simulated=True, speed=30))
    table = drive(wizard, "Participant").channels
    until(wizard.next.isEnabled)
    assert [box.currentText() for box in table.kind_boxes] == ["EEG"] * 8
    table.kind_boxes[1].activated.emit(2)
    record(wizard, drive, until)
    drive(wizard, "Verdict")
    assert rtbci.read_recording(wizard.session.plan.recordings[0]).summary()["kinds"][:3] == ["EEG", "muscle", "EEG"]
    assert "Cz" not in wizard.session.result[0].setup.inputs
