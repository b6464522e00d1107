"""Sending a run's output to other programs and devices. All of it is off until the operator ticks it."""

from collections.abc import Mapping

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit, QWidget

from rtbci import preferences
from rtbci.decoding.bar import DOWN, LEFT, RIGHT, UP, directions
from rtbci.decoding.events import rest_index
from rtbci.errors import InputError
from rtbci.gui.widgets import label, unfocusable
from rtbci.live.dispatch import Confined
from rtbci.runs.outputs import Outputs

_USUAL_PORT = 8765
_ARROWS = {LEFT: "Left", RIGHT: "Right", DOWN: "Down", UP: "Up"}
_CONFINED = {"Serial: only on cue": Confined.SERIAL, "All: only on cue": Confined.ALL, "At any time": Confined.NONE}


class OutputsForm(QWidget):
    """`changed` comes when the operator has ticked or chosen something."""

    changed = pyqtSignal(arguments=[])

    def __init__(self, classes: Mapping[str, int], outputs: Outputs) -> None:
        super().__init__()
        self.send = QCheckBox("Send to")
        self.target = QLineEdit(" ".join(outputs.send) or preferences.recall("send to", "udp://127.0.0.1:5005"))
        self.press = QCheckBox("Press keys")
        self.keys = QLineEdit(outputs.keys)
        self.serve = QCheckBox("Serve pages on")
        self.port = QLineEdit(str(_USUAL_PORT))
        self.port.setPlaceholderText("a free port")
        self.confined = QComboBox()
        self.confined.addItems(_CONFINED)
        self.note = label("Send to udp://HOST:PORT, osc://HOST:PORT or serial://PORT.", "muted")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for line, (box, text) in enumerate(
            ((self.send, self.target), (self.press, self.keys), (self.serve, self.port))
        ):
            text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            box.toggled.connect(text.setDisabled)
            box.clicked.connect(self.changed)
            grid.addWidget(box, line, 0)
            grid.addWidget(text, line, 1)
        grid.addWidget(label("Commands", wrap=False), 3, 0)
        grid.addWidget(self.confined, 3, 1)
        grid.addWidget(self.note, 4, 0, 1, 2)
        self.confined.setMinimumWidth(120)
        self.confined.activated.connect(self.changed)
        self.send.clicked.connect(lambda: preferences.keep("send to", self.target.text()))
        unfocusable(self.send, self.press, self.serve, self.confined)
        self.show_outputs(outputs)
        self.suggest_keys(classes)

    def outputs(self) -> Outputs:
        """What is ticked. Raises InputError for a port that cannot be one."""
        port = self.port.text().strip()
        if self.serve.isChecked() and port and not (port.isdecimal() and 1 <= int(port) <= 65535):
            raise InputError(f'"{port}" is no port. Give a number from 1 to 65535, or none to get a free port.')
        return Outputs(
            send=tuple(self.target.text().split()) if self.send.isChecked() else (),
            keys=self.keys.text() if self.press.isChecked() else "",
            confined=_CONFINED[self.confined.currentText()],
            serve=int(port or 0) if self.serve.isChecked() else None,
        )

    def show_outputs(self, outputs: Outputs) -> None:
        """Tick what is in use."""
        self.send.setChecked(bool(outputs.send))
        self.press.setChecked(bool(outputs.keys))
        self.serve.setChecked(outputs.serve is not None)
        if outputs.serve is not None:
            self.port.setText(str(outputs.serve or ""))
        self.confined.setCurrentIndex(list(_CONFINED.values()).index(outputs.confined))

    def suggest_keys(self, classes: Mapping[str, int]) -> None:
        """The arrow of each class's direction, unless keys are in use."""
        arrows = [_ARROWS[x, y] for x, y in directions(classes).tolist()]
        if not self.press.isChecked():
            self.keys.setText(
                ",".join(f"{name}={arrows[k]}" for k, name in enumerate(classes) if k != rest_index(classes))
            )
