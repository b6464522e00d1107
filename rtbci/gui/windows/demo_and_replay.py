"""Trying rtbci without a participant: choosing who moves the demo's bar, and a recording as an amplifier."""

from collections.abc import Callable
from pathlib import Path

from PyQt6.QtWidgets import QRadioButton

from rtbci.errors import explain
from rtbci.formats import read_recording
from rtbci.gui.forms.file_choice import StandInForm
from rtbci.gui.widgets import STRETCH, Dialog, Window, button, card, column, every, label, progress_bar, row
from rtbci.sources.source import SourceChoice
from rtbci.streams.player import replay

_NAME = "rtbci-replay"


class DemoChoice(Dialog):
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


class ReplayWindow(Window):
    """Streams a file round and round until it is closed."""

    def __init__(self, path: Path) -> None:
        self._recording = read_recording(path)
        self.player = replay(self._recording, _NAME, loop=True)
        super().__init__("rtbci: replay", 560, 230)
        self._bar = progress_bar()
        self._position = label(role="muted")
        text = (
            f'{len(self._recording.channels)} channels at {self._recording.sample_rate:g} Hz go out as "{_NAME}". '
            "Choose that stream in a feedback run, or in any other LSL program."
        )
        bottom = row((self._position, 1), button("Stop", self.close))
        self.setLayout(
            column(label(path.name, "heading"), self.banner, label(text), STRETCH, self._bar, bottom, margin=24)
        )
        self.player.start()
        every(200, self._refresh, self)

    def release(self) -> None:
        self.player.close()

    def _refresh(self) -> None:
        share = self.player.n_samples % self._recording.n_samples / self._recording.n_samples
        self._bar.setValue(round(1000 * share))
        self._position.setText(f"{share * self._recording.duration_s:.0f} of {self._recording.duration_s:.0f} s")
        if self.player.error:
            self.tell(explain(self.player.error))
