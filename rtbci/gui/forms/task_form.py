"""The form for a feedback task."""

from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFormLayout, QSpinBox, QWidget

from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.participant.run_view import ScreenChoice
from rtbci.gui.widgets import STRETCH, button, row
from rtbci.intake.words import parse_classes
from rtbci.runs.starting import FeedbackPlan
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

    def __init__(self, plan: FeedbackPlan) -> None:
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
        self.show_plan(plan)

    def show_plan(self, plan: FeedbackPlan) -> None:
        """Start from these settings."""
        self._plan = plan
        options = plan.options
        self.monitor.recall()
        self._form.setRowVisible(0, plan.profile is None)
        self.method.setCurrentText(plan.starter.method)
        for words, classes in _STARTERS.items():
            if parse_classes(classes) == plan.starter.classes:
                self.classes.setCurrentText(words)
        self.task.setCurrentIndex(int(options.task == "bar"))
        self.trials.setValue(options.trials or 10)
        self.cued.setChecked(bool(options.trials))
        self.delayed.setChecked(options.delayed)
        self.positive_only.setChecked(options.positive_only)
        if plan.step:  # The design has fixed all these.
            for widget in (self.classes, self.method, self.task, self.cued, self.trials, self.protocol):
                widget.setEnabled(False)
            for box in (self.delayed, self.positive_only):
                box.setEnabled(False)

    def plan(self) -> FeedbackPlan:
        """What is chosen."""
        if self._plan.step:
            return self._plan
        cued = self.cued.isChecked()
        options = replace(
            self._plan.options,
            task="bar" if self.task.currentIndex() else "cursor",
            trials=self.trials.value() if cued else 0,
            delayed=cued and self.delayed.isChecked(),
            positive_only=cued and self.positive_only.isChecked(),
        )
        classes = parse_classes(_STARTERS[self.classes.currentText()])
        starter = replace(self._plan.starter, classes=classes, method=self.method.currentText())
        if not self._plan.profile and starter != self._plan.starter:  # These were for another decoder.
            options = replace(options, gain=1.0, bias=(0.0, 0.0), scale=None, scale_fixed=False)
        return replace(self._plan, options=options, starter=starter)

    def _edit(self) -> None:
        self.editor = ProtocolWindow(self._plan.protocol, list(self.plan().classes), self._use)
        self.editor.show()

    def _use(self, protocol: Protocol) -> None:
        self._plan = replace(self._plan, protocol=protocol)
        self.trials.setValue(protocol.trials_per_class or self.trials.value())
