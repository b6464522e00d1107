"""What the participant sees at the edges of a run, and clicks that come twice."""

import numpy as np
import pytest
from made_up import write_gdf
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QColor, QMouseEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QMessageBox, QWidget

from rtbci.gui import theme
from rtbci.gui.home import HomeWindow
from rtbci.gui.participant.stage import Stage
from rtbci.gui.widgets import button, row
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.windows.review import ReviewWindow
from rtbci.gui.wizard import Wizard
from rtbci.intake.words import parse_classes
from rtbci.records.history import people
from rtbci.runs.resolver import describe_run
from rtbci.runs.scene import Scene, empty_scene
from rtbci.runs.scripts import Phase
from rtbci.sources.source import Source, SourceChoice
from rtbci.study.protocol import Protocol
from tests.gui.stepped import feedback_window
from tests.helpers import altered, simulated


def picture(stage):
    """Which pixels are not the background."""
    image = stage.grab().toImage()
    pixels = np.frombuffer(image.constBits().asstring(image.sizeInBytes()), np.uint32).reshape(image.height(), -1)
    return pixels != QColor(theme.STAGE).rgb()


def drawn(classes="left,right", **scene):
    stage = Stage()
    stage.resize(800, 400)
    stage._moved_at = 0  # So that the bar has had time to glide to its place.
    stage.present(Scene(**vars(empty_scene(parse_classes(classes), Protocol())) | scene))
    return picture(stage)


def test_a_lost_signal_greys_the_head_and_a_run_ends_in_words_and_then_a_blank_screen(until, monkeypatch):
    monkeypatch.setattr("rtbci.gui.participant.run_view._LAST_WORDS_MS", 300)
    source = Source(SourceChoice(simulated=True, speed=5))
    window = feedback_window(source, monitor=1)
    screen, head = window.view.full_screen, window.monitor.head
    until(lambda: screen.isVisible() and {dot.colour for dot in head.dots} == {theme.SKY})
    source.close()
    until(lambda: {(dot.colour, dot.text) for dot in head.dots} == {(theme.MUTED, "?")})
    window.stop.click()
    assert (screen.isVisible(), screen.scene.message) == (True, "Done. Thank you")
    until(lambda: screen.scene is None)
    assert screen.isVisible()
    assert not picture(screen)[: screen.height() * 3 // 4].any()
    window.close()
    assert not screen.isVisible()


@pytest.mark.parametrize(("word", "ends_on_the_left"), [("مرحبا", True), ("שלום", True), ("mmmm", False)])
def test_a_sentence_ends_where_its_script_does(until, word, ends_on_the_left):
    ink = drawn(message=word + "." * 8)
    columns = np.flatnonzero(ink.any(axis=0))
    left, right = (ink[:, edge].any(axis=1).sum() for edge in (columns[:20], columns[-20:]))
    assert (left < right) == ends_on_the_left


def test_a_switchs_bar_rises_from_a_baseline(until):
    bars = [drawn("rest,right", task="bar", phase=Phase.FREE, place=np.array([0, y])) for y in (-0.8, -0.4, 0.8)]
    rows = [np.flatnonzero(bar[:, 407] & ~bars[0][:, 407]) for bar in bars[1:]]
    assert rows[1].min() < 200 < rows[0].min()
    assert rows[0].max() == rows[1].max()


def press(widget, at_ms):
    for kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseButtonRelease):
        left, none = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        event = QMouseEvent(kind, QPointF(5, 5), QPointF(300, 300), left, left, none)
        event.timestamp = lambda: at_ms
        (widget.mousePressEvent if kind == QEvent.Type.MouseButtonPress else widget.mouseReleaseEvent)(event)


def test_a_double_click_is_one_action_though_another_button_has_come_under_it(until):
    done, window = [], QWidget()
    start, stop = (button(name, lambda name=name: done.append(name)) for name in ("start", "stop"))
    window.setLayout(row(start, stop))
    window.show()
    QTest.mouseDClick(window.windowHandle(), Qt.MouseButton.LeftButton, pos=start.geometry().center())
    assert done == ["start"]
    for widget, at_ms in ((start, 10**8), (stop, 10**8 + 150), (stop, 10**8 + 1500)):
        press(widget, at_ms)
    assert done == ["start", "start", "stop"]


def test_start_now_twice_is_one_window(stepped, until):
    window = HomeWindow()
    window.start_now.click()
    window.start_now.click()
    assert sum(isinstance(own, FeedbackSetup) and own.isVisible() for own in QApplication.topLevelWidgets()) == 1


@pytest.mark.parametrize(("answer", "code"), [("Yes", "p02"), ("No", "P02")])
def test_a_code_that_is_nearly_a_known_one_is_asked_about(stepped, until, drive, monkeypatch, home, answer, code):
    (home / "recordings").mkdir(parents=True)
    write_gdf(path := home / "recordings" / "p02-calibration-20250102-100000.gdf", simulated())
    asked = []
    monkeypatch.setattr(QMessageBox, "exec", lambda box: asked.append(box.text()) or QMessageBox.StandardButton[answer])
    window = HomeWindow()
    window.participants.setCurrentRow(0)
    window.code.setText("P02")
    window.calibration.click()
    assert window.opened.session.description.participant == code
    wizard = Wizard(describe_run("calibration", recordings=[path]))
    drive(wizard, "Participant").code.setText("P02")
    wizard.next.click()
    assert (wizard.session.description.participant, len(asked)) == (code, 2)


def test_a_review_of_32_channels_has_one_time_axis(until, home):
    (home / "recordings").mkdir(parents=True)
    signal = np.random.default_rng(0).normal(0, 10, (32, simulated().n_samples))
    write_gdf(home / "recordings" / "r.gdf", altered(simulated(), signal=signal, channels=[f"E{n}" for n in range(32)]))
    (home / "recordings" / "r.decisions.csv").write_text("time,distance\n" + "".join(f"{n},0\n" for n in range(99)))
    window = ReviewWindow(people()[0], 0, Wizard.retraining)
    window.show()
    until(lambda: window.channels.isVisible())
    assert (window.traces.x(), window.traces.width()) == (window._output.x(), window._output.width())
