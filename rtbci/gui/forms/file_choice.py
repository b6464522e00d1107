"""Choosing recordings: any, or those of a stand-in."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QLineEdit, QWidget

from rtbci.errors import InputError, explain, listing
from rtbci.formats import SUFFIXES, TEXT_SUFFIXES
from rtbci.formats.companions import recording_of
from rtbci.gui.widgets import button, column, label, row, set_role, show_text
from rtbci.intake.words import parse_classes
from rtbci.sources.source import SourceChoice
from rtbci.storage import home
from rtbci.trials.classes import graz_classes_in, marker_codes, markers_in_words


def ask_for_recordings(parent: QWidget, several: bool) -> list[Path]:
    """Let the user choose files. Text has a filter of its own, since the files beside a recording are text too."""
    binary = [suffix for suffix in SUFFIXES if suffix not in TEXT_SUFFIXES]
    filters = f"Recordings (*{' *'.join(binary)});;Text recordings (*{' *'.join(TEXT_SUFFIXES)});;All files (*)"
    arguments = parent, "Recordings", str(home() / "recordings"), filters
    names = QFileDialog.getOpenFileNames(*arguments)[0] if several else [QFileDialog.getOpenFileName(*arguments)[0]]
    return list(dict.fromkeys(recording_of(Path(name)) for name in names if name))


class StandInForm(QWidget):
    """One person's recordings, and which of their markers are cues."""

    def __init__(self, first: SourceChoice) -> None:
        super().__init__()
        self.files = first.stand_in
        self.classes = QLineEdit(first.stand_in_classes)
        self.classes.setPlaceholderText("Cues, as NAME=MARKER,NAME=MARKER")
        self.note = label(role="muted")
        self._checked: tuple[tuple[Path, ...], str] | None = None
        self._usable = False
        choose = button("Choose…", lambda: self.set_files(ask_for_recordings(self, several=True) or self.files))
        self.setLayout(column(row(choose, (self.classes, 1)), self.note, spacing=4))

    def set_files(self, files: Sequence[Path]) -> None:
        """Take these recordings."""
        self.files = tuple(files)

    def choice(self, blank: SourceChoice) -> SourceChoice | None:
        """What is chosen, if a stand-in can be made of it."""
        choice = replace(blank, simulated=True, stand_in=self.files, stand_in_classes=self.classes.text().strip())
        if (choice.stand_in, choice.stand_in_classes) != self._checked:
            self._checked = choice.stand_in, choice.stand_in_classes
            problem = _why_not(choice) if self.files else "Choose recordings with cues, of one person."
            self._usable = not problem
            show_text(self.note, problem or listing((file.name for file in self.files), 6))
            set_role(self.note, "bad" if problem and self.files else "muted")
        return choice if self._usable else None


def _why_not(choice: SourceChoice) -> str:
    try:
        if choice.stand_in_classes:
            parse_classes(choice.stand_in_classes)  # While it is being typed, no file need be read.
        else:
            recordings = choice.recordings()
            if len(graz_classes_in(marker_codes(recordings))) < 2:
                return f"Say which markers are cues. {markers_in_words(recordings, 12)}"
        choice.responder()
    except InputError as error:
        return explain(error)
    return ""
