"""Writing a report while its window stays alive."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtCore import QUrl
from PyQt6.QtGui import QDesktopServices

from rtbci.background import Job
from rtbci.errors import explain
from rtbci.gui.widgets import Window


class ReportWriter:
    """Writes a page in a thread, and then opens it. `path` is the last that was written."""

    def __init__(self, window: Window) -> None:
        self.path: Path | None = None
        self._window = window
        self._writing: Job[Path] | None = None

    @property
    def busy(self) -> bool:
        """Whether a page is yet to be opened."""
        return self._writing is not None

    def start(self, write: Callable[..., Path], *arguments: object) -> None:
        """Begin. `write` returns where the page is."""
        self._writing = Job("report", lambda: write(*arguments), holds_exit=True)

    def open_when_done(self) -> None:
        """Open the page, or show in the window why there is none."""
        if not self._writing or self._writing.busy:
            return
        written = self._writing
        self._writing = None
        if written.error:
            self._window.tell(explain(written.error))
            return
        self.path = written.result()
        self._window.tell(f"The report is {self.path}")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path)))
