import numpy as np
from made_up import write_gdf
from PyQt6.QtWidgets import QApplication, QFileDialog

import rtbci
from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.sources.source import SourceChoice
from rtbci.study.protocol import Protocol, Texts
from rtbci.training.verdict import judge
from rtbci.trials.finding import find_trials
from tests.formats.planted import PLANTED
from tests.gui.stepped import BRIEF
from tests.helpers import EEG, altered, simulated
from tests.lsl import Amplifier, Client


def test_trials_without_control_are_at_chance_and_more_are_added(stepped, drive, monkeypatch, tmp_path):
    paths = [tmp_path / f"{seed}.gdf" for seed in range(3)]
    for seed, path in enumerate(paths):
        write_gdf(path, simulated(seed=seed, trials=8, skill=0))
    more = iter(paths[1:])
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *words: ([next(more)], ""))
    wizard = Wizard(describe_run("calibration", recordings=paths[:1]))
    for total in (16, 32, 48):
        page = drive(wizard, "Verdict")
        assert sum(wizard.session.result[0].training.trials.values()) == total
        assert page.headline.text().startswith(("The result is at chance", "Too few trials"))
        if total < 48:
            page.more.click()


def test_more_trials_are_recorded_from_the_verdict(stepped, drive, record):
    wizard = Wizard(
        describe_run("calibration", source=SourceChoice(simulated=True), trials=4, feedback=False, protocol=BRIEF)
    )
    for total in (8, 16):
        record(wizard)
        page = drive(wizard, "Verdict")
        assert sum(wizard.session.result[0].training.trials.values()) == total
        page.more.click()


def test_cues_go_out_over_lsl_and_closing_midway_keeps_the_trials(drive, record, until, home):
    protocol = Protocol(instructions_s=1, practice_trials=1, between_s=1, task_s=2)
    wizard = Wizard(
        describe_run("calibration", source=SourceChoice(simulated=True, speed=10), trials=20, protocol=protocol)
    )
    page = record(wizard)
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
    wizard = Wizard(describe_run("calibration", source=SourceChoice(amplifier.name)))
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
    until(lambda: amplifier.send(signal[:, amplifier.sent % 9000 :][:, :8]) or page.check.verdicts.rowCount())
    assert [page.check.verdicts.item(0, place).text() for place in (0, 1)] == ["Cz", "Flat"]


def test_training_from_real_eeg_on_disk(stepped, drive, data):
    wizard = Wizard(describe_run("calibration", recordings=[data / "lab" / "graz-left-right.gdf"]))
    assert drive(wizard, "Verdict").headline.text() == "Good control"
    assert "Channel 5" in wizard.banner.text()
    assert rtbci.load_profile(drive(wizard, "Save").path).training.cv_accuracy >= 0.85


def test_markers_that_the_recordings_lack_are_mended_on_the_page_that_asks(stepped, drive, tmp_path):
    source = simulated()
    write_gdf(
        tmp_path / "own.gdf",
        altered(source, events=[e._replace(code=2) if e.code == 770 else e for e in source.events]),
    )
    wizard = Wizard(describe_run("calibration", recordings=[tmp_path / "own.gdf"], classes={"left": 769, "right": 770}))
    page = drive(wizard, "Participant")
    wizard.next.click()
    assert wizard.page is page
    assert "no cue for right" in wizard.banner.text()
    page.classes[1][2].setText("T2")
    assert drive(wizard, "Verdict").headline.text() == "Good control"


def test_the_files_own_conditions_are_offered_and_a_tag_selects_them(stepped, drive, tmp_path):
    names = [f"{side}/run{trial // 8}" for trial, side in enumerate(PLANTED.sides)]
    np.savez(tmp_path / "x.npz", X=PLANTED.epochs(before=0), y=names, fs=PLANTED.rate, ch_names=PLANTED.channels)
    wizard = Wizard(describe_run("calibration", recordings=[tmp_path / "x.npz"]))
    page = drive(wizard, "Participant")
    assert {marker.text() for use, _, marker in page.classes if use.isChecked()} == set(names)
    for (use, name, marker), side in zip(page.classes, ["left", "right", "", ""]):
        use.setChecked(bool(side))
        name.setText(side)
        marker.setText(side)
    assert drive(wizard, "Verdict").headline.text() == "Good control"
    assert "begin at its cue" in wizard.banner.text()


