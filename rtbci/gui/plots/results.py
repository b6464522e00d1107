"""Plots of results: accuracy, ERD, the head, and a participant's progress."""

import html
from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, Qt

from rtbci.arrays import Array
from rtbci.decoding.profile import Profile
from rtbci.dsp.hops import HOP_S
from rtbci.gui import theme
from rtbci.gui.plots.signals import Plot, calm
from rtbci.gui.widgets import label
from rtbci.records.stored_run import StoredRun
from rtbci.reports.erd import ErdMaps
from rtbci.reports.head_maps import HeadMaps

_ERD_LIMIT_PERCENT = 80
_MOST_TICKS = 14
_TASK_COLOURS = (theme.BLUE, theme.VERMILION, theme.GREEN, theme.PURPLE, theme.INK)
_TASK_SYMBOLS = (("o", "●"), ("s", "■"), ("t1", "▲"), ("d", "◆"))


class AccuracyPlot(Plot):
    """Cross-validated accuracy over trial time, above the band that guessing reaches."""

    def __init__(self) -> None:
        super().__init__("Seconds after the cue", "%")

    def show_profile(self, profile: Profile) -> None:
        """Draw a profile's cross-validation."""
        accuracy = 100 * np.array(profile.training.cv_accuracy_over_time)
        threshold = 100 * (profile.training.chance_threshold or 0)
        self.item.clear()
        self.item.addItem(pg.LinearRegionItem((0, threshold), "horizontal", "#eef0f3", pg.mkPen(None), movable=False))
        note = pg.TextItem("within reach of guessing", theme.MUTED, anchor=(1, 1))
        note.setPos(len(accuracy) * HOP_S, 2)
        self.item.addItem(note)
        self.item.plot(
            np.arange(1, len(accuracy) + 1) * HOP_S, accuracy, pen=pg.mkPen(theme.BLUE, width=2), antialias=True
        )
        self.item.setRange(xRange=(0, len(accuracy) * HOP_S), yRange=(0, 102), padding=0)


class ErdPlot(pg.GraphicsLayoutWidget):
    """A map for each class and channel."""

    def show_maps(self, maps: ErdMaps) -> None:
        """Classes in rows, channels in columns."""
        self.clear()
        self.ci.setContentsMargins(0, 0, 0, 0)
        colours = pg.ColorMap([0, 0.5, 1], [theme.VERMILION, "#ffffff", theme.BLUE]).getLookupTable(nPts=255)
        area = QRectF(maps.times_s[0], maps.hz[0], np.ptp(maps.times_s), np.ptp(maps.hz))
        for c, channel in enumerate(maps.channels):
            self.addLabel(html.escape(channel), 0, c + 1, color=theme.INK)
            for k in range(len(maps.classes)):
                plot = calm(self.addPlot(k + 1, c + 1, enableMenu=False))
                image = pg.ImageItem(maps.percent[k, c], lut=colours, levels=(-_ERD_LIMIT_PERCENT, _ERD_LIMIT_PERCENT))
                image.setRect(area)
                plot.addItem(image)
                plot.addItem(pg.InfiniteLine(0, pen=theme.MUTED))
                plot.setRange(area, padding=0)
                plot.getAxis("left").setTicks([[(hz, str(hz)) for hz in (10, 20, 30)]])
        for k, name in enumerate(maps.classes):
            self.addLabel(html.escape(name), k + 1, 0, angle=-90, color=theme.INK)


class RSquaredPlot(Plot):
    """r² by channel and frequency."""

    def __init__(self) -> None:
        super().__init__("Hz")

    def show_maps(self, maps: HeadMaps) -> None:
        """Channels from the top. Where not all can be named, the strongest is."""
        self.item.clear()
        top = max(float(maps.r_squared.max(initial=0)), 0.25)
        count = len(maps.labels)
        colours = pg.ColorMap([0, 1], ["#ffffff", theme.BLUE]).getLookupTable(nPts=255)
        image = pg.ImageItem(maps.r_squared, lut=colours, levels=(0, top))
        area = QRectF(1, -0.5, 2 * len(maps.hz), count)
        image.setRect(area)
        self.item.addItem(image)
        self.item.invertY(True)
        self.item.setRange(area, padding=0)
        step = count // _MOST_TICKS + 1
        best = int(maps.r_squared.max(axis=1).argmax())
        self.item.getAxis("left").setTicks([[(row, maps.labels[row][-10:]) for row in range(best % step, count, step)]])
        self.item.setLabel("bottom", f"Hz; the deepest blue is r² = {top:.2f}")


