"""The signal's quality: at length before a run, and beside it while it goes on."""

import math

from PyQt6.QtWidgets import QComboBox, QWidget

from rtbci.errors import listing
from rtbci.gui.plots.head import HeadPlot
from rtbci.gui.plots.signals import MOST_TRACES, SignalPlot, SpectrumPlot
from rtbci.gui.widgets import card, column, fill, label, listing_table, row, set_role, show_text
from rtbci.intake.units import UNIT_NAMES
from rtbci.live.health import health
from rtbci.live.quality import Quality
from rtbci.live.watch import faults_in_words
from rtbci.runs.engine import Run
from rtbci.runs.session import Session

_VERDICT_EVERY_S = 1.0


class SignalCheck(QWidget):
    """The head, the verdicts with the bad ones first, and traces. A `brief` one has no table and no spectrum."""

    def __init__(self, session: Session, brief: bool = False) -> None:
        super().__init__()
        self._session = session
        self._judged_at = -math.inf
        self.head = HeadPlot(190)
        self.traces = SignalPlot()
        self._spectrum = SpectrumPlot()
        self.summary = label()
        self.causes = label(role="muted")
        self.verdicts = listing_table(["Channel", "Verdict", "What to do"])
        self._listed: list[tuple[int, Quality]] = []
        self.unit = QComboBox()
        self.unit.addItem("Find out", None)
        for microvolts, name in UNIT_NAMES.items():
            self.unit.addItem(name.replace("u", "µ"), microvolts)
        self.unit.setCurrentIndex(max(self.unit.findData(session.description.source.microvolts), 0))
        self.unit.activated.connect(lambda: session.set_unit(self.unit.currentData()))
        unit = row((label("The amplifier's unit", "muted"), 1), self.unit)
        if brief:
            self.setLayout(column(card(self.summary, self.causes, (self.head, 1), (self.traces, 1), unit)))
            return
        self.causes.hide()
        plots = column(
            (card(label("Signal, 1 to 40 Hz", "heading"), (self.traces, 1)), 3),
            (card(label("Spectrum", "heading"), (self._spectrum, 1)), 2),
        )
        self.setLayout(row((plots, 1), (card(self.summary, (self.head, 3), (self.verdicts, 2), unit), 1)))

    def refresh(self) -> bool:
        """Draw what is new. Returns whether there are verdicts on a signal that is still coming."""
        loop = self._session.listen()
        if not (loop.has_signal and (watch := self._session.watch) and watch.qualities):
            self.clear("Listening…" if loop.has_signal else health(loop).headline)
            return False
        # With many channels, the one that is chosen in the table is among the traces.
        line = self.verdicts.currentRow()
        chosen = [self._listed[line][0]] if 0 <= line < len(self._listed) else []
        rows = sorted(list(dict.fromkeys(chosen + watch.worth_showing(MOST_TRACES)))[: MOST_TRACES + 1])
        signal = loop.recent()[rows]
        self.traces.show_signal(signal, loop.sample_rate, [loop.labels[own] for own in rows])
        if (now := loop.options.clock.now()) - self._judged_at > _VERDICT_EVERY_S:
            self._judged_at = now
            if self._spectrum.isVisible():
                self._spectrum.show_signal(signal, loop.sample_rate)
            qualities = watch.qualities
            self.head.show_quality([(loop.channels[own], quality) for own, quality in qualities.items()])
            self._show_verdicts(loop.labels, qualities)
            self.causes.setText(faults_in_words(watch.channels))
        return True

    def clear(self, why: str) -> None:
        """There is nothing to judge."""
        self._judged_at = -math.inf
        self.summary.setText(why)
        self.causes.setText("")
        set_role(self.summary, "muted")
        self.head.show_dots([], 0)

    def _show_verdicts(self, labels: list[str], qualities: dict[int, Quality]) -> None:
        listed = sorted(qualities.items(), key=lambda pair: pair[1] is Quality.GOOD)
        if listed != self._listed:
            self._listed = listed
            fill(self.verdicts, [(labels[own], quality.verdict, quality.advice) for own, quality in listed])
            self.verdicts.resizeRowsToContents()
        bad = [labels[own] for own, quality in listed if quality is not Quality.GOOD]
        self.summary.setText(
            f"To mend: {listing(bad, 8)} ({len(bad)} of {len(listed)})" if bad else "All channels look good"
        )
        set_role(self.summary, "bad" if bad else "good")


class RunMonitor(QWidget):
    """The head and an alarm that names the channel. Its `traces` are for the owner to lay out."""

    def __init__(self) -> None:
        super().__init__()
        self.head = HeadPlot(least=0)  # It gives way to the words around it.
        self.traces = SignalPlot()
        self.alarm = label(role="bad")
        self.alarm.hide()
        self.bridges = label(role="muted")
        self.bridges.hide()
        self.setLayout(column((self.head, 1), self.alarm, self.bridges, spacing=4))

    def refresh(self, run: Run, with_traces: bool = True) -> None:
        """Draw what is new."""
        loop, watch = run.loop, run.watch
        lost = loop.status.started and not loop.has_signal
        self.head.show_quality(watch.channels, lost)
        show_text(self.alarm, "No signal from any electrode." if lost else watch.alarm())
        show_text(self.bridges, "" if lost else watch.bridges())
        if with_traces and (rows := watch.worth_showing(8)):
            self.traces.show_signal(loop.recent()[rows], loop.sample_rate, [loop.labels[own] for own in rows])
