"""Editing a protocol."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QDoubleSpinBox, QFileDialog, QFormLayout, QLineEdit, QPlainTextEdit

from rtbci.gui.widgets import STRETCH, Window, button, card, column, label, row
from rtbci.options import validate
from rtbci.session.paradigm.protocol import DESIGN_KEYS, Protocol, Texts, load_protocol, save_protocol
from rtbci.storage import home

_FILES = "Protocols (*.toml);;All files (*)"
_SET_ELSEWHERE = ("trials_per_class", "names", "texts", *DESIGN_KEYS)


class ProtocolWindow(Window):
    """Timing on the left and words on the right. `done` gets the result."""

    def __init__(self, protocol: Protocol, classes: Sequence[str], done: Callable[[Protocol], None]) -> None:
        super().__init__("rtbci: protocol", 1040, 660)
        self._done, self._protocol = done, protocol
        self.numbers: dict[str, list[QDoubleSpinBox]] = {}
        timing, words = QFormLayout(), QFormLayout()
        for name, field in Protocol.model_fields.items():
            if name not in _SET_ELSEWHERE:
                self.numbers[name] = [_number_box(name) for _ in range(1 + (name == "between_s"))]
                timing.addRow(field.title, row(*self.numbers[name], spacing=6))
        self.instructions = QPlainTextEdit()
        self.instructions.setFixedHeight(96)
        self.names = {name: QLineEdit() for name in classes}
        self.texts = {name: QLineEdit() for name in Texts.model_fields if name != "instructions"}
        words.addRow("Instructions", self.instructions)
        words.addRow("Classes", row(*self.names.values(), spacing=6))
        boxes = list(self.texts.items())
        for pair in (boxes[start : start + 2] for start in range(0, len(boxes), 2)):
            words.addRow(
                ", ".join(name.replace("_", " ") for name, _ in pair).capitalize(),
                row(*(box for _, box in pair), spacing=6),
            )
        self.use = button("Use", self._use, "primary")
        files = (
            button("Open…", self._open),
            button("Save as…", self._save),
            button("Graz timing", lambda: self._show(Protocol())),
        )
        cards = (
            card(label("Timing", "heading"), timing, STRETCH),
            card(label("The participant reads", "heading"), words, STRETCH),
        )
        bottom = row(*files, STRETCH, button("Cancel", self.close), self.use)
        self.setLayout(column(self.banner, (row((cards[0], 2), (cards[1], 3)), 1), bottom, margin=20))
        self._show(protocol)

    def protocol(self) -> Protocol:
        """What the form says. Raises InputError for a value that is not allowed."""
        values: dict[str, Any] = {name: [box.value() for box in boxes] for name, boxes in self.numbers.items()}
        values = {name: own if len(own) > 1 else own[0] for name, own in values.items()}
        values["texts"] = {name: box.text() for name, box in self.texts.items()}
        values["texts"]["instructions"] = self.instructions.toPlainText()
        names = {name: shown for name, shown in self._protocol.names.items() if name not in self.names}
        values["names"] = names | {name: box.text() for name, box in self.names.items() if box.text() not in ("", name)}
        return validate(Protocol, self._protocol.model_dump() | values, "This protocol")

    def _show(self, protocol: Protocol) -> None:
        self._protocol = protocol
        for name, boxes in self.numbers.items():
            value = getattr(protocol, name)
            for box, own in zip(boxes, value if len(boxes) > 1 else [value]):
                box.setValue(own)
        self.instructions.setPlainText(protocol.texts.instructions)
        for name, line in self.texts.items():
            line.setText(getattr(protocol.texts, name))
            line.home(False)
        for name, line in self.names.items():
            line.setText(protocol.name_of(name))

    def _use(self) -> None:
        with self.attempt():
            self._done(self.protocol())
            self.close()

    def _open(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Protocol", str(home()), _FILES)[0]:
            with self.attempt():
                self._show(load_protocol(Path(name)))

    def _save(self) -> None:
        if name := QFileDialog.getSaveFileName(self, "Protocol", str(home() / "protocol.toml"), _FILES)[0]:
            with self.attempt():
                save_protocol(self.protocol(), Path(name))


def _number_box(name: str) -> QDoubleSpinBox:
    box, seconds = QDoubleSpinBox(), name.endswith("_s")
    box.setRange(0, 4000)
    box.setDecimals(2 * seconds)
    box.setSingleStep(0.25 if seconds else 1)
    box.setSuffix(" s" * seconds)
    return box
