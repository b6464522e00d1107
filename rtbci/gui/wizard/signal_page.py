"""Step 3: the signal check."""

import time
from dataclasses import replace

from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QComboBox, QTableWidgetItem

from rtbci.gui import theme
from rtbci.gui.plots import MOST_TRACES, SignalPlot, SpectrumPlot
from rtbci.gui.widgets import card, column, label, row, set_role, table
from rtbci.gui.wizard.page import Page, Session
from rtbci.intake.channels import Kind, rows_of
from rtbci.intake.units import UNIT_NAMES
from rtbci.live.health import health
from rtbci.live.quality import MIN_CHECK_S, Quality, check_channels

_VERDICT_EVERY_S = 1.0


class SignalPage(Page):
    step = "Signal check"
    title = "Is the signal good?"
    help = "Ask the participant to sit still and relax. Mend what is marked, then go on."
    needs_stream = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._traces, self._spectrum = SignalPlot(), SpectrumPlot()
        self.verdicts, self.summary = table(["Channel", "Verdict", "What to do"]), label()
        self.verdicts.setEditTriggers(self.verdicts.EditTrigger.NoEditTriggers)
        self.verdicts.setColumnWidth(0, 115)
        self.verdicts.setColumnWidth(1, 100)
        self.unit = QComboBox()
        self.unit.addItem("Find out", None)
        for microvolts, name in UNIT_NAMES.items():
            self.unit.addItem(name.replace("u", "µ"), microvolts)
        self.unit.setCurrentIndex(max(self.unit.findData(session.choice.microvolts), 0))
        self.unit.activated.connect(self._change_unit)
        self._judged_at = 0.0
        plots = column(
            (card(label("Signal, 1 to 40 Hz", "heading"), (self._traces, 1)), 3),
            (card(label("Spectrum", "heading"), (self._spectrum, 1)), 2),
        )
        verdicts = card(self.summary, self.verdicts, row((label("The amplifier's unit", "muted"), 1), self.unit))
        self.setLayout(row((plots, 1), (verdicts, 1)))

    def refresh(self) -> bool:
        loop, plan = self.session.listen(), self.session.plan
        if loop.error:
            raise loop.error
        signal = loop.recent()
        if not loop.has_signal or signal.shape[1] < MIN_CHECK_S * loop.sample_rate:
            self.summary.setText("Listening…" if loop.has_signal else health(loop).headline)
            set_role(self.summary, "muted")
            return False
        rows = [*map(loop.labels.index, plan.channels)] if plan.channels else rows_of(loop.channels, Kind.EEG)
        signal, names = signal[rows], [loop.labels[i] for i in rows]
        # With many channels, the traces follow the row that is chosen in the table.
        first = max(self.verdicts.currentRow(), 0) // MOST_TRACES * MOST_TRACES
        self._traces.show_signal(signal[first:], loop.sample_rate, names[first:])
        if time.monotonic() - self._judged_at > _VERDICT_EVERY_S:
            self._judged_at = time.monotonic()
            self._spectrum.show_signal(signal[first:], loop.sample_rate)
            self._show_verdicts(names, check_channels(signal, loop.sample_rate))
        return True

    def _show_verdicts(self, names: list[str], qualities: list[Quality]) -> None:
        self.verdicts.setRowCount(len(names))
        for line, (name, quality) in enumerate(zip(names, qualities)):
            for place, text in enumerate((name, quality.verdict, quality.advice)):
                item = QTableWidgetItem(text)
                if place == 1:
                    item.setForeground(QColor(theme.BLUE if quality is Quality.GOOD else theme.VERMILION))
                self.verdicts.setItem(line, place, item)
        self.verdicts.resizeRowsToContents()
        bad = sum(quality is not Quality.GOOD for quality in qualities)
        self.summary.setText(f"To mend: {bad} of {len(names)} channels" if bad else "All channels look good")
        set_role(self.summary, "bad" if bad else "good")

    def _change_unit(self) -> None:
        self.session.choice = replace(self.session.choice, microvolts=self.unit.currentData())
        self.session.stop_listening()
