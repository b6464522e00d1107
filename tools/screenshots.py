"""Drive every window with the simulated participant, and save the pictures in docs/images.

xvfb-run -s "-screen 0 1366x768x24" python tools/screenshots.py
"""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QApplication, QWidget

from rtbci.decoding.profile import load_profile
from rtbci.gui.feedback import FeedbackWindow, start_feedback
from rtbci.gui.home import HomeWindow
from rtbci.gui.theme import apply_theme
from rtbci.gui.wizard import Wizard
from rtbci.live.loop import StreamOptions
from rtbci.session.calibration import Plan, demo_profile
from rtbci.session.paradigm import Phase
from rtbci.session.run import feedback_run
from rtbci.session.simulated_amplifier import start_private
from rtbci.session.source import Source, SourceChoice
from rtbci.session.task import FeedbackOptions
from rtbci.simulation.participant import Participant
from rtbci.streams.discovery import stay_on_this_computer

IMAGES = Path(__file__).resolve().parent.parent / "docs" / "images"


def wait(done: Callable[[], object] = lambda: False, seconds: float = 120) -> None:
    """Let the windows run until something is so, or for a time."""
    until = time.monotonic() + seconds
    while time.monotonic() < until and not done():
        QApplication.processEvents()
        time.sleep(0.002)


def save(window: QWidget, name: str) -> None:
    """Take the picture."""
    window.grab().save(str(IMAGES / f"{name}.png"))


def wizard() -> Path:
    """All seven pages; returns the profile."""
    window = Wizard(Plan("p01"), SourceChoice(simulated=True, speed=12, skill=0.5))
    window.show()
    for name in ("source", "participant", "signal"):
        wait(window.next.isEnabled)
        wait(seconds=1.5)
        save(window, f"wizard-{name}")
        window.next.click()
    page = window.page
    wait(seconds=0.5)
    page.start.click()
    wait(lambda: page.view.run.script.done > 11 and page.view.run.script.phase is Phase.CUE)
    save(window, "wizard-recording")
    wait(lambda: (window.page.step == "Training" and "5" in window.page.status.text()) or window.page.step == "Verdict")
    save(window, "wizard-training")
    for name in ("verdict", "save"):
        wait(window.next.isEnabled)
        wait(seconds=0.5)
        save(window, f"wizard-{name}")
        if name == "verdict":
            window.next.click()
    window.close()
    return window.page.path


def feedback(path: Path) -> None:
    """A cursor run, and the demo's bar."""
    window = start_feedback(
        load_profile(path),
        Source(SourceChoice(simulated=True, speed=3)),
        FeedbackOptions("cursor", 3),
        Wizard.retraining,
    )
    wait(lambda: window.run.script.done > 3 and abs(window.run.task.position[0]) > 0.5 and not window.run.task.outcome)
    save(window, "feedback-cursor")
    window.close()
    profile, amplifier = demo_profile(), start_private(Participant(), own_cues=True)
    window = FeedbackWindow(feedback_run(profile, StreamOptions(amplifier.name), FeedbackOptions()), Wizard.retraining)
    window.show()
    wait(
        lambda: window.run.script.done > 3 and window.run.script.phase is Phase.TASK and window.run.task.level[0] > 0.8
    )
    save(window, "demo")
    window.close()
    amplifier.close()


def main() -> None:
    """Work in a scratch folder, under a name that shows nothing of this computer."""
    stay_on_this_computer()
    IMAGES.mkdir(exist_ok=True)
    app = QApplication([])
    apply_theme(app)
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ["RTBCI_HOME"] = "Documents/rtbci"
        feedback(wizard())
        home = HomeWindow()
        home.show()
        wait(seconds=0.5)
        save(home, "home")
        home.feedback()
        wait(seconds=0.5)
        save(home.opened, "feedback-setup")
        app.closeAllWindows()
        os.chdir(IMAGES)


if __name__ == "__main__":
    main()
