"""A participant's runs, with the note on the one that is chosen."""

from collections.abc import Sequence
from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QLineEdit, QPushButton, QWidget

from rtbci.gui.widgets import Window, card, column, fill, label, listing_table, row
from rtbci.records.history import HEADINGS, cells_of
from rtbci.records.stored_run import LONGEST_NOTE, Note, StoredRun, write_note

_ROW_PIXELS = 26
_LEAST_TABLE_PIXELS = 5 * _ROW_PIXELS + 52  # With the titles and a scroll bar.


class RunsCard(QWidget):
    """The newest run is at the top. A failure to write a note shows in the `owner`'s banner."""

    def __init__(self, owner: Window, *buttons: QPushButton) -> None:
        super().__init__()
        self._owner = owner
        self._runs: list[StoredRun] = []
        self._noted: StoredRun | None = None
        self.table = listing_table([*HEADINGS, "Note"])
        if rows := self.table.verticalHeader():
            rows.setDefaultSectionSize(_ROW_PIXELS)
        self.table.setMinimumHeight(_LEAST_TABLE_PIXELS)
        self.void = QCheckBox("Void")
        self.note = QLineEdit()
        self.note.setPlaceholderText("A note on the chosen run")
        self.note.setMaxLength(LONGEST_NOTE)
        self.table.currentCellChanged.connect(self._show_note)
        self.void.clicked.connect(self._write_note)
        self.note.editingFinished.connect(self._write_note)
        top = row(label("Runs", "heading", wrap=False), (self.note, 1), self.void, *buttons)
        self.setLayout(column(card(top, self.table, spacing=6, margin=10)))

    @property
    def chosen(self) -> StoredRun | None:
        """The run in the chosen row."""
        line = self.table.currentRow()
        return self._runs[line] if 0 <= line < len(self._runs) else None

    def show_runs(self, runs: Sequence[StoredRun]) -> None:
        """List these. The chosen one stays so, unless there is a new run."""
        line = max(self.table.currentRow(), 0)
        if [run.path for run in reversed(runs)] != [run.path for run in self._runs]:
            line = 0
        self._runs = list(reversed(runs))
        fill(self.table, [[*cells_of(run), run.note.text] for run in self._runs])
        for place in range(self.table.columnCount()):
            self.table.resizeColumnToContents(place)
        self.table.selectRow(line)
        self._show_note()

    def _show_note(self) -> None:
        run = self.chosen
        if self.note.isModified():  # What is being typed belongs to the run that it was begun for.
            if run and self._noted and run.path == self._noted.path:
                return
            self._write_note()
        self._noted = run
        self.void.setChecked(bool(run and run.note.void))
        self.note.setText(run.note.text if run else "")
        for widget in (self.void, self.note):
            widget.setEnabled(run is not None)

    def _write_note(self) -> None:
        self.note.setModified(False)
        note = Note(void=self.void.isChecked(), text=self.note.text().strip())
        if (run := self._noted) and run.note != note:
            with self._owner.attempt():
                write_note(run.path, note)
                self._noted = replace(run, note=note)
