"""Marks, progress and the game in the windows, and what a newcomer reads in them."""

from itertools import combinations

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QPalette
from PyQt6.QtWidgets import QApplication, QLabel
from stepped import SteppedSource, play

from rtbci.decoding.bar import directions
from rtbci.decoding.recipe import load_recipe
from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.home import HomeWindow
from rtbci.gui.plots.head import HeadPlot
from rtbci.gui.plots.results import ProgressPlot
from rtbci.gui.windows.design import DesignWindow
from rtbci.gui.windows.guide import HelpWindow
from rtbci.intake.channels import Declared, describe
from rtbci.intake.words import parse_classes
from rtbci.live.quality import Quality
from rtbci.records.history import people
from rtbci.runs.calibration import save_profile
from rtbci.runs.resolver import describe_run
from rtbci.runs.scripts import Phase
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.sources.source import SourceChoice
from rtbci.study.design import set_design
from rtbci.study.protocol import Protocol
from rtbci.training.train import train
from tests.gui.stepped import BRIEF, feedback_window
from tests.gui.test_participants_screen import drawn
from tests.helpers import EEG, simulated

CAP = "Fp1 Fp2 F7 F3 Fz F4 F8 FC5 FC3 FC1 FCz FC2 FC4 FC6 C5 C3 C1 Cz C2 C4 C6 CP5 CP3 CP1 CPz CP2 CP4 CP6 P3 Pz P4 Oz"


def words_in(window):
    return " ".join(own.text() for own in window.findChildren(QLabel) if own.isVisibleTo(window))


def press(qtbot, window, key):
    window.show()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    qtbot.keyClick(window, key)


def past_run(**choices):
    description = describe_run("feedback", **{"participant": "p01", "protocol": BRIEF, "trials": 1} | choices)
    play(start_run(description, SteppedSource.following(Participant(sample_rate=128, channels=EEG, seed=0))))


def test_the_first_screen_says_what_to_do_and_f1_brings_it_back(until, qtbot):
    window = HomeWindow()
    assert "With a headset" in words_in(window)
    assert "Without one" in words_in(window)
    press(qtbot, window, Qt.Key.Key_F1)
    assert isinstance(window.opened, HelpWindow)
    assert "With a headset" in words_in(window.opened)


@pytest.mark.parametrize("make", [lambda: ProtocolWindow(Protocol(), ["left"], print), DesignWindow, HelpWindow])
def test_esc_closes_a_window_that_only_asks(until, qtbot, make):
    press(qtbot, window := make(), Qt.Key.Key_Escape)
    assert not window.isVisible()


def test_a_run_shows_its_progress_and_ends_in_a_result_for_both(stepped, until):
    window = feedback_window(stepped.switch_on(SourceChoice(simulated=True)), protocol=BRIEF, trials=3)
    run, stage = window.run, window.view.preview
    until(lambda: run.script.done == 5 and run.script.phase is Phase.TASK and "6 of" in window.progress.text())
    assert window.progress.text() == stage.scene.counter == "Trial 6 of 6"
    assert "of 5" not in words_in(window)
    until(lambda: run.closed)
    hits = run.record.score.hits
    assert (window.progress.text(), stage.scene.message) == (f"{hits} of 6 hit", f"Hits: {hits} of 6\nDone. Thank you")
    assert f"{run.record.tally.commands.right} right" in window.score.text()


def test_the_operator_serves_pages_and_moves_a_mark(stepped, until):
    window = feedback_window(stepped.switch_on(SourceChoice(simulated=True)))
    until(lambda: window.marks.sliders["left"].isEnabled())
    window.outputs.port.setText("eighty")
    window.outputs.serve.click()
    assert ("is no port" in window.banner.text(), window.outputs.serve.isChecked()) == (True, False)
    window.outputs.port.setText("")
    window.outputs.serve.click()
    assert window.outputs.port.text() == str(window.run.server.port)
    window.marks.sliders["left"].setValue(30)
    until(lambda: window.view.preview.scene.marks == (0.3, 0.5) and window.game.isVisible())
    assert [change.marks for change in window.run.record.changes] == [{"left": 0.3, "right": 0.5}]


@pytest.mark.parametrize("task", ["bar", "cursor"])
@pytest.mark.parametrize("classes", ["left,right", "rest,right", "left,feet", "left,right,feet,tongue"])
def test_a_mark_is_drawn_where_the_bar_ends_at_its_length(until, classes, task):
    way = directions(parse_classes(classes))[1]

    def picture(length, marks):
        end = length * way
        places = {"place": end} if task == "bar" else {"place": np.zeros(2), "bar": end}
        return drawn(classes, task=task, phase=Phase.FREE, marks=marks, **places)

    def furthest(pixels):
        return (np.argwhere(pixels) @ [-way[1], way[0]]).max()

    marks = tuple(0.7 if index == 1 else None for index in range(len(classes.split(","))))
    plain = picture(0.0, ())
    assert furthest(picture(0.0, marks) & ~plain) == pytest.approx(furthest(picture(0.7, ()) & ~plain), abs=3)