def test_training_can_be_cancelled(drive, until, files):
    wizard = Wizard(describe_run("calibration", recordings=[files / "train.gdf"], method="wigner"))
    page = drive(wizard, "Training")
    page.cancel.click()
    until(page.again.isVisible)
    assert page.status.text().startswith("Cancelled")
    assert wizard.session.result is None


def test_a_kind_that_the_operator_corrects_is_recorded_and_never_classified(stepped, drive, record, until):
    wizard = Wizard(describe_run("calibration", source=SourceChoice(simulated=True), trials=4, protocol=BRIEF))
    table = drive(wizard, "Participant").channels
    until(wizard.next.isEnabled)
    assert [box.currentText() for box in table.kind_boxes] == ["EEG"] * 8
    table.kind_boxes[1].activated.emit(2)
    record(wizard)
    drive(wizard, "Verdict")
    assert rtbci.read_recording(wizard.session.description.recordings[0]).summary()["kinds"][:3] == [
        "EEG",
        "muscle",
        "EEG",
    ]
    assert "Cz" not in wizard.session.result[0].setup.inputs


def test_four_classes_have_no_feedback_and_get_a_confusion_matrix(stepped, drive, record, until):
    wizard = Wizard(describe_run("calibration", source=SourceChoice(simulated=True, skill=1), trials=4, protocol=BRIEF))
    page = drive(wizard, "Participant")
    for use, name, _ in page.classes:
        use.setChecked(name.text() in ("left", "right", "feet", "tongue"))
    page.method.setCurrentText("psd")
    assert record(wizard).view.run.task is None
    page = drive(wizard, "Verdict")
    assert (wizard.session.result[0].recipe.name, page.tabs.isTabVisible(2)) == ("psd", True)
    assert [sum(float(page.confusion.item(cue, 1 + k).text()) for k in range(4)) for cue in range(4)] == [4] * 4
    pair = judge(wizard.session.result[0]).best_pair
    assert page.pair.text() == pair.words
    page.use_pair.click()
    assert not drive(wizard, "Verdict").use_pair.isVisible()
    assert wizard.session.result[0].classes == pair.classes
    assert "its figure flatters" in page.warnings.text()


def test_the_protocol_is_edited_in_the_window(stepped, drive, record, until):
    wizard = Wizard(describe_run("calibration", source=SourceChoice(simulated=True)))
    page = drive(wizard, "Recording")
    page.protocol.click()
    page.editor.numbers["task_s"][0].setValue(0.1)
    page.editor.use.click()
    assert "task_s" in page.editor.banner.text()
    page.editor.numbers["task_s"][0].setValue(2)
    page.editor.paragraphs["instructions"].setPlainText("Bitte still sitzen")
    page.editor.use.click()
    record(wizard)
    until(lambda: page.view.preview.scene.message == "Bitte still sitzen")
    assert page.view.run.script.protocol.task_s == 2


def test_the_protocol_window_shows_every_text_whole(until):
    editor = ProtocolWindow(Protocol(), ["left", "right"], print)
    editor.resize(1180, 660)  # The screen of the tests is smaller than any real one.
    editor.show()
    QApplication.processEvents()
    assert {*editor.paragraphs, *editor.phrases} == set(Texts.model_fields)
    assert not [name for name, box in editor.paragraphs.items() if box.verticalScrollBar().maximum()]
    widths = {name: box.fontMetrics().horizontalAdvance(box.text()) for name, box in editor.phrases.items()}
    assert not [name for name, box in editor.phrases.items() if widths[name] > box.width() - 24]
