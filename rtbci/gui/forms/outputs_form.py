"""Sending a run's output to other programs. All of it is off until the operator ticks it."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QWidget

from rtbci.decoding.events import rest_index
from rtbci.gui.widgets import Window, label, unfocusable
from rtbci.live.output import Output
from rtbci.session.paradigm.task import DOWN, LEFT, RIGHT, UP, directions

_ARROWS = {LEFT: "Left", RIGHT: "Right", DOWN: "Down", UP: "Up"}


class OutputsForm(QWidget):
    """A refusal shows in the `owner`'s banner."""

    def __init__(self, output: Output, owner: Window) -> None:
        super().__init__()
        self._output, self._owner = output, owner
        self.send, self.press, self._note = QCheckBox("Send to"), QCheckBox("Press keys"), label(role="muted")
        self.target = QLineEdit(" ".join(sender.target for sender in output.senders) or "udp://127.0.0.1:5005")
        classes = output.profile.classes
        arrows = [_ARROWS[x, y] for x, y in directions(classes).tolist()]
        commanded = [(name, arrows[k]) for k, name in enumerate(classes) if k != rest_index(classes)]
        suggested = ",".join(f"{name}={key}" for name, key in commanded)
        self.keys = QLineEdit(output.keys.bindings if output.keys else suggested)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for line, (box, text, on) in enumerate(
            ((self.send, self.target, output.senders), (self.press, self.keys, output.keys))
        ):
            box.setChecked(bool(on))
            text.setEnabled(not on)
            text.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
            box.toggled.connect(text.setDisabled)
            grid.addWidget(box, line, 0)
            grid.addWidget(text, line, 1)
        grid.addWidget(self._note, 2, 0, 1, 2)
        unfocusable(self.send, self.press)
        self.send.clicked.connect(self._apply_send)
        self.press.clicked.connect(self._apply_keys)

    @property
    def targets(self) -> tuple[str, ...]:
        """Where datagrams are to go."""
        return tuple(self.target.text().split()) if self.send.isChecked() else ()

    @property
    def bindings(self) -> str:
        """Which keys are to be pressed."""
        return self.keys.text() if self.press.isChecked() else ""

    def refresh(self) -> None:
        """Say what the keys are doing."""
        keys = self._output.keys
        if not keys:
            self._note.setText(f"LSL: {self._output.name}")
        elif keys.held_back:
            self._note.setText("Keys wait while an rtbci window is in front, or the run is paused.")
        else:
            self._note.setText("Keys go to the window in front.")

    def _apply_send(self) -> None:
        with self._owner.attempt():
            self._output.send_to(self.targets)
        self.send.setChecked(bool(self._output.senders))

    def _apply_keys(self) -> None:
        with self._owner.attempt():
            self._output.press_keys(self.bindings)
        self.press.setChecked(self._output.keys is not None)
