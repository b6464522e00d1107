"""Starting and stopping Qt."""

import sys
import threading
from collections.abc import Callable

from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QApplication, QWidget

from rtbci.gui.theme import apply_theme

# How long drawing may keep Python from the live loop's thread. Python's own default is 5 ms.
SWITCH_INTERVAL_S = 0.0002


def show(make_window: Callable[[], QWidget], stop: threading.Event) -> None:
    """Open a window, and return when all are closed or `stop` is set."""
    app = QApplication(["rtbci"])
    apply_theme(app)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # With the default hook, PyQt aborts on any exception in a slot, and a recording would be cut off.
    sys.excepthook = lambda *failure: sys.__excepthook__(*failure)
    window = make_window()
    window.show()
    # Python handles signals only while it runs, so this timer is also what lets Ctrl-C through.
    watch = QTimer()
    watch.timeout.connect(lambda: app.closeAllWindows() if stop.is_set() else None)
    watch.start(100)
    app.exec()
    app.closeAllWindows()
