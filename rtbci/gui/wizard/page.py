"""What the wizard's pages share."""

from collections.abc import Sequence
from pathlib import Path

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QWidget

from rtbci import storage
from rtbci.decoding.profile import Profile
from rtbci.errors import notice
from rtbci.reports.erd import ErdMaps
from rtbci.reports.head_maps import HeadMaps
from rtbci.runs.calibration import save_profile
from rtbci.runs.description import RunDescription
from rtbci.runs.session import Session


class WizardSession(Session):
    """A session, and what has been learned from it so far."""

    def __init__(self, description: RunDescription, out: Path | None) -> None:
        super().__init__(description)
        self._out = out
        self.passed_over: list[str] = []
        self.result: tuple[Profile, ErdMaps, HeadMaps] | None = None
        self._saved: tuple[Profile, Path] | None = None

    @property
    def from_files(self) -> bool:
        """Whether it trains on recordings alone, and has no live source."""
        return self.description.from_files

    def add_recordings(self, paths: Sequence[Path]) -> None:
        """Train on these too."""
        self.choose(recordings=tuple(dict.fromkeys([*self.description.recordings, *paths])))

    def save(self) -> Path:
        """Save the profile, once."""
        assert self.result
        if not self._saved or self._saved[0] is not self.result[0]:
            self._saved = self.result[0], save_profile(self.result[0], self._out)
        return self._saved[1]

    def rescue(self) -> None:
        """Put a profile that could not be saved on another disk, and say where."""
        assert self.result
        name = storage.file_name(self.description.participant, ".rtbci")
        notice(storage.rescue_file(self._out or storage.home() / "profiles" / name, self.result[0].save))


class Page(QWidget):
    """One step. Any of its methods may raise InputError, which the window shows."""

    step = ""
    title = ""
    help = ""
    next_text = "Next"
    needs_stream = False

    changed = pyqtSignal(arguments=[])
    go_on = pyqtSignal(arguments=[])
    problem = pyqtSignal(str, arguments=["message"])

    def __init__(self, session: WizardSession) -> None:
        super().__init__()
        self.session = session

    @property
    def busy(self) -> bool:
        """Whether going back would end a run."""
        return False

    def enter(self) -> None:
        """The page is about to be shown."""

    def refresh(self) -> bool:
        """Called ten times a second while shown. Returns whether the operator may go on."""
        return True

    def accept(self) -> None:
        """The operator goes on: put the page's answers into the session."""

    def leave(self) -> None:
        """The page is left, either way, or the window closes."""
