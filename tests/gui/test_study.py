"""Two stand-ins of real EEG, one of them given sham feedback, through a design of two days in the windows."""

import csv
import json
from datetime import datetime, timedelta

from PIL import Image
from PyQt6.QtGui import QColor, QDesktopServices
from PyQt6.QtWidgets import QApplication, QFileDialog, QLabel, QListWidget, QTableWidget

from rtbci.decoding.profile import load_profile
from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.home import HomeWindow
from rtbci.gui.windows.design import DesignWindow
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.study.design import design_path, load_design, set_design
from rtbci.study.protocol import Protocol
from tests.helpers import run_record

DESIGN = """
classes = ["left", "right"]
days = 2
seed = 1
photodiode = true
instructions_s = 0
practice_trials = 0
ready_s = 2
cross_s = 1
beep_s = 0
task_s = 2.5
between_s = 1
sham_groups = ["placebo"]
groups = { verum = ["p01"], placebo = ["p02"] }
pictures = { left = "left.png", right = "right.png" }
runs = [
    { task = "calibration", trials_per_class = 4, days = [1] },
    { task = "cursor", trials_per_class = 3, days = [2] },
]
"""
COLOURS = {"left": "#ff0000", "right": "#00ff00"}


def words_on_screen():
    words = []
    for window in filter(lambda own: own.isVisible(), QApplication.topLevelWidgets()):
        words += [own.text() for own in window.findChildren(QLabel)]
        words += [own.item(n).text() for own in window.findChildren(QListWidget) for n in range(own.count())]
        for own in window.findChildren(QTableWidget):
            cells = (own.item(line, place) for line in range(own.rowCount()) for place in range(own.columnCount()))
            words += [cell.text() for cell in cells if cell]
    return " ".join(words)


def test_a_design_of_two_days(stepped, drive, record, until, physionet, tmp_path, home, monkeypatch):
    for name, colour in COLOURS.items():
        Image.new("RGB", (60, 40), colour).save(tmp_path / f"{name}.png")
    (tmp_path / "study.toml").write_text(DESIGN)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *words: (str(tmp_path / "study.toml"), ""))
    (chooser := DesignWindow()).show()
    chooser.choose.click()
    seen, paths, window = words_on_screen(), [], HomeWindow()
    window.show()

    def next_run(code, person, run):
        window.refresh()
        window.participants.setCurrentRow(0)
        window.code.setText(code)
        window.next_run.click()
        form = window.opened.page.form if isinstance(window.opened, Wizard) else window.opened.source
        form.recorded.click()
        form.stand_in.set_files([person.folder / f"{person.folder.name}R{run:02}.edf"])
        form.stand_in.classes.setText("left=T1,right=T2")
        return window.opened

    def shows_a_cue(view):
        if view.run.script.phase is not Phase.CUE or view.preview.scene.phase is not Phase.CUE:
            return False
        image = view.preview.grab().toImage()
        middle, corner = image.pixelColor(image.rect().center()), image.pixelColor(2, image.height() - 2)
        assert (middle, corner) == (QColor(list(COLOURS.values())[view.preview.scene.target]), QColor("white"))
        return True

    people = {"p01": physionet[1], "p02": physionet[4]}
    for code, person in people.items():
        wizard = next_run(code, person, 4)
        page = record(wizard)
        until(lambda page=page: shows_a_cue(page.view))
        assert not page.trials.isEnabled()
        drive(wizard, "Save")
        seen += words_on_screen()
        paths.append(page.view.run.loop.recorder.path)
        wizard.next.click()
    for path in paths:
        document = json.loads(path.with_suffix(".run.json").read_text("utf-8"))
        document["started"] = (datetime.fromisoformat(document["started"]) - timedelta(days=1)).isoformat()
        path.with_suffix(".run.json").write_text(json.dumps(document))
    for code, person in people.items():
        setup = next_run(code, person, 8)
        until(setup.start.isEnabled)
        setup.start.click()
        until(lambda setup=setup: setup.feedback.run.closed)
        seen += words_on_screen()
        paths.append(setup.feedback.run.loop.recorder.path)
        setup.feedback.close()

    records = [run_record(path) for path in paths]
    assert [(own["participant"], own["step"], own["sham"], own["status"]) for own in records] == [
        (code, [day, 1], code == "p02", "finished") for day in (1, 2) for code in people
    ]
    assert records[3]["profile"]["name"].startswith("p02-")
    window.refresh()
    assert (window.person.code, window.steps.currentIndex()) == ("p02", -1)
    window.run_list.note.setText("<b>tired</b>")
    window.run_list.note.editingFinished.emit()
    window.refresh()
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", opened.append)
    window.report.click()
    until(lambda: opened)
    page = (home / "reports" / "p02.html").read_text("utf-8")
    assert "&lt;b&gt;tired" in page
    assert not [word for word in ("verum", "placebo") if word in seen + words_on_screen() + page]
    with (home / "reports" / "p02.trials.csv").open(encoding="utf-8-sig") as file:
        assert [row["outcome"] for row in csv.DictReader(file)] == [
            trial["outcome"] for own in records[1::2] for trial in own["trials"]
        ]


def test_a_design_is_dropped_or_replaced_only_after_a_question(until, tmp_path, monkeypatch):
    (tmp_path / "study.toml").write_text('groups = { verum = ["p01"] }')
    set_design(tmp_path / "study.toml")
    answers = [False, False, True]
    monkeypatch.setattr("rtbci.gui.windows.design.confirm", lambda parent, question, usually: answers.pop(0))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *words: (str(tmp_path / "study.toml"), ""))
    window = DesignWindow()
    window.choose.click()
    window.drop.click()
    assert [path.name for path in design_path().parent.iterdir()] == ["protocol.toml"]
    window.drop.click()
    assert (load_design(), answers) == (None, [])
    editor = ProtocolWindow(Protocol(), ["left", "right"], print)
    editor._open()
    assert ("study's design" in editor.banner.text(), editor.protocol().groups) == (True, {})


def test_a_profile_that_cannot_be_saved_when_the_wizard_closes_is_rescued(stepped, drive, files, home, caplog):
    wizard = Wizard(describe_run("calibration", recordings=[files / "train.gdf"]), files / "train.gdf" / "p.rtbci")
    drive(wizard, "Verdict")
    wizard.close()
    assert load_profile(home / "recordings" / "p.rtbci.rescued").training.trials
    assert "p.rtbci could not be written" in caplog.text
