"""The table in which the operator names channels, corrects their kind, and chooses those to use."""

from collections.abc import Sequence
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QTableWidgetItem, QWidget

from rtbci.errors import InputError
from rtbci.gui.widgets import column, label, show_text, table
from rtbci.intake.channels import Channel, Kind, corrected
from rtbci.runs.description import ChannelChoice, RunDescription
from rtbci.training.transfer.caps import why_no_hands

_USE, _NAME, _KIND = range(3)


class ChannelTable(QWidget):
    """A row for each channel. A new name brings its own kind, unless the operator has chosen one."""

    def __init__(self) -> None:
        super().__init__()
        self.table = table(["Use", "Name", "Kind"])
        self.note = label(role="muted")
        self.table.setColumnWidth(_USE, 150)
        self.table.setColumnWidth(_NAME, 130)
        self.table.setEditTriggers(self.table.EditTrigger.AllEditTriggers)
        self.table.itemChanged.connect(lambda item: self._update() if item.column() == _NAME else None)
        self.channels: list[Channel] = []
        self.kind_boxes: list[QComboBox] = []
        self._kinds: dict[int, Kind] = {}
        self.warning = label(role="bad")
        self.setLayout(column(self.warning, self.table, self.note))

    def show_channels(self, channels: Sequence[Channel], said: ChannelChoice) -> None:
        """List a source's channels, with what was already said of them."""
        self.channels = []
        self.kind_boxes = []
        if channels:
            said = said.for_source([channel.label for channel in channels])
        self._kinds = {row: kind for row, kind in said.kinds.items() if row < len(channels)}
        shown = corrected(channels, (said.names or [])[: len(channels)], "the source", self._kinds)
        self.table.setRowCount(len(channels))
        for row, (own, channel) in enumerate(zip(channels, shown)):
            use = QTableWidgetItem(own.label)
            box = QComboBox()
            use.setFlags(Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsUserCheckable)
            self.table.setItem(row, _USE, use)
            self.table.setItem(row, _NAME, QTableWidgetItem(channel.label))
            box.addItems(list(Kind))
            box.setCurrentText(channel.kind)
            box.activated.connect(partial(self._choose_kind, row))
            self.table.setCellWidget(row, _KIND, box)
            self.kind_boxes.append(box)
            self._tick(row, channel.label not in said.unused(shown) and (channel.kind is Kind.EEG or bool(said.chosen)))
        self.channels = list(channels)
        self._update()

    def choice(self, run: RunDescription) -> ChannelChoice:
        """The names, kinds and ticks in the table. Raises InputError if the run's method cannot use them."""
        channels = self._corrected()
        used = [c.label for row, c in enumerate(channels) if self.cell(row, _USE).checkState() == Qt.CheckState.Checked]
        if not used:
            raise InputError("Tick at least one channel.")
        typed = ["" if named.label == own.label else named.label for named, own in zip(channels, self.channels)]
        said = ChannelChoice(
            names=typed if any(typed) else None,
            kinds=dict(self._kinds),
            named_for=[channel.label for channel in self.channels],
            as_recorded=run.channels.as_recorded,
        )
        said = said.ticking(channels, used, run.choose(channels=said).recipe())
        run.choose(channels=said).rows_to_train(self.channels)
        return said

    def cell(self, row: int, place: int) -> QTableWidgetItem:
        """The item at a row and column."""
        item = self.table.item(row, place)
        assert item is not None
        return item

    def _corrected(self) -> list[Channel]:
        names = [self.cell(row, _NAME).text() for row in range(len(self.channels))]
        return corrected(self.channels, names, "the source", self._kinds)

    def _tick(self, row: int, used: bool) -> None:
        self.cell(row, _USE).setCheckState(Qt.CheckState.Checked if used else Qt.CheckState.Unchecked)

    def _choose_kind(self, row: int, index: int) -> None:
        self._kinds[row] = list(Kind)[index]
        self._tick(row, self._kinds[row] is Kind.EEG)
        self._update()

    def _update(self) -> None:
        channels = self._corrected()
        for row, (box, channel) in enumerate(zip(self.kind_boxes, channels)):
            if box.currentText() != channel.kind:
                box.setCurrentText(channel.kind)
                self._tick(row, channel.kind is Kind.EEG)
        guessed = sum(channel.assumed for channel in channels)
        guess = f" The kind of {guessed} of {len(channels)} is a guess: please check it." if guessed else ""
        self.note.setText(f"Click a name to change it, for example from Ch1 to C3.{guess}")
        placed = any(channel.places for channel in channels)
        show_text(self.warning, why_no_hands(channels, range(len(channels))) if placed else "")
