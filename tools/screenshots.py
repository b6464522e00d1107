"""Drive every window, and save its picture. The docs' pictures show the simulated participant.

xvfb-run -s "-screen 0 1366x768x24" python tools/screenshots.py [--from FILE... --classes CLASSES --out FOLDER]
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from chromium import new_page, start_game, step_until
from PyQt6.QtWidgets import QApplication, QWidget
from stepped import SteppedSource

from rtbci.gui.home import HomeWindow
from rtbci.gui.theme import apply_theme
from rtbci.gui.windows.feedback import FeedbackWindow
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.wizard import Wizard
from rtbci.runs.resolver import FIRST_RUN, GAME_TRIALS, describe_run
from rtbci.runs.scripts import Phase
from rtbci.runs.starting import start_run
from rtbci.simulation.participant import Participant
from rtbci.sources.simulated_amplifier import start_private
from rtbci.sources.source import Source, SourceChoice
from rtbci.streams.discovery import stay_on_this_computer
from rtbci.study.design import set_design

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"
SPEED = 8


def wait(done: Callable[[], object] = lambda: False, seconds: float = 120) -> None:
    """Let the windows run until something is so, or for a time."""
    until = time.monotonic() + seconds
    while time.monotonic() < until and not done():
        QApplication.processEvents()
        time.sleep(0.002)


class Camera:
    """Saves pictures into a folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        folder.mkdir(parents=True, exist_ok=True)

    def __call__(self, window: QWidget, name: str, after_s: float = 0.5) -> None:
        wait(seconds=after_s)
        if window.width() > 1366 or window.height() > 730:
            print(f"{name} needs {window.width()} x {window.height()}, which a small laptop does not have.")
        window.grab().save(str(self.folder / f"{name}.png"))


def first_day(save: Camera, choice: SourceChoice) -> None:
    """The wizard's pages, and a cursor run."""
    window = Wizard(describe_run("calibration", participant="p01", trials=14, source=choice))
    window.show()
    for name in ("source", "participant", "signal"):
        wait(window.next.isEnabled)
        save(window, f"wizard-{name}", 1.2)
        window.next.click()
    page = window.page
    page.protocol.click()
    save(page.editor, "protocol")
    page.editor.close()
    wait(page.start.isEnabled)
    page.start.click()
    run = page.view.run
    wait(lambda: run.script.done > 11 and run.script.phase is Phase.TASK and abs(run.task.level[0]) > 0.3)
    save(window, "wizard-recording", 0.05)
    wait(lambda: window.page.step == "Verdict")
    save(window, "wizard-verdict")
    window.page.tabs.setCurrentIndex(1)
    save(window, "wizard-head")
    window.next.click()
    window.page.form.trials.setValue(5)
    save(window, "wizard-save")
    window.next.click()
    finish(window.page.opened, save)


def finish(window: FeedbackWindow, save: Camera | None = None) -> None:
    """Let a run come to its end."""
    run = window.run
    if save:
        wait(lambda: (run.script.done > 3 and abs(run.task.position[0]) > 0.3 and not run.task.outcome) or run.closed)
        save(window, "feedback-cursor", 0)
    wait(lambda: run.closed)
    window.close()


def later(save: Camera) -> None:
    """The home window, the way back to feedback, and a review."""
    home = HomeWindow()
    home.show()
    home.feedback()
    wait(home.opened.start.isEnabled)
    save(home.opened, "feedback-setup", 1.2)
    home.opened.start.click()
    finish(home.opened.feedback)
    save(home, "home", 1.5)
    home.review.click()
    home.opened.trials.setCurrentCell(2, 0)
    save(home.opened, "review")


def headset_and_demo(save: Camera) -> None:
    """Placing a Cyton's electrodes, and the demo's bar."""
    window = Wizard(describe_run("calibration", source=SourceChoice(board="cyton", port="COM3")))
    window.show()
    window.page.form.board.place.click()
    save(placement := window.page.form.board.placement, "electrodes")
    placement.use.click()
    save(window, "wizard-headset")
    window.close()
    with closing(start_private(Participant(), speed=2, own_cues=True)) as amplifier:
        run = start_run(describe_run("feedback"), Source(SourceChoice(amplifier.name)), record=False)
        demo = FeedbackWindow(run, Wizard.retraining)
        demo.show()
        wait(lambda: run.script.done > 3 and run.script.phase is Phase.TASK and run.task.level[0] > 0.8)
        save(demo, "demo", 0)
        demo.close()


def switch(save: Camera) -> None:
    """Start now, for the right hand against rest."""
    source = SourceChoice(simulated=True, speed=4)
    setup = FeedbackSetup(describe_run("feedback", participant="p01", source=source, **FIRST_RUN), Wizard.retraining)
    setup.show()
    setup.task.classes.setCurrentText("Right hand against rest")
    setup.task.task.setCurrentText("Bar")
    setup.outputs.port.clear()
    setup.outputs.serve.setChecked(True)  # So that the mark is drawn.
    wait(setup.start.isEnabled)
    setup.start.click()
    run = setup.feedback.run
    setup.feedback.tabs.setCurrentIndex(1)
    wait(lambda: run.script.done > 2 and run.script.phase is Phase.TASK and run.task.level[1] > 0.8)
    save(setup.feedback, "switch", 0.1)
    setup.feedback.close()


def game(folder: Path) -> None:
    """The game in Chromium, some trials in."""
    description = describe_run("feedback", in_study=False, game_trials=GAME_TRIALS)
    source = SteppedSource.following(Participant(skill=0.2, seed=0))
    with new_page(1366, 660) as page, closing(start_run(description, source, record=False)) as run:
        start_game(run, page)
        step_until(
            run, page, lambda: page.evaluate("outcomes.length > 5 && trial?.fallen > 3 && Math.abs(balloon.x) > 180")
        )
        page.wait_for_timeout(400)
        page.screenshot(path=folder / "game.png")


def design(save: Camera) -> None:
    """The home window of a study that has the manual's design."""
    text = (IMAGES.parent / "running-a-study.md").read_text("utf-8").partition("```toml\n")[2].partition("```")[0]
    Path("study.toml").write_text(text)
    set_design(Path("study.toml"))
    home = HomeWindow()
    home.show()
    save(home, "design")


def main() -> None:
    """Work in a scratch folder, under a name that shows nothing of this computer."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--from", dest="files", type=Path, nargs="+", default=[], help="a stand-in's recordings")
    parser.add_argument("--classes", default="")
    parser.add_argument("--out", type=Path, default=IMAGES)
    arguments = parser.parse_args()
    stay_on_this_computer()
    app = QApplication([])
    save = Camera(arguments.out)
    apply_theme(app)
    with tempfile.TemporaryDirectory() as scratch:
        choice = SourceChoice(simulated=True, speed=SPEED, skill=0.22)
        files = tuple(path.resolve() for path in arguments.files)
        choice = replace(choice, stand_in=files, stand_in_classes=arguments.classes)
        os.chdir(scratch)
        os.environ["RTBCI_HOME"] = "Documents/rtbci"
        first_day(save, choice)
        later(save)
        if not files:
            headset_and_demo(save)
            switch(save)
            game(save.folder)
            design(save)
        app.closeAllWindows()
        os.chdir(IMAGES)


if __name__ == "__main__":
    main()