def test_a_switchs_cursor_is_as_large_as_any(until):
    def size(classes):
        scene = {"task": "cursor", "place": np.zeros(2)}
        return (drawn(classes, phase=Phase.TASK, **scene) & ~drawn(classes, phase=Phase.CROSS, **scene)).sum()

    assert size("rest,right") == size("left,right") > 0


def test_play_leads_to_a_run_that_serves_the_game_and_again_on_the_same_port(stepped, until, monkeypatch):
    monkeypatch.setattr("rtbci.gui.windows.feedback.open_in_browser", (opened := []).append)
    window = HomeWindow()
    window.play.click()
    setup = window.opened
    setup.source.simulated.click()
    setup.task.classes.setCurrentText("Right hand against rest")
    setup.task.trials.setValue(4)
    until(setup.start.isEnabled)
    setup.start.click()
    until(lambda: opened and setup.feedback.run.under_way)
    run = setup.feedback.run
    assert opened == [f"http://127.0.0.1:{run.server.port}/?trials=4"]
    assert (list(run.record.classes), run.script.total, run.script.planned) == (["rest", "right"], 0, 8)
    setup.feedback.stop.click()
    setup.feedback.again.click()
    QApplication.processEvents()
    assert [setup.feedback.opened.run.game_url] == opened


@pytest.mark.parametrize("pixels", [150, 300])
def test_the_names_of_bad_neighbours_never_overprint(until, pixels):
    bad = {"C3": Quality.NOISY, "C1": Quality.BRIDGED, "Cz": Quality.BRIDGED, "FC3": Quality.FLAT, "FC1": Quality.FLAT}
    head = HeadPlot()
    head.resize(pixels, pixels)
    head.show_quality([(own, bad.get(own.label, Quality.GOOD)) for own in describe([*map(Declared, CAP.split())])])
    head.grab()
    assert len(head.caption_boxes) >= len(bad) - (pixels < 200)
    assert not any(first.intersects(second) for first, second in combinations(head.caption_boxes, 2))
    assert {dot.caption: dot.text for dot in head.dots if dot.caption in ("C3", "Cz")} == {"C3": "×", "Cz": "="}


def test_a_gel_bridge_is_named_during_a_run(stepped, until):
    source = stepped.switch_on(SourceChoice(simulated=True))
    generate = source.responder.generate
    c3, c4 = ([own.label for own in source.responder.declared].index(name) for name in ("C3", "C4"))

    def bridged(n):
        samples = generate(n)
        samples[c4] = samples[c3]
        return samples

    source.responder.generate = bridged
    window = feedback_window(source)
    until(lambda: "C3, C4: gel bridge" in words_in(window))


def test_the_history_has_a_line_for_each_task_and_explains_only_what_it_draws(until):
    for classes in ({"left": 769, "right": 770}, {"rest": 775, "right": 770}) * 2:
        past_run(classes=classes)
    plot = ProgressPlot()
    plot.show_runs(people()[0].runs)
    assert plot.tasks == ["Bar, left or right", "Bar, rest or right"]
    lines = [own.xData.tolist() for own in plot.item.listDataItems() if own.opts.get("symbol") in ("o", "s")]
    assert lines == [[0, 2], [1, 3]]
    assert ("chance" in plot.key.text(), "timeouts" in plot.key.text()) == (True, False)


def test_a_small_screen_with_a_design_shows_five_runs_and_a_readable_list(until, tmp_path):
    for _ in range(5):
        past_run()
    save_profile(train(load_recipe("auto"), [simulated()], participant="p01"))
    (tmp_path / "d.toml").write_text('runs = [{task = "bar", trials_per_class = 2}]')
    set_design(tmp_path / "d.toml")
    window = HomeWindow()
    window.resize(1346, 678)  # What 1366 x 768 leaves beside a task bar and a title.
    window.show()
    QApplication.processEvents()
    assert (window.height(), window.runs.viewport().height() // window.runs.rowHeight(0) >= 5) == (678, True)
    window.steps.showPopup()
    palette = window.steps.view().palette()
    shades = [
        palette.color(role).lightness() for role in (QPalette.ColorRole.Highlight, QPalette.ColorRole.HighlightedText)
    ]
    assert abs(shades[0] - shades[1]) > 150
    window.steps.hidePopup()
