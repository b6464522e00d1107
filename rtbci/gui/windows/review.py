"""Reviewing a participant's runs: the EEG with cues and output, rejecting trials, retraining, and the report."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QColor, QDesktopServices
from PyQt6.QtWidgets import QGridLayout, QListWidget, QListWidgetItem, QScrollBar, QTableWidgetItem

from rtbci.background import Job
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError, explain, notice
from rtbci.gui import theme
from rtbci.gui.plots.signals import MOST_TRACES, OutputPlot, SignalPlot
from rtbci.gui.widgets import Window, button, card, column, every, fill, label, listing_table, row
from rtbci.gui.windows.feedback import Retrain
from rtbci.records.history import Person, cells_of
from rtbci.records.stored_run import StoredRun
from rtbci.runs.calibration import describe_retraining

_SHOWN_S = 12.0
_LEAD_IN_S = 2.0
_STEPS_A_SECOND = 10
_TICKED = Qt.CheckState.Checked
_UNTICKED = Qt.CheckState.Unchecked


class ReportWriter:
    """Writes a page in a thread, and then opens it. `path` is the last that was written."""

    def __init__(self, window: Window) -> None:
        self.path: Path | None = None
        self._window = window
        self._writing: Job[Path] | None = None

    @property
    def busy(self) -> bool:
        """Whether a page is yet to be opened."""
        return self._writing is not None

    def start(self, write: Callable[..., Path], *arguments: object) -> None:
        """Begin. `write` returns where the page is."""
        self._writing = Job("report", lambda: write(*arguments), holds_exit=True)

    def open_when_done(self) -> None:
        """Open the page, or show in the window why there is none."""
        if not self._writing or self._writing.busy:
            return
        written = self._writing
        self._writing = None
        if written.error:
            self._window.tell(explain(written.error))
            return
        self.path = written.result()
        self._window.tell(f"The report is {self.path}")
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(self.path)))


class ReviewWindow(Window):
    """The ticked runs are those to retrain on and to report; the ticked trials are kept."""

    def __init__(self, person: Person, index: int, retrain: Retrain) -> None:
        self._read(person.runs[index])
        super().__init__(f"rtbci: review of {person.code}", 1240, 700)
        self._person = person
        self._open_training = retrain
        self.opened: Window | None = None
        self.writer = ReportWriter(self)
        self.runs = QListWidget()
        self.trials = listing_table(["Keep", "Class", "Outcome"])
        for number, run in enumerate(person.runs):
            item = QListWidgetItem("  ".join(cells_of(run)[:2]), self.runs)
            usual = run.record.kind == "calibration" and not (run.missing or run.note.void)
            item.setCheckState(_TICKED if number == index or usual else _UNTICKED)
        self.runs.setCurrentRow(index)
        self.traces = SignalPlot()
        self._output = OutputPlot(list(self.run.record.classes) or ["", ""])
        self._marks: list[tuple[pg.PlotItem, pg.GraphicsObject]] = []
        self.time = QScrollBar(Qt.Orientation.Horizontal)
        self.channels = QScrollBar()
        self.retrain = button("Retrain", self._retrain, "primary")
        self.report = button("Report", self._report)
        side = card(
            label("Runs to use", "heading"),
            (self.runs, 2),
            label("Trials", "heading"),
            (self.trials, 3),
            row(self.report, self.retrain),
        )
        side.setFixedWidth(380)
        grid = QGridLayout()  # One column, so that the two plots have one time axis.
        grid.addWidget(self.traces, 0, 0)
        grid.addWidget(self._output, 1, 0)
        grid.addWidget(self.time, 2, 0)
        grid.addWidget(self.channels, 0, 1)
        grid.setRowStretch(0, 3)
        grid.setRowStretch(1, 1)
        plots = card((grid, 1))
        self.setLayout(column(self.banner, (row(side, (plots, 1)), 1), margin=16))
        for plot in (self.traces, self._output):
            plot.item.getAxis("left").setWidth(64)
        self._show_run()
        self.runs.currentRowChanged.connect(self._open_run)
        self.trials.currentCellChanged.connect(self._go_to_trial)
        self.trials.itemChanged.connect(self._keep)
        for bar in (self.time, self.channels):
            bar.valueChanged.connect(self._draw)
        every(200, self._open_report, self)

    def _read(self, run: StoredRun) -> None:
        if run.problem:
            raise InputError(run.problem)
        self.run = run
        self.marked = list(run.marked.values())
        self._rejected = run.rejected_in_review()
        self._shown = run.shown_output()

    def _open_run(self, index: int) -> None:
        with self.attempt():
            self._read(self._person.runs[index])
            self._show_run()

    def _show_run(self) -> None:
        recording = self.run.recording
        names = list(self.run.record.classes)
        self.trials.blockSignals(True)
        outcomes = {trial.cue_sample: trial.reason or trial.outcome for trial in self.run.record.trials}
        rows = [(names[trial.label], outcomes.get(trial.cue, trial.left_out or "")) for trial in self.marked]
        fill(self.trials, [(str(number), *cells) for number, cells in enumerate(rows, 1)])
        for line, trial in enumerate(self.marked):
            if not trial.left_out and (item := self.trials.item(line, 0)):
                item.setCheckState(_UNTICKED if trial.cue in self._rejected else _TICKED)
        self.trials.resizeColumnsToContents()
        self.trials.blockSignals(False)
        self.time.setRange(0, max(round((recording.duration_s - _SHOWN_S) * _STEPS_A_SECOND), 0))
        self.time.setPageStep(round(_SHOWN_S * _STEPS_A_SECOND))
        self.time.setSingleStep(_STEPS_A_SECOND)
        self.channels.setRange(0, max(len(recording.channels) - MOST_TRACES, 0))
        self.channels.setVisible(len(recording.channels) > MOST_TRACES)
        self._go_to_trial(0)
        self._draw()

    def _go_to_trial(self, line: int) -> None:
        if 0 <= line < len(self.marked):
            self.time.setValue(round((self.marked[line].cue / self.run.recording.sample_rate - 3) * _STEPS_A_SECOND))

    def _keep(self, item: QTableWidgetItem) -> None:
        with self.attempt():
            self.run.reject(self.marked[item.row()].cue, item.checkState() == _UNTICKED)
            self._rejected = self.run.rejected_in_review()
            self._draw()

    def _draw(self) -> None:
        recording = self.run.recording
        names = list(self.run.record.classes)
        rate = recording.sample_rate
        from_s = self.time.value() / _STEPS_A_SECOND
        rows = slice(self.channels.value(), self.channels.value() + MOST_TRACES)
        to_s = min(from_s + _SHOWN_S, recording.duration_s)
        signal = recording.read(round((from_s - _LEAD_IN_S) * rate), round(to_s * rate))[rows]
        self.traces.show_signal(signal, rate, recording.channels[rows], to_s)
        output = np.empty((0, 1)) if self._shown is None else self._shown
        shown = output[np.abs(output[:, 0] - from_s) < 2 * _SHOWN_S]
        self._output.setVisible(len(shown) > 0)
        if len(shown):
            self._output.show_rows(shown, shown[-1, 0])
        for plot, mark in self._marks:
            plot.removeItem(mark)
        self._marks = []
        for plot in (self.traces.item, self._output.item):
            plot.setXRange(from_s, from_s + _SHOWN_S, padding=0)
            for trial in (own for own in self.marked if own.end / rate > from_s and own.cue / rate < to_s):
                kept = not trial.left_out and trial.cue not in self._rejected
                colour = QColor(theme.CLASS_COLOURS[trial.label] if kept else theme.MUTED)
                colour.setAlpha(45)
                region = pg.LinearRegionItem(
                    (trial.cue / rate, trial.end / rate), brush=colour, pen=pg.mkPen(None), movable=False
                )
                if plot is self.traces.item:
                    text = names[trial.label] if kept else f"{names[trial.label]}, rejected"
                    pg.InfLineLabel(region.lines[0], text, position=0.98, anchors=[(0, 0.5)] * 2, color=theme.INK)
                plot.addItem(region)
                self._marks.append((plot, region))

    def _ticked(self) -> list[StoredRun]:
        items = (self.runs.item(line) for line in range(self.runs.count()))
        if runs := [run for run, item in zip(self._person.runs, items) if item and item.checkState() == _TICKED]:
            return runs
        raise InputError("Tick at least one run.")

    def _profile(self) -> Profile | None:
        """The last that the run in view used. If it used none, the participant's newest."""
        run = self.run
        if run.record.profiles and (used := run.record.profiles[-1]).file:
            return load_profile(used.find(run.path))
        paths = [own.path for own in reversed(self._person.profiles)]
        return next((load_profile(path) for path in paths if path and path.is_file()), None)

    def _retrain(self) -> None:
        with self.attempt():
            try:
                profile = self._profile()
            except InputError as error:
                notice(f"{error} Retraining takes the usual method.")
                profile = None
            paths = [run.path for run in self._ticked()]
            again = describe_retraining(profile, paths, with_its_own=False, participant=self._person.participant)
            self.opened = self._open_training(again)

    def _report(self) -> None:
        with self.attempt():
            if not (profile := self._profile()):
                raise InputError("A report scores a profile, and there is none yet. Retrain to make one.")
            from rtbci.reports.profile_page import write_report_of

            self.writer.start(write_report_of, self._ticked(), profile)
            self.report.setEnabled(False)

    def _open_report(self) -> None:
        self.writer.open_when_done()
        self.report.setEnabled(not self.writer.busy)
