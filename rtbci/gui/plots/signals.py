"""Plots of the signal and the output. Pens are one pixel wide, because wider ones are slow."""

import html
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QSizePolicy

from rtbci.arrays import Array
from rtbci.dsp.filters import band_passed
from rtbci.dsp.hops import HOP_S
from rtbci.gui import theme
from rtbci.live.output import HISTORY_HOPS
from rtbci.live.pipeline import RECENT_S
from rtbci.live.quality import spectrum

MOST_TRACES = 12
_TRACE_POINTS = 600


def calm(plot: pg.PlotItem) -> pg.PlotItem:
    """Take the mouse and the heavy axes off a plot. It should have been made without menus, which are slow."""
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    for side in ("left", "bottom"):
        plot.getAxis(side).setPen(theme.LINE)
        plot.getAxis(side).setTextPen(theme.MUTED)
        plot.getAxis(side).enableAutoSIPrefix(False)
    return plot


class Plot(pg.PlotWidget):
    """A calm plot that takes whatever room it is given."""

    def __init__(self, bottom: str, left: str = "") -> None:
        super().__init__(enableMenu=False)
        self.setMinimumSize(200, 110)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.item = calm(self.getPlotItem())
        self.item.setLabels(bottom=bottom, **({"left": left} if left else {}))
        self._curves: list[pg.PlotCurveItem] = []

    def curves(self, colours: Sequence[str]) -> list[pg.PlotCurveItem]:
        """A curve in each colour, reused from call to call."""
        if len(self._curves) != len(colours):
            for curve in self._curves:
                self.item.removeItem(curve)
            self._curves = [pg.PlotCurveItem(pen=pg.mkPen(colour, width=1)) for colour in colours]
            for curve in self._curves:
                self.item.addItem(curve)
        return self._curves


class SignalPlot(Plot):
    """Channels one above the other, filtered to 1-40 Hz, on one scale that fits them."""

    def __init__(self) -> None:
        super().__init__("Seconds")
        self.item.setXRange(-RECENT_S + 0.5, 0, padding=0)
        self.labels: list[str] = []
        self._spacing_uv = 0.0

    def show_signal(self, signal: Array, rate: float, labels: list[str], end_s: float = 0.0) -> None:
        """Draw a signal in microvolts that ends at this time."""
        signal = np.nan_to_num(signal, posinf=0, neginf=0)
        if signal.shape[1] < 2 or not labels or rate < 10:
            return
        if labels != self.labels:
            self.labels = labels
            self.item.getAxis("left").setTicks([[(-i, name[-16:]) for i, name in enumerate(labels)]])
            self.item.setYRange(0.4 - len(labels), 0.6, padding=0)
        filtered = band_passed((signal - signal[:, :1]).clip(-1e9, 1e9), (1.0, min(40.0, 0.45 * rate)), 6, rate)
        step = max(int(rate * RECENT_S / _TRACE_POINTS), 1)
        filtered, wanted_uv = filtered[:, ::step], 8 * float(np.median(filtered.std(axis=1))) + 1e-12
        if not 0.4 < self._spacing_uv / wanted_uv < 2.5:
            self._spacing_uv = float(f"{wanted_uv:.1g}")
            self.item.setLabel("bottom", f"Seconds; rows are {self._spacing_uv:g} µV apart")
        times_s = (np.arange(filtered.shape[1]) - filtered.shape[1]) * step / rate + end_s
        for index, curve in enumerate(self.curves([theme.BLUE] * len(labels))):
            curve.setData(times_s, (filtered[index] / self._spacing_uv).clip(-1, 1) - index)


class SpectrumPlot(Plot):
    """Each channel's spectrum."""

    def __init__(self) -> None:
        super().__init__("Hz", "dB")
        self.item.setXRange(0, 70, padding=0)

    def show_signal(self, signal: Array, rate: float) -> None:
        """Draw the spectra."""
        hz, density = spectrum(signal, rate)
        shown = (hz >= 1) & (hz <= 70)
        for curve, own in zip(self.curves([theme.BLUE] * len(density)), density):
            curve.setData(hz[shown], 10 * np.log10(own[shown] + 1e-3))


class OutputPlot(Plot):
    """The distance over the last half minute."""

    def __init__(self, classes: Sequence[str]) -> None:
        super().__init__("Seconds", "Distance")
        self.item.setXRange(-HISTORY_HOPS * HOP_S, 0, padding=0)
        self.item.addItem(pg.InfiniteLine(0, angle=0, pen=theme.LINE))
        self._colours = [theme.BLUE] if len(classes) == 2 else list(theme.CLASS_COLOURS[: len(classes)])
        self._limit = 0.0
        if len(classes) > 2:
            legend = self.item.addLegend(offset=(5, 1), colCount=4)
            for name, curve in zip(classes, self.curves(self._colours)):
                legend.addItem(curve, html.escape(name))

    def show_rows(self, rows: Array, end_s: float = 0.0) -> None:
        """Draw rows of decisions that end at this time."""
        distances = rows[:, 1 : 1 + len(self._colours)]
        if (limit := 2 ** np.ceil(np.log2(max(np.abs(distances).max(), 1)))) != self._limit:
            self._limit = limit
            self.item.setYRange(-limit, limit * (1 if len(self._colours) == 1 else 1.5))  # Room for the legend.
        for curve, distance in zip(self.curves(self._colours), distances.T):
            curve.setData((np.arange(len(rows)) - len(rows) + 1) * HOP_S + end_s, distance)
