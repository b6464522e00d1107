"""Editing a protocol."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from PyQt6.QtWidgets import QDoubleSpinBox, QFileDialog, QFormLayout, QLineEdit, QPlainTextEdit

from rtbci.errors import InputError
from rtbci.gui.widgets import STRETCH, Dialog, button, card, column, label, row
from rtbci.options import validate
from rtbci.storage import home
from rtbci.study.protocol import DESIGN_KEYS, Protocol, load_protocol, save_protocol

_FILES = "Protocols (*.toml);;All files (*)"
_SET_ELSEWHERE = ("trials_per_class", "names", "texts", *DESIGN_KEYS)
_PARAGRAPH_HEIGHTS = {"instructions": 84, "rest_instructions": 52}
# The short texts, by the title of the row that they share.
_PHRASES = {
    "Practice, ready": ("practice", "ready"),
    "Rest block, break": ("rest", "take_a_break"),
    "Paused, no signal": ("paused", "waiting"),
    "Hit, miss, timeout": ("hit", "miss", "timeout"),
    "Done, stopped": ("done", "stopped"),
    "Progress, result": ("progress", "result"),
}


class ProtocolWindow(Dialog):
    """Timing on the left and words on the right. `done` gets the result."""

    def __init__(self, protocol: Protocol, classes: Sequence[str], done: Callable[[Protocol], None]) -> None:
        super().__init__("rtbci: protocol", 1180, 660)
        self._done = done
        self._protocol = protocol
        self.numbers = {
            name: [_number_box(name) for _ in range(2 if name == "between_s" else 1)]
            for name in Protocol.model_fields
            if name not in _SET_ELSEWHERE
        }
        self.paragraphs = {name: QPlainTextEdit() for name in _PARAGRAPH_HEIGHTS}
        self.names = {name: QLineEdit() for name in classes}
        self.phrases = {name: QLineEdit() for names in _PHRASES.values() for name in names}
        self.use = button("Use", self._use, "primary")
        timing = card(label("Timing", "heading"), self._timing_form(), STRETCH)
        words = card(label("The participant reads", "heading"), self._words_form(), STRETCH)
        bottom = row(
            button("Open…", self._open),
            button("Save as…", self._save),
            button("Graz timing", lambda: self._show(Protocol())),
            STRETCH,
            button("Cancel", self.close),
            self.use,
        )
        self.setLayout(column(self.banner, (row(timing, (words, 1)), 1), bottom, margin=20))
        self._show(protocol)

    def protocol(self) -> Protocol:
        """What the form says. Raises InputError for a value that is not allowed."""
        values: dict[str, Any] = {name: [box.value() for box in boxes] for name, boxes in self.numbers.items()}
        values = {name: own if len(own) > 1 else own[0] for name, own in values.items()}
        values["texts"] = {name: box.text() for name, box in self.phrases.items()}
        values["texts"] |= {name: box.toPlainText() for name, box in self.paragraphs.items()}
        names = {name: shown for name, shown in self._protocol.names.items() if name not in self.names}
        values["names"] = names | {name: box.text() for name, box in self.names.items() if box.text() not in ("", name)}
        return validate(Protocol, self._protocol.model_dump() | values, "This protocol")

    def _timing_form(self) -> QFormLayout:
        form = QFormLayout()
        for name, boxes in self.numbers.items():
            form.addRow(Protocol.model_fields[name].title, row(*boxes, spacing=6))
        return form

    def _words_form(self) -> QFormLayout:
        form = QFormLayout()
        for name, box in self.paragraphs.items():
            box.setFixedHeight(_PARAGRAPH_HEIGHTS[name])
            form.addRow(name.replace("_", " ").capitalize(), box)
        form.addRow("Classes", row(*self.names.values(), spacing=6))
        for title, names in _PHRASES.items():
            form.addRow(title, row(*(self.phrases[name] for name in names), spacing=6))
        return form

    def _show(self, protocol: Protocol) -> None:
        self._protocol = protocol
        for name, boxes in self.numbers.items():
            value = getattr(protocol, name)
            for box, own in zip(boxes, value if len(boxes) > 1 else [value]):
                box.setValue(own)
        for name, paragraph in self.paragraphs.items():
            paragraph.setPlainText(getattr(protocol.texts, name))
        for name, line in self.phrases.items():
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
                protocol = load_protocol(Path(name))
                if protocol.groups or protocol.requires_port:
                    raise InputError("This file is a study's design. Set it under Study design, in the home window.")
                self._show(protocol)

    def _save(self) -> None:
        if name := QFileDialog.getSaveFileName(self, "Protocol", str(home() / "protocol.toml"), _FILES)[0]:
            with self.attempt():
                save_protocol(self.protocol(), Path(name))


def _number_box(name: str) -> QDoubleSpinBox:
    box = QDoubleSpinBox()
    box.setRange(0, 4000)
    if name.endswith("_s"):
        box.setSingleStep(0.25)
        box.setSuffix(" s")
    else:
        box.setDecimals(0)
    return box
