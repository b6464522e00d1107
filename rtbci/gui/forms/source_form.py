"""Choosing where the EEG comes from."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PyQt6.QtWidgets import QListWidget, QRadioButton, QWidget

from rtbci.background import Job
from rtbci.errors import explain, listing
from rtbci.gui.forms.board_form import BoardForm
from rtbci.gui.forms.file_choice import StandInForm, ask_for_recordings
from rtbci.gui.widgets import STRETCH, button, column, every, label, row, show_text
from rtbci.intake.headers import likeliest_eeg
from rtbci.sources.source import PRIVATE, SourceChoice
from rtbci.streams.discovery import Found, called, find_streams


class SourceForm(QWidget):
    """A live list of LSL streams, a headset, the simulated participant, a stand-in, or files."""

    def __init__(self, choice: SourceChoice, files: Sequence[Path], files_title: str, several_files: bool) -> None:
        super().__init__()
        self.first = choice
        self._several = several_files
        self._found: list[Found] = []
        self._listed: list[Found] = []
        self._search: Job[None] | None = None
        self._failure: BaseException | None = None
        self.amplifier = QRadioButton("An amplifier's LSL stream")
        self.headset = QRadioButton("A headset, such as an OpenBCI, a Unicorn or a Crown")
        self.board = BoardForm(choice)
        self.recorded = QRadioButton("A stand-in: a person's recorded trials, played on cue")
        self.stand_in = StandInForm(choice)
        for option, details in ((self.headset, self.board), (self.recorded, self.stand_in)):
            details.hide()
            option.toggled.connect(details.setVisible)
        self.simulated = QRadioButton("The simulated participant, to try rtbci without an amplifier")
        self.from_files = QRadioButton(files_title)
        self.streams = QListWidget()
        self.streams.setMinimumHeight(44)
        self.streams.itemClicked.connect(lambda: self.amplifier.setChecked(True))
        self._hint = label(role="muted")
        self._file_names = label(role="muted")
        self._choose = button("Choose…", lambda: self.set_files(ask_for_recordings(self, self._several) or self.files))
        self.setLayout(
            column(
                self.amplifier,
                (self.streams, 1),
                self._hint,
                self.headset,
                self.board,
                self.simulated,
                self.recorded,
                self.stand_in,
                row(self.from_files, self._choose, STRETCH),
                self._file_names,
                spacing=6,
            )
        )
        options = (self.recorded, choice.stand_in), (self.simulated, choice.simulated), (self.headset, choice.board)
        next((option for option, chosen in options if chosen), self.amplifier).setChecked(True)
        self.set_files(files)
        every(200, self._refresh, self)

    def hide_files(self) -> None:
        """Offer only sources that can answer a cue."""
        if self.from_files.isChecked():
            self.amplifier.setChecked(True)
        for widget in (self.from_files, self._choose, self._file_names):
            widget.hide()

    def set_files(self, files: Sequence[Path]) -> None:
        """Take these files as the source."""
        self.files = list(files)
        show_text(self._file_names, listing((file.name for file in files), 6) if files else "")
        if files:
            self.from_files.setChecked(True)

    def choice(self) -> SourceChoice | None:
        """What is chosen, once the choice is complete."""
        blank = replace(self.first, stream=None, simulated=False, replay=None, board=None, port=None, electrodes=())
        blank = replace(blank, stand_in=(), stand_in_classes="")
        if self.recorded.isChecked():
            return self.stand_in.choice(blank)
        if self.headset.isChecked():
            return self.board.choice(blank)
        if self.simulated.isChecked():
            return replace(blank, simulated=True)
        if self.from_files.isChecked():
            return replace(blank, replay=self.files[0]) if self.files else None
        index = self.streams.currentRow()
        return replace(blank, stream=self._listed[index].address(self._listed)) if index >= 0 else None

    def release(self) -> None:
        """Wait for the search under way."""
        if self._search:
            self._search.wait()

    def _look(self) -> None:
        self._found = [stream for stream in likeliest_eeg(find_streams()) if not stream.name.startswith(PRIVATE)]

    def _refresh(self) -> None:
        if self.isVisible() and not (self._search and self._search.busy):
            self._failure = self._search.error if self._search else None
            self._search = Job("stream-list", self._look)
        found = self._found
        looking = "Looking for LSL streams. Start the amplifier's LSL program, and it appears here."
        if self._failure:
            looking = f"The search for LSL streams fails, and is tried again: {explain(self._failure)}"
        show_text(self._hint, looking if self.amplifier.isChecked() and not found else "")
        if found == self._listed:
            return
        if (index := self.streams.currentRow()) >= 0:
            wanted = [self._listed[index]]
        else:
            wanted = called(found, self.first.stream) if self.first.stream else found
        self._listed = found
        self.streams.clear()
        self.streams.addItems(f"{s.name}    {s.n_channels} channels, {s.sample_rate:g} Hz, on {s.host}" for s in found)
        if len(wanted) == 1 and wanted[0] in found:
            self.streams.setCurrentRow(found.index(wanted[0]))
