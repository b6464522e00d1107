"""Moving each class's mark during a run."""

from functools import partial

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QGridLayout, QSlider, QWidget

from rtbci.decoding.commands import HIGHEST_MARK, LOWEST_MARK
from rtbci.gui.widgets import label, unfocusable
from rtbci.live.dispatch import Dispatch
from rtbci.runs.engine import Run

_STEPS = 100


class MarksForm(QWidget):
    """A slider for each class that has a command. A mark moves when its slider is let go."""

    def __init__(self, run: Run, dispatch: Dispatch) -> None:
        super().__init__()
        self._run = run
        self._dispatch = dispatch
        names = [name for name, mark in zip(run.record.classes, dispatch.mark_lengths()) if mark is not None]
        self.sliders = {name: QSlider(Qt.Orientation.Horizontal) for name in names}
        self._values = {name: label(wrap=False) for name in names}
        self.note = label(role="muted")
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for line, (name, slider) in enumerate(self.sliders.items()):
            slider.setRange(round(_STEPS * LOWEST_MARK), round(_STEPS * HIGHEST_MARK))
            slider.setPageStep(5)
            slider.setTracking(False)
            slider.valueChanged.connect(partial(self._move, name))
            unfocusable(slider)
            for place, widget in enumerate((label(name, wrap=False), slider, self._values[name])):
                grid.addWidget(widget, line, place)
        grid.addWidget(self.note, len(names), 0, 1, 3)
        self.refresh()

    def refresh(self) -> None:
        """Show the marks as they stand."""
        for name, mark in zip(self._run.record.classes, self._dispatch.mark_lengths()):
            if mark is not None:
                slider = self.sliders[name]
                slider.setEnabled(self._run.tunable)
                if not slider.isSliderDown():
                    with QSignalBlocker(slider):
                        slider.setValue(round(_STEPS * mark))
                self._values[name].setText(f"{slider.sliderPosition() / _STEPS if slider.isSliderDown() else mark:.2f}")
        self.note.setText(self._explanation())

    def _move(self, name: str, steps: int) -> None:
        self._run.move_mark(name, steps / _STEPS)

    def _explanation(self) -> str:
        if self._run.description.protocol.fixes_tuning:
            return "The protocol has fixed the marks, and with them gain and bias."
        if self._dispatch.marks is None:
            return (
                f"This profile needs a probability of {self._dispatch.commands.probability:g}, until you move a mark."
            )
        return "A command comes when the bar stays past its mark. A lower mark gives more, wrong ones too."