class ProgressPlot(Plot):
    """Hits run by run, with a group for each day and a line for each task. `key` explains the marks that are drawn."""

    def __init__(self) -> None:
        super().__init__("", "%")
        self.days: list[str] = []
        self.tasks: list[str] = []
        self.key = label(role="muted")
        self.key.setTextFormat(Qt.TextFormat.RichText)

    def show_runs(self, runs: Sequence[StoredRun]) -> None:
        """Draw those that have a score."""
        runs = [run for run in runs if run.tally.scored and not run.note.void]
        dates = [run.started.date() for run in runs]
        days = list(dict.fromkeys(dates))
        self.days = [f"{day.day} {day:%b}" for day in days]
        x = np.arange(len(runs)) + np.array([days.index(date) for date in dates], int)
        self.item.clear()
        ticks = [(float(x[[date == day for date in dates]].mean()), name) for day, name in zip(days, self.days)]
        self.item.getAxis("bottom").setTicks([ticks[:: len(ticks) // _MOST_TICKS + 1]])
        self.item.setRange(xRange=(-0.7, max(x.max(initial=0) + 0.7, 5)), yRange=(0, 108), padding=0)
        tasks = [f"{run.task.capitalize()}, {' or '.join(run.record.classes)}" for run in runs]
        self.tasks = list(dict.fromkeys(tasks))
        if not runs:
            self.key.setText("No run has a score yet.")
            return
        explained = [self._draw_chance(runs, x)]
        legend = []
        for task, (colour, (symbol, sign)) in zip(self.tasks, zip(cycle(_TASK_COLOURS), cycle(_TASK_SYMBOLS))):
            places = [place for place, other in enumerate(tasks) if other == task]
            self._draw_task([runs[place] for place in places], x[places], colour, symbol)
            legend.append(
                f'<span style="color: {colour}">{sign}&nbsp;{html.escape(task).replace(" ", "&nbsp;")}</span>'
            )
        if any(run.tally.timeouts for run in runs):
            explained.insert(0, "Hits are of the trials that ended; × counts timeouts too.")
        self.key.setText("<br>".join(filter(None, ("&nbsp;&nbsp;&nbsp; ".join(legend), " ".join(explained).strip()))))

    def _draw_task(self, runs: Sequence[StoredRun], x: Array, colour: str, symbol: str) -> None:
        of_ended = 100 * np.array([run.tally.accuracy_of_ended for run in runs], float)
        ended = np.isfinite(of_ended)
        style = {"symbol": symbol, "symbolSize": 9, "symbolPen": colour, "symbolBrush": colour, "antialias": True}
        self.item.plot(x[ended], of_ended[ended], pen=pg.mkPen(colour), **style)
        timed_out = np.array([bool(run.tally.timeouts) for run in runs])
        of_all = 100 * np.array([run.tally.accuracy for run in runs], float)
        self.item.plot(x[timed_out], of_all[timed_out], pen=None, **style | {"symbol": "x", "symbolPen": None})

    def _draw_chance(self, runs: Sequence[StoredRun], x: Array) -> str:
        """Draw it for the runs whose hits cannot be sham, and return the words for it if there are any."""
        if all(run.record.blinded for run in runs):
            return ""
        reach = 100 * np.array([run.guessing_reaches(run.tally.ended) or 0 for run in runs])
        self.item.addItem(pg.BarGraphItem(x=x, height=reach, width=1, brush="#eef0f3", pen=pg.mkPen(None)))
        chance = np.repeat([np.nan if run.record.blinded else 100 / run.tally.n_classes for run in runs], 2)
        dashes = pg.mkPen(theme.MUTED, style=Qt.PenStyle.DashLine)
        self.item.plot(np.c_[x - 0.5, x + 0.5].ravel(), chance, pen=dashes, connect="pairs")
        return "Dashes are chance; grey is within reach of guessing."
