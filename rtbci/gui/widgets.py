"""Small parts that all windows share. Labels are plain text, so that a name in a file can never become markup."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from PyQt6.QtCore import QPointF, Qt, QTimer
from PyQt6.QtGui import QCloseEvent, QGuiApplication, QKeySequence, QMouseEvent, QShortcut
from PyQt6.QtWidgets import (
    QApplication,
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QMessageBox,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from rtbci.errors import InputError, explain, log, notice_with_flags
from rtbci.flags import without_flags

# In `row` and `column`: a gap that takes the room left over.
STRETCH = None
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
_OPEN_WINDOWS: list["Window"] = []


def label(text: str = "", role: str = "", *, wrap: bool = True) -> QLabel:
    """`role` is a name in style.qss."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(wrap)
    widget.setText(text)
    widget.setProperty("role", role)
    return widget


def set_role(widget: QWidget, role: str) -> None:
    """Give a widget another look."""
    if widget.property("role") != role and (style := widget.style()):
        widget.setProperty("role", role)
        style.unpolish(widget)
        style.polish(widget)


class _Button(QPushButton):
    """The second half of a double click does nothing, also where the first has put another button under the pointer."""

    _last_press: tuple[int, QPointF] | None = None

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        last = _Button._last_press
        _Button._last_press = (event.timestamp(), event.globalPosition())
        if last and 0 < event.timestamp() - last[0] < QApplication.doubleClickInterval():
            moved = (event.globalPosition() - last[1]).manhattanLength()
            if moved <= QApplication.startDragDistance():
                return
        super().mousePressEvent(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        pass


def button(text: str, action: Callable[[], object], role: str = "") -> QPushButton:
    """A button that calls `action`."""
    widget = _Button(text)
    widget.setProperty("role", role)
    widget.clicked.connect(lambda: action())
    return widget


def confirm(parent: QWidget, question: str, *, usually: bool = True) -> bool:
    """Ask, and wait for yes or no. Enter gives the answer that is `usually` right."""
    answers = QMessageBox.StandardButton
    box = QMessageBox(QMessageBox.Icon.Question, "rtbci", question, answers.Yes | answers.No, parent)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setDefaultButton(answers.Yes if usually else answers.No)
    return box.exec() == answers.Yes


def unfocusable(*widgets: QWidget) -> None:
    """Keep the keyboard off these, so that a stray Space or arrow during a run presses nothing."""
    for widget in widgets:
        widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)


def show_text(widget: QLabel, text: str) -> None:
    """Set a label that takes no room while it is empty."""
    widget.setText(without_flags(text))
    widget.setVisible(bool(text))


def fill(widget: QTableWidget, rows: Sequence[Sequence[str]]) -> None:
    """Put rows of text into a table."""
    widget.setRowCount(len(rows))
    for line, cells in enumerate(rows):
        for place, text in enumerate(cells):
            widget.setItem(line, place, QTableWidgetItem(text))


def listing_table(titles: Sequence[str]) -> QTableWidget:
    """A table that cannot be edited, in which one row at a time is chosen."""
    widget = table(titles)
    widget.setEditTriggers(widget.EditTrigger.NoEditTriggers)
    widget.setSelectionBehavior(widget.SelectionBehavior.SelectRows)
    widget.setSelectionMode(widget.SelectionMode.SingleSelection)
    return widget


def progress_bar() -> QProgressBar:
    """A thin bar that counts to 1000."""
    bar = QProgressBar()
    bar.setRange(0, 1000)
    bar.setTextVisible(False)
    return bar


def table(titles: Sequence[str]) -> QTableWidget:
    """A quiet table whose last column takes the room left over."""
    widget = QTableWidget(0, len(titles))
    widget.setHorizontalHeaderLabels(titles)
    widget.setShowGrid(False)
    across = widget.horizontalHeader()
    down = widget.verticalHeader()
    assert across is not None and down is not None
    across.setStretchLastSection(True)
    across.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    down.hide()
    return widget


