"""Setting a study's design for the data folder. Who is in which group is never shown."""

from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QListWidget

from rtbci.errors import listing
from rtbci.gui.widgets import STRETCH, Dialog, button, column, confirm, label, row
from rtbci.storage import home
from rtbci.study.design import design_path, load_design, put_design_aside, set_design
from rtbci.study.protocol import Protocol

_NONE = "This data folder has no design. Choose a protocol file, and it holds for every participant here."
_DROP = "Stop using this design? From the next run on, everyone gets real feedback, and nothing is fixed any more."
_REPLACE = "Replace this design? From the next run on, the new file's groups decide who gets sham feedback."


class DesignWindow(Dialog):
    """Shows the design's runs."""

    def __init__(self) -> None:
        super().__init__("rtbci: study design", 680, 520)
        self.summary = label()
        self.runs = QListWidget()
        self.choose = button("Choose a protocol file…", self._choose, "primary")
        self.drop = button("Stop using it", self._drop)
        bottom = row(self.choose, self.drop, STRETCH, button("Close", self.close))
        self.setLayout(
            column(label("Study design", "title"), self.banner, self.summary, (self.runs, 1), bottom, margin=20)
        )
        with self.attempt():
            self._show()

    def _choose(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Protocol", str(home()), "Protocols (*.toml);;All files (*)")[0]:
            if design_path().is_file() and not confirm(self, _REPLACE, usually=False):
                return
            with self.attempt():
                set_design(Path(name))
                self._show()

    def _drop(self) -> None:
        if confirm(self, _DROP, usually=False):
            with self.attempt():
                put_design_aside()
                self._show()

    def _show(self) -> None:
        self.drop.setVisible(design_path().is_file())
        self.runs.clear()
        design = load_design()
        self.summary.setText(_summary(design) if design else _NONE)
        if design:
            self.runs.addItems(design.step_in_words(step) for step in design.steps())


def _summary(design: Protocol) -> str:
    words = f"Classes: {listing(design.classes or ['left', 'right'])}. Method: {design.method or 'auto'}."
    if design.groups:
        words += f" {sum(map(len, design.groups.values()))} participants, in {len(design.groups)} groups."
    if design.sham_groups:
        words += " Some get sham feedback; no window says who."
    return f"{words} Every feedback run requires a serial port." if design.requires_port else words
