"""What the wizard's pages share."""

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QWidget

from rtbci.decoding.profile import Profile
from rtbci.evaluation.erd import ErdMaps
from rtbci.live.loop import LiveLoop
from rtbci.session.calibration import Plan
from rtbci.session.source import Source, SourceChoice


class Session:
    """All that has been chosen, switched on and learned so far."""

    def __init__(self, plan: Plan, choice: SourceChoice) -> None:
        self.plan, self.choice = plan, choice
        self.from_files = False
        self.source: Source | None = None
        self.loop: LiveLoop | None = None
        self.result: tuple[Profile, ErdMaps] | None = None

    def listen(self) -> LiveLoop:
        """The loop that reads the source, started if need be."""
        self.source = self.source or Source(self.choice)
        self.source.choice = self.choice
        self.loop = self.loop or LiveLoop(self.source.options(self.plan.channel_names, self.plan.kinds))
        return self.loop

    def stop_listening(self) -> None:
        """Close the loop; the source stays on."""
        if self.loop:
            self.loop.close()
        self.loop = None

    def switch_off(self) -> None:
        """Close the loop and the source."""
        self.stop_listening()
        if self.source:
            self.source.close()
        self.source = None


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

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.session = session

    def enter(self) -> None:
        """The page is about to be shown."""

    def refresh(self) -> bool:
        """Called ten times a second while shown. Returns whether the operator may go on."""
        return True

    def accept(self) -> None:
        """The operator goes on: put the page's answers into the session."""

    def leave(self) -> None:
        """The page is left, either way, or the window closes."""