def _fill(layout: QBoxLayout, parts: Sequence[Part], margin: int, spacing: int) -> QBoxLayout:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        item, weight = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, weight)
        else:
            layout.addWidget(item, weight)
    return layout


def row(*parts: Part, margin: int = 0, spacing: int = 12) -> QBoxLayout:
    """Parts side by side. `(part, weight)` lets one grow."""
    return _fill(QHBoxLayout(), parts, margin, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 12) -> QBoxLayout:
    """Parts one above the other."""
    return _fill(QVBoxLayout(), parts, margin, spacing)


def card(*parts: Part, role: str = "card", spacing: int = 8, margin: int = 14) -> QFrame:
    """A column on a white panel."""
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(column(*parts, margin=margin, spacing=spacing))
    return frame


def scrolling(widget: QWidget) -> QScrollArea:
    """The widget, with a scroll bar only while it does not fit."""
    area = QScrollArea()
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidgetResizable(True)
    area.setWidget(widget)
    return area


def every(milliseconds: int, action: Callable[[], object], owner: QWidget) -> QTimer:
    """A running timer."""
    timer = QTimer(owner)
    timer.timeout.connect(action)
    timer.start(milliseconds)
    return timer


class _Notices(logging.Handler):
    """Gives each notice to one window: the one that is at work, or else the newest."""

    def __init__(self) -> None:
        super().__init__()
        self.at_work: Window | None = None

    def emit(self, record: logging.LogRecord) -> None:
        working = [self.at_work] if self.at_work and threading.current_thread() is threading.main_thread() else []
        for window in (_OPEN_WINDOWS + working)[-1:]:
            if (message := notice_with_flags(record)) not in window.messages:
                window.messages.append(message)


_NOTICES = _Notices()


class Window(QWidget):
    """A top-level window that lives until it is closed, with a `banner` for errors and for notices from any thread."""

    def __init__(self, title: str, width: int, height: int) -> None:
        super().__init__()
        self.setWindowTitle(title)
        screen = QGuiApplication.primaryScreen()
        room = screen.availableGeometry() if screen else None
        if room:
            width = min(width, room.width() - 20)
            height = min(height, room.height() - 50)
        self.resize(width, height)
        self.banner = label(role="banner")
        self.banner.hide()
        self.messages: deque[str] = deque(maxlen=3)
        log.addHandler(_NOTICES)
        every(200, self._show_notices, self)
        _OPEN_WINDOWS.append(self)

    def tell(self, message: str) -> None:
        """Put a message in the banner; an empty one clears it."""
        self.messages.clear()
        self.messages.extend(filter(None, [message]))
        self._show_notices()

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Do something that may take a moment, and show its refusal in the banner."""
        self.tell("")
        QGuiApplication.setOverrideCursor(Qt.CursorShape.WaitCursor)
        before = _NOTICES.at_work
        _NOTICES.at_work = self
        try:
            yield
        except (InputError, OSError) as error:
            self.tell(explain(error))
        finally:
            _NOTICES.at_work = before
            QGuiApplication.restoreOverrideCursor()

    def release(self) -> None:
        """Let go of streams, threads and files. Called once, on closing."""

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if self in _OPEN_WINDOWS:
            for timer in self.findChildren(QTimer):
                timer.stop()
            _OPEN_WINDOWS.remove(self)  # First, so that a notice on closing goes to a window that stays.
            self.release()
            # Python must not collect the window while Qt is still inside its event handler.
            QTimer.singleShot(0, lambda: self)

    def _show_notices(self) -> None:
        self.banner.setText("\n".join(map(without_flags, self.messages.copy())))
        self.banner.setVisible(bool(self.messages))


class Dialog(Window):
    """A window that only asks or explains, so that Esc may close it."""

    def __init__(self, title: str, width: int, height: int) -> None:
        super().__init__(title, width, height)
        QShortcut(QKeySequence("Esc"), self).activated.connect(self.close)
