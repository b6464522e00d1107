"""Choosing who moves the bar in the demo."""

from collections.abc import Callable

from PyQt6.QtWidgets import QRadioButton

from rtbci.gui.forms.file_choice import StandInForm
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row
from rtbci.sources.source import SourceChoice


class DemoChoice(Window):
    """`start` gets the words that follow `rtbci demo`."""

    def __init__(self, start: Callable[[list[str]], None]) -> None:
        super().__init__("rtbci: demo", 600, 320)
        self._start_demo = start
        self.simulated = QRadioButton("The simulated participant, who is far more able than anyone real")
        self.recorded = QRadioButton("A stand-in: a person's recorded trials, played on cue")
        self.stand_in = StandInForm(SourceChoice())
        self.start = button("Start", self._start, "primary")
        self.simulated.setChecked(True)
        self.stand_in.hide()
        self.recorded.toggled.connect(self.stand_in.setVisible)
        choices = card(self.simulated, self.recorded, self.stand_in, STRETCH)
        bottom = row(STRETCH, button("Cancel", self.close), self.start)
        self.setLayout(column(label("Who moves the bar?", "title"), self.banner, (choices, 1), bottom, margin=20))
        every(200, lambda: self.start.setEnabled(self._words() is not None), self)

    def _words(self) -> list[str] | None:
        if self.simulated.isChecked():
            return []
        if not (choice := self.stand_in.choice(SourceChoice())):
            return None
        words = [f"--from={path}" for path in choice.stand_in]
        return [*words, f"--classes={choice.stand_in_classes}"] if choice.stand_in_classes else words

    def _start(self) -> None:
        if (words := self._words()) is not None:
            self._start_demo(words)
            self.close()
