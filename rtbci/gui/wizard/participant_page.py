"""Step 2: the person, the classes and the channels."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QTableWidgetItem

from rtbci.decoding.events import GRAZ_CLASSES, parse_classes
from rtbci.decoding.matching import is_eeg, key, rename
from rtbci.errors import InputError, listing
from rtbci.formats import read_recording
from rtbci.gui.widgets import STRETCH, card, column, label, row, table
from rtbci.gui.wizard.page import Page, Session
from rtbci.live.health import health
from rtbci.session.calibration import LEFT_AND_RIGHT
from rtbci.training.trials import graz_classes_in, marker_codes, marker_counts


class ParticipantPage(Page):
    step = "Participant"
    title = "Who takes part, and what will they imagine?"
    help = "Two classes are the easiest to learn. Left and right hand need electrodes near C3 and C4."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.code = QLineEdit(session.plan.participant)
        self.code.setPlaceholderText("A code such as p01, not a name")
        self.code.setMaxLength(60)
        self.classes = [(QCheckBox(), QLineEdit(name), QLineEdit(str(code))) for name, code in GRAZ_CLASSES.items()]
        grid = QGridLayout()
        grid.addWidget(label("Name", "muted"), 0, 1)
        grid.addWidget(label("Marker", "muted"), 0, 2)
        for line, widgets in enumerate(self.classes, 1):
            for place, widget in enumerate(widgets):
                grid.addWidget(widget, line, place)
        self._markers, self._note = label(role="muted"), label(role="muted")
        self.channels = table(["Use", "Name"])
        self.channels.setColumnWidth(0, 190)
        self.channels.setEditTriggers(self.channels.EditTrigger.AllEditTriggers)
        self._labels: list[str] = []
        self._codes_found: set[int] = set()
        person = card(label("Participant code", "heading"), self.code)
        classes = card(label("Classes: tick two to four", "heading"), grid, self._markers, STRETCH)
        channels = card(label("Channels", "heading"), self.channels, self._note)
        self.setLayout(row((column(person, (classes, 1)), 1), (channels, 1)))

    def enter(self) -> None:
        plan, classes = self.session.plan, self.session.plan.classes
        self._markers.setText("")
        if self.session.from_files:
            recordings = [read_recording(path) for path in plan.recordings]
            found = marker_counts(recordings)
            self._markers.setText(f"Markers found: {listing((f'{m[:20]} ({n})' for m, n in found.most_common()), 12)}")
            self._codes_found = marker_codes(recordings)
            classes = classes or graz_classes_in(self._codes_found)
            self._show_channels(recordings[0].channels)
        else:
            self._show_channels([])
        self._show_classes(classes or LEFT_AND_RIGHT)

    def refresh(self) -> bool:
        if not self.session.from_files and not self._labels:
            loop = self.session.listen()
            if loop.error:
                raise loop.error
            self._note.setText(health(loop).headline)
            if loop.layout:
                self._show_channels(loop.labels)
        return bool(self._labels)

    def accept(self) -> None:
        plan = self.session.plan
        if not self.code.text().strip() and not self.session.from_files and not self.session.choice.simulated:
            raise InputError("Give a participant code, so that the files can be told apart.")
        plan.participant = self.code.text().strip()
        ticked = [f"{name.text()}={marker.text()}" for use, name, marker in self.classes if use.isChecked()]
        plan.classes = parse_classes(",".join(ticked))
        absent = [name for name, code in plan.classes.items() if code not in self._codes_found]
        if absent and self.session.from_files:
            raise InputError(
                f"The recordings have no cue for {listing(absent)}. Give each class one of the markers found."
            )
        names = rename(self._labels, [self._cell(i, 1).text() for i in range(len(self._labels))], "the source")
        used = [name for i, name in enumerate(names) if self._cell(i, 0).checkState() == Qt.CheckState.Checked]
        if not used:
            raise InputError("Tick at least one channel.")
        plan.channel_names = names
        plan.channels = None if used == [name for name in names if is_eeg(name)] else used
        plan.check(self._labels)

    def _cell(self, line: int, place: int) -> QTableWidgetItem:
        item = self.channels.item(line, place)
        assert item is not None
        return item

    def _show_classes(self, classes: dict[str, int]) -> None:
        others = [
            (name, code) for name, code in GRAZ_CLASSES.items() if name not in classes and code not in classes.values()
        ]
        for (use, name_box, marker), (name, code) in zip(self.classes, [*classes.items(), *others]):
            use.setChecked(name in classes)
            name_box.setText(name)
            marker.setText(str(code))
            marker.setEnabled(self.session.from_files)

    def _show_channels(self, labels: list[str]) -> None:
        plan, self._labels = self.session.plan, labels
        names = rename(labels, (plan.channel_names or [])[: len(labels)], "the source")
        self.channels.setRowCount(len(labels))
        for line, (own, name) in enumerate(zip(labels, names)):
            use = QTableWidgetItem(own)
            use.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            used = key(name) in map(key, plan.channels) if plan.channels else is_eeg(name)
            use.setCheckState(Qt.CheckState.Checked if used else Qt.CheckState.Unchecked)
            self.channels.setItem(line, 0, use)
            self.channels.setItem(line, 1, QTableWidgetItem(name))
        self._note.setText("Click a name to change it, for example from Ch1 to C3.")
