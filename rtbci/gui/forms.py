"""The two forms that the wizard and the home window share: the source, and the feedback task."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QListWidget, QRadioButton, QSpinBox, QWidget

from rtbci.errors import listing
from rtbci.formats import SUFFIXES
from rtbci.gui.run_view import ScreenChoice
from rtbci.gui.widgets import STRETCH, button, column, every, label, row
from rtbci.session.source import SourceChoice
from rtbci.session.task import FeedbackOptions
from rtbci.storage import home
from rtbci.streams.discovery import Found, called, find_streams


def ask_for_recordings(parent: QWidget, several: bool) -> list[Path]:
    """Let the user choose files."""
    arguments = (
        parent,
        "Recordings",
        str(home() / "recordings"),
        f"Recordings (*{' *'.join(SUFFIXES)});;All files (*)",
    )
    names = QFileDialog.getOpenFileNames(*arguments)[0] if several else [QFileDialog.getOpenFileName(*arguments)[0]]
    return [Path(name) for name in names if name]


class SourceForm(QWidget):
    """A live list of LSL streams, the simulated participant, or files."""

    def __init__(self, choice: SourceChoice, files: Sequence[Path], files_title: str, several_files: bool) -> None:
        super().__init__()
        self._choice, self._several = choice, several_files
        self._found: list[Found] = []
        self._listed: list[Found] = []
        self._search: threading.Thread | None = None
        self.amplifier = QRadioButton("An amplifier")
        self.simulated = QRadioButton("The simulated participant, to try rtbci without an amplifier")
        self.from_files = QRadioButton(files_title)
        self.streams = QListWidget()
        self.streams.setMinimumHeight(80)
        self.streams.itemClicked.connect(lambda: self.amplifier.setChecked(True))
        self._hint, self._file_names = label(role="muted"), label(role="muted")
        choose = button("Choose…", lambda: self.set_files(ask_for_recordings(self, self._several) or self.files))
        self.setLayout(
            column(
                self.amplifier,
                (self.streams, 1),
                self._hint,
                self.simulated,
                row(self.from_files, choose, STRETCH),
                self._file_names,
            )
        )
        (self.simulated if choice.simulated else self.amplifier).setChecked(True)
        self.set_files(files)
        every(200, self._refresh, self)

    def set_files(self, files: Sequence[Path]) -> None:
        """Take these files as the source."""
        self.files = list(files)
        self._file_names.setText(listing((file.name for file in files), 6) if files else "")
        if files:
            self.from_files.setChecked(True)

    def choice(self) -> SourceChoice | None:
        """What is chosen, once the choice is complete."""
        blank = replace(self._choice, stream=None, simulated=False, replay=None)
        if self.simulated.isChecked():
            return replace(blank, simulated=True)
        if self.from_files.isChecked():
            return replace(blank, replay=self.files[0]) if self.files else None
        index = self.streams.currentRow()
        return replace(blank, stream=self._listed[index].address(self._listed)) if index >= 0 else None

    def release(self) -> None:
        """Wait for the search under way."""
        if self._search:
            self._search.join()

    def _look(self) -> None:
        self._found = [stream for stream in find_streams() if stream.is_signal]

    def _refresh(self) -> None:
        if self.isVisible() and not (self._search and self._search.is_alive()):
            self._search = threading.Thread(target=self._look, name="rtbci-stream-list", daemon=True)
            self._search.start()
        found = self._found
        self._hint.setText(
            "" if found else "Looking for LSL streams. Start the amplifier's LSL program, and it appears here."
        )
        if found == self._listed:
            return
        index = self.streams.currentRow()
        wanted = (
            [self._listed[index]]
            if index >= 0
            else called(found, self._choice.stream)
            if self._choice.stream
            else found
        )
        self._listed = found
        self.streams.clear()
        self.streams.addItems(f"{s.name}    {s.n_channels} channels, {s.sample_rate:g} Hz, on {s.host}" for s in found)
        if len(wanted) == 1 and wanted[0] in found:
            self.streams.setCurrentRow(found.index(wanted[0]))


class FeedbackForm(QWidget):
    """What the participant will do."""

    def __init__(self) -> None:
        super().__init__()
        self.task = QComboBox()
        self.task.addItems(["Cursor with targets", "Bar"])
        self.cued = QCheckBox("Give cues; otherwise control is free")
        self.cued.setChecked(True)
        self.trials = QSpinBox()
        self.trials.setRange(1, 200)
        self.trials.setValue(10)
        self.delayed = QCheckBox("Delayed: show the result only after each trial")
        self.positive_only = QCheckBox("Positive only: never show a move the wrong way")
        self.monitor = ScreenChoice()
        form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(10)
        form.addRow("Task", row(self.task, STRETCH))
        form.addRow("", self.cued)
        form.addRow("Trials a class", row(self.trials, STRETCH))
        form.addRow("Feedback", self.delayed)
        form.addRow("", self.positive_only)
        form.addRow("Participant's screen", row(self.monitor, STRETCH))
        for needs_cues in (self.trials, self.delayed, self.positive_only):
            self.cued.toggled.connect(needs_cues.setEnabled)

    def options(self) -> FeedbackOptions:
        """What is chosen."""
        options = FeedbackOptions("bar" if self.task.currentIndex() else "cursor")
        if not self.cued.isChecked():
            return options
        return FeedbackOptions(
            options.task, self.trials.value(), self.delayed.isChecked(), self.positive_only.isChecked()
        )
