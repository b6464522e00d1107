"""The form for a feedback task."""

from typing import Any

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QSpinBox, QWidget

from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.participant.run_view import ScreenChoice
from rtbci.gui.widgets import STRETCH, button, row
from rtbci.intake.words import parse_classes
from rtbci.runs.description import RunDescription
from rtbci.study.protocol import Protocol
from rtbci.training.transfer.starter import starter_methods

_STARTERS = {
    "Left against right hand": "left,right",
    "Right hand against rest": "rest,right",
    "Left hand against rest": "rest,left",
    "Both hands against rest": "rest,hands",
    "Feet against rest": "rest,feet",
}


class FeedbackForm(QWidget):
    """What the participant will do."""

    def __init__(self, description: RunDescription) -> None:
        super().__init__()
        self.task = QComboBox()
        self.trials = QSpinBox()
        self.monitor = ScreenChoice()
        self.task.addItems(["Cursor with targets", "Bar"])
        self.trials.setRange(1, 1000)
        self.cued = QCheckBox("With cues")
        self.delayed = QCheckBox("Delayed: show the result only after each trial")
        self.positive_only = QCheckBox("Positive only: never show a move the wrong way")
        self.editor: ProtocolWindow | None = None
        self.classes = QComboBox()
        self.method = QComboBox()
        self.classes.addItems(_STARTERS)
        self.method.addItems(starter_methods())
        self._form = form = QFormLayout(self)
        form.setContentsMargins(0, 0, 0, 0)
        form.setSpacing(8)
        form.addRow("Imagine", row(self.classes, self.method, STRETCH))
        form.addRow("Task", row(self.task, self.cued, STRETCH))
        self.protocol = button("Protocol…", self._edit)
        form.addRow("Trials a class", row(self.trials, self.protocol, STRETCH))
        form.addRow("Feedback", self.delayed)
        form.addRow("", self.positive_only)
        form.addRow("Participant's screen", row(self.monitor, STRETCH))
        self.cued.setChecked(True)
        for needs_cues in (self.trials, self.delayed, self.positive_only):
            self.cued.toggled.connect(needs_cues.setEnabled)
        self.show_run(description)

    def show_run(self, run: RunDescription) -> None:
        """Start from these settings."""
        self._run = run
        self.monitor.recall()
        self._form.setRowVisible(0, run.profile is None)
        self.method.setCurrentText(run.starter_method)
        for words, classes in _STARTERS.items():
            if parse_classes(classes) == run.classes:
                self.classes.setCurrentText(words)
        self.task.setCurrentIndex(int(run.task == "bar"))
        self.trials.setValue(run.game_trials or run.trials or 10)
        self.cued.setChecked(bool(run.trials or run.game_trials))
        self.delayed.setChecked(run.delayed)
        self.positive_only.setChecked(run.positive_only)
        if run.game_trials:  # The game is the task, and the browser the participant's screen.
            for line in (1, 3, 4, 5):
                self._form.setRowVisible(line, False)
            self.protocol.hide()
            self.monitor.setCurrentIndex(0)
        if run.step:  # The design has fixed all these.
            for widget in (self.classes, self.method, self.task, self.cued, self.trials, self.protocol):
                widget.setEnabled(False)
            for box in (self.delayed, self.positive_only):
                box.setEnabled(False)

    def chosen_classes(self) -> dict[str, int]:
        """The profile's classes or the design's, or else the starter's that is chosen."""
        fixed = self._run.profile or self._run.step
        return self._run.classes if fixed else parse_classes(_STARTERS[self.classes.currentText()])

    def choices(self) -> dict[str, Any]:
        """What the form says, as choices for the run's description."""
        cued = self.cued.isChecked() and not self._run.game_trials
        return {
            "protocol": self._run.protocol,
            "classes": self.chosen_classes(),
            "method": self.method.currentText(),
            "task": "bar" if self.task.currentIndex() else "cursor",
            "trials": self.trials.value() if cued else 0,
            "game_trials": self.trials.value() if self._run.game_trials else 0,
            "delayed": cued and self.delayed.isChecked(),
            "positive_only": cued and self.positive_only.isChecked(),
        }

    def _edit(self) -> None:
        self.editor = ProtocolWindow(self._run.protocol, list(self.chosen_classes()), self._use)
        self.editor.show()

    def _use(self, protocol: Protocol) -> None:
        self._run = self._run.choose(protocol=protocol)
        self.trials.setValue(protocol.trials_per_class or self.trials.value())
