"""The home window."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QFrame, QListWidget

from rtbci.decoding.profile import load_profile
from rtbci.errors import InputError, listing
from rtbci.gui.feedback_setup import FeedbackSetup
from rtbci.gui.forms import ask_for_recordings
from rtbci.gui.replay import ReplayWindow
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row
from rtbci.gui.wizard import Wizard
from rtbci.session.calibration import Plan
from rtbci.session.source import SourceChoice
from rtbci.storage import home
from rtbci.training.verdict import judge


class HomeWindow(Window):
    """Calibrate, feedback run, replay, demo, and the saved profiles."""

    def __init__(self) -> None:
        super().__init__("rtbci", 980, 640)
        self.opened: Window | None = None
        self._paths: list[Path] = []
        self._demo: subprocess.Popen[bytes] | None = None
        self.profiles, self.details = (QListWidget(), label("There are none yet. Calibrate to make one.", "muted"))
        self.profiles.currentRowChanged.connect(self._describe)
        self.profiles.itemActivated.connect(self.feedback)
        tiles = row(
            _tile("Calibrate", "From cap on to a profile, in about 15 minutes.", self.calibrate, "primary"),
            _tile("Feedback run", "Control a cursor or a bar with the chosen profile.", self.feedback),
            _tile("Replay a recording", "Stream a file as if it were an amplifier.", self._replay),
            _tile("Demo", "Watch a simulated participant move the bar.", self._start_demo),
        )
        files = row(
            (label(f"Profiles and recordings are in {home()}", "muted"), 1),
            button("Other profile…", self._other_profile),
            button("Open folder", self._open_folder),
        )
        saved = card(
            label("Saved profiles", "heading"),
            row((self.profiles, 1), (column(self.details, STRETCH), 1), spacing=18),
            files,
        )
        subtitle = label("A motor-imagery brain-computer interface. Research software, not a medical device.", "muted")
        self.setLayout(column(label("rtbci", "title"), subtitle, self.banner, tiles, (saved, 1), margin=24))
        self._list_profiles()
        every(1000, self._list_profiles, self)

    def calibrate(self) -> None:
        """Open the wizard."""
        self._open(lambda: Wizard(Plan(), SourceChoice()))

    def feedback(self) -> None:
        """Set up a run with the chosen profile."""
        if self.profiles.currentRow() < 0:
            self.tell("A feedback run needs a profile. Calibrate first.")
        else:
            self._set_up_feedback(self._paths[self.profiles.currentRow()])

    def release(self) -> None:
        if self._demo and self._demo.poll() is None:
            self._demo.terminate()
            self._demo.wait()

    def _open(self, make: Callable[[], Window]) -> None:
        with self.attempt():
            self.opened = make()
            self.opened.show()

    def _set_up_feedback(self, path: Path) -> None:
        self._open(lambda: FeedbackSetup(load_profile(path), SourceChoice(), Wizard.retraining))

    def _other_profile(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Profile", str(home()), "Profiles (*.rtbci);;All files (*)")[0]:
            self._set_up_feedback(Path(name))

    def _replay(self) -> None:
        if paths := ask_for_recordings(self, several=False):
            self._open(lambda: ReplayWindow(paths[0]))

    def _start_demo(self) -> None:
        # In a process of its own, because keeping LSL on loopback holds for a whole process.
        if not self._demo or self._demo.poll() is not None:
            self._demo = subprocess.Popen([sys.executable, "-m", "rtbci", "demo"])
        self.tell("The demo opens in its own window in a few seconds.")

    def _open_folder(self) -> None:
        with self.attempt():
            home().mkdir(parents=True, exist_ok=True)
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(home())))

    def _list_profiles(self) -> None:
        found = [path for path in (home() / "profiles").glob("*.rtbci") if path.is_file()]
        if set(found) != set(self._paths):
            self._paths = sorted(found, key=lambda path: path.stat().st_mtime, reverse=True)
            self.profiles.clear()
            self.profiles.addItems(path.stem for path in self._paths)
            self.profiles.setCurrentRow(0)

    def _describe(self, index: int) -> None:
        if not 0 <= index < len(self._paths):
            return
        try:
            profile = load_profile(self._paths[index])
        except InputError as error:
            self.details.setText(str(error))
            return
        verdict = judge(profile)
        self.details.setText(
            f"{verdict.headline}. {verdict.figures}\n\n"
            f"Participant: {profile.training.participant or 'not given'}\n"
            f"Classes: {listing(profile.classes)}\n"
            f"Channels: {listing(profile.setup.inputs, 10)} at {profile.sample_rate:g} Hz\n"
            f"Method: {profile.recipe.name}\n"
            f"Made: {profile.training.created[:16].replace('T', ' ')}"
        )


def _tile(title: str, text: str, action: Callable[[], None], role: str = "") -> tuple[QFrame, int]:
    return card(button(title, action, role), label(text, "muted"), STRETCH), 1
