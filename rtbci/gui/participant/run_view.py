"""A run on the screen: the operator's preview, the participant's full screen, and the frame clock of both."""

from collections.abc import Callable
from dataclasses import replace
from weakref import WeakSet

from PyQt6.QtCore import Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QGuiApplication, QKeySequence, QMouseEvent, QShortcut
from PyQt6.QtWidgets import QApplication, QComboBox, QWidget

from rtbci import preferences
from rtbci.decoding import events
from rtbci.errors import explain
from rtbci.gui.participant.stage import Stage, load_beep
from rtbci.gui.widgets import column
from rtbci.runs.engine import Run

_VIEWS: "WeakSet[RunView]" = WeakSet()
_LAST_WORDS_MS = 10_000


class _FullScreen(Stage):
    """Once its run is over, a click leaves it."""

    over = False

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if self.over:
            self.hide()


class ScreenChoice(QComboBox):
    """Where the participant looks. The choice is remembered."""

    def __init__(self) -> None:
        super().__init__()
        self.addItem("In this window")
        for number, screen in enumerate(QGuiApplication.screens(), 1):
            self.addItem(f"Full screen on monitor {number} ({screen.size().width()} × {screen.size().height()})")
        self.recall()
        self.activated.connect(lambda index: preferences.keep("monitor", index))

    def recall(self) -> None:
        """Go to the last choice, if that monitor is still there."""
        kept = preferences.recall("monitor", 0)
        self.setCurrentIndex(kept if 0 <= kept < self.count() else 0)


class RunView(QWidget):
    """Drives a run at the display's rate. `ended` carries the error that stopped it, or an empty string."""

    ended = pyqtSignal(str, arguments=["error"])

    def __init__(self) -> None:
        super().__init__()
        self.run: Run | None = None
        self.preview = Stage()
        self.full_screen = _FullScreen()
        self.full_screen.setWindowTitle("rtbci: participant")
        self.full_screen.setCursor(Qt.CursorShape.BlankCursor)
        self.setLayout(column(self.preview))
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._frames = 0
        self._beep: Callable[[], None] = lambda: None
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._frame)
        self._blanking = QTimer(self)
        self._blanking.setSingleShot(True)
        self._blanking.timeout.connect(self._go_blank)
        self.add_key("Esc", self.full_screen.hide)
        self.add_key("P", self.toggle_pause)

    def add_key(self, keys: str, action: Callable[[], object]) -> None:
        """Let a key work in the operator's window and on the participant's screen."""
        for owner in (self, self.full_screen):
            QShortcut(QKeySequence(keys), owner).activated.connect(
                lambda: None if self._is_pressing_keys() else action()
            )

    def start(self, run: Run) -> None:
        """Begin to tick."""
        self.run = run
        self.full_screen.over = False
        self._blanking.stop()
        _VIEWS.add(self)
        if run.script.total:
            self._beep = load_beep()
        self._pace(self)
        self.setFocus()

    def toggle_pause(self) -> None:
        """Pause the cues, or go on."""
        if self.run:
            self.run.script.paused = not self.run.script.paused

    def show_on(self, choice: int) -> None:
        """Act on the index of a ScreenChoice."""
        screens = QGuiApplication.screens()
        self.full_screen.hide()
        if 0 < choice <= len(screens):
            self.full_screen.setScreen(screens[choice - 1])
            self.full_screen.setGeometry(screens[choice - 1].geometry())
            self.full_screen.showFullScreen()
            if self._timer.isActive():
                self._pace(self.full_screen)

    def stop(self, error: str = "") -> None:
        """End the run and close its recording. The participant reads the last words, and then sees a blank screen."""
        self._timer.stop()
        if self.run and not self.run.closed:
            self.run.close()
            self.full_screen.over = True
            if scene := self.preview.scene or self.full_screen.scene:
                for stage in (self.preview, self.full_screen):
                    stage.present(replace(scene, message=self.run.last_words(), progress=None))
            self._blanking.start(_LAST_WORDS_MS)
            self.ended.emit(error)

    def release(self) -> None:
        """Stop, and give the participant's monitor back."""
        self.stop()
        self.full_screen.close()

    def _go_blank(self) -> None:
        covers_the_operator = self.full_screen.screen() is self.screen()
        self.full_screen.go_blank("Click or press Esc to go back" if covers_the_operator else "")

    def _is_pressing_keys(self) -> bool:
        """Keys that rtbci presses for the participant must not steer rtbci."""
        keys = self.run.loop.output.dispatch.keys if self.run and self.run.loop.output else None
        return bool(keys and keys.recently_pressed)

    def _pace(self, watched: QWidget) -> None:
        screen = watched.screen()
        self._timer.start(int(1000 / max(screen.refreshRate() if screen else 0, 60)))

    def _frame(self) -> None:
        assert self.run
        if (output := self.run.loop.output) and output.dispatch.keys:
            output.dispatch.keys.hold_back("focus", QApplication.activeWindow() is not None)
        try:
            scene = self.run.tick()
        except Exception as error:  # Whatever it was, the recording must be closed and the operator told.
            self.stop(explain(error))
            return
        watched = self.full_screen if self.full_screen.isVisible() else self.preview
        watched.present(scene, at_once=bool(self.run.unsent))
        if events.BEEP in self.run.unsent:
            self._beep()
        self.run.shown()
        self._frames += 1
        if watched is not self.preview and self._frames % 4 == 0:
            self.preview.present(scene)
        if self.run.finished:
            self.stop()


def run_under_way() -> bool:
    """Whether any window is showing a run, whose frames nothing else should hold up."""
    return any(view.run and not view.run.closed for view in _VIEWS)
