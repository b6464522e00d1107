import shutil

import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QLabel

from rtbci.gui import probe, theme
from rtbci.gui.home import HomeWindow
from rtbci.gui.windows.demo_and_replay import ReplayWindow
from rtbci.gui.windows.feedback import FeedbackWindow
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.sources.source import Source, SourceChoice
from tests.helpers import simulated, stream_name, trained
from tests.lsl import Amplifier, Client


def colour_beside_the_centre(stage, side):
    image = stage.grab().toImage()
    return image.pixelColor(image.width() // 2 + side * image.width() // 10, image.height() // 2)


def test_the_bar_moves_keys_work_and_a_lost_signal_is_said(until, qtbot):
    amplifier, recording = Amplifier(f"<b>{stream_name()}"), simulated(seed=1, trials=4)
    description = describe_run("feedback", profile=trained("auto"), outlet=stream_name())
    run = start_run(description, Source(SourceChoice(amplifier.name)), record=False)
    window = FeedbackWindow(run, Wizard.retraining)
    with qtbot.waitActive(window):
        window.show()
    until(amplifier.outlet.have_consumers)
    for cue in [event for event in recording.events if event.code in (769, 770)][:2]:
        k = cue.code - 769
        imagery = recording.signal[:, cue.sample + 128 : cue.sample + 576]
        until(
            lambda k=k, imagery=imagery: (
                amplifier.send(imagery[:, amplifier.sent % 448 :][:, :8])
                or colour_beside_the_centre(window.view.preview, 2 * k - 1) == QColor(theme.CLASS_COLOURS[k])
            )
        )
    for key in (Qt.Key.Key_Plus, Qt.Key.Key_Right):
        qtbot.keyClick(window, key)
    assert (window.run.task.gain, window.run.task.bias[0]) == (1.15, 0.05)
    until(lambda: window.headline.text().startswith("Signal lost"))
    assert {label.textFormat() for label in window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}
    window.close()
    assert window.run.closed


def test_home_lists_profiles_and_starts_a_run_on_a_replay(until, files, home):
    window = HomeWindow()
    window.show()
    window.feedback()
    assert "Calibrate first" in window.banner.text()
    (home / "profiles").mkdir(parents=True)
    shutil.copy(files / "auto.rtbci", home / "profiles")
    until(window.profiles.count)
    assert "Good control (simulated EEG)" in window.profiles.item(0).text()
    window.feedback()
    setup = window.opened
    setup.source.set_files([files / "test.gdf"])
    until(setup.start.isEnabled)
    setup.start.click()
    until(lambda: setup.feedback.run.script.target is not None)
    assert setup.feedback.run.loop.has_signal
    window.calibrate()
    assert window.opened.page.step == "Source"


def test_the_replay_window_streams(until, files):
    window = ReplayWindow(files / "test.gdf")
    window.show()
    assert Client(window.player.name).until(len).shape[1] == 3
    window.close()
    assert not window.player.playing


@pytest.mark.only_on("linux")
def test_missing_qt_libraries_are_named_with_their_packages(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    monkeypatch.setattr(probe, "_PACKAGES", {"libno-such-library.so.0": "no-such-package"})
    assert probe.why_no_window().endswith("sudo apt install no-such-package")
