"""Starting and stopping Qt."""

import functools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from PyQt6.QtCore import QEventLoop, QTimer
from PyQt6.QtWidgets import QApplication, QWidget

from rtbci.gui.theme import apply_theme

# How long drawing may keep Python from the live loop's thread. Python's own default is 5 ms.
SWITCH_INTERVAL_S = 0.0002
_POLL_MS = 100


@functools.cache
def _application() -> QApplication:
    """Qt allows one, which may be that of the program around us. The cache keeps ours alive for the next window."""
    present: object = QApplication.instance()
    return present if isinstance(present, QApplication) else QApplication(["rtbci"])


def show(make_window: Callable[[], QWidget], stop: threading.Event) -> None:
    """Open a window, and return when it and those that it opens are closed, or `stop` is set.

    Windows that were open before, such as a script's plots, are left alone.
    """
    app = _application()
    theirs = app.topLevelWidgets()

    def ours() -> list[QWidget]:
        return [window for window in app.topLevelWidgets() if window.isVisible() and window not in theirs]

    with _set_up(app):
        window = make_window()
        window.show()
        loop = QEventLoop()
        # Python handles signals only while it runs, so this timer is also what lets Ctrl-C through.
        watch = QTimer()
        watch.timeout.connect(lambda: loop.quit() if stop.is_set() or not ours() else None)
        watch.start(_POLL_MS)
        loop.exec()
        watch.stop()
        for own in ours():
            own.close()
        app.processEvents()  # Or they would stay on the screen while a script goes on.


@contextmanager
def _set_up(app: QApplication) -> Iterator[None]:
    interval_s, hook = sys.getswitchinterval(), sys.excepthook
    palette, sheet = app.palette(), app.styleSheet()
    apply_theme(app)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # With the default hook, PyQt aborts on any exception in a slot, and a recording would be cut off.
    sys.excepthook = lambda *failure: sys.__excepthook__(*failure)
    try:
        yield
    finally:
        sys.setswitchinterval(interval_s)
        sys.excepthook = hook
        app.setPalette(palette)
        app.setStyleSheet(sheet)
