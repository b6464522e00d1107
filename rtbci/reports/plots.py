"""The plots of a participant's report, as PNG data."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rtbci.records.stored_run import StoredRun, tally_of
from rtbci.records.trials import Tally
from rtbci.reports.erd import BANDS_HZ, ChangesByRow, Rhythm, mean_change
from rtbci.reports.figures import CLASS_COLOURS, as_png

_COLOURS = (*CLASS_COLOURS, "#0072b2", "#d55e00")
_SHAM = "sham, as shown"
_MOST_TICKS = 24
_MOST_CHANNELS = 6


def hits_by_run(counted: Sequence[StoredRun]) -> str:
    """Each run's share of hits, joined within a day. Empty if no run had feedback."""
    runs = [run for run in counted if run.tally.scored]
    if not runs:
        return ""
    series: dict[tuple[str, str], list[tuple[int, int, Tally]]] = defaultdict(list)
    for place, run in enumerate(runs):
        series[_kind_of(run), _SHAM if run.record.sham else ""].append((run.day, place, run.tally))
        if (real := tally_of([run], real=True)).scored:
            series[_kind_of(run), "real decoder"].append((run.day, place, real))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    plot = figure.subplots()
    colours = dict(zip(dict.fromkeys(kind for kind, _ in series), cycle(_COLOURS)))
    for (kind, aside), points in series.items():
        name = f"{kind}: {aside}" if aside else kind
        style: dict[str, Any] = {"color": colours[kind], "marker": "o", "clip_on": False}
        if aside == _SHAM:
            style |= {"markerfacecolor": "white", "linestyle": ":"}
        for day in dict.fromkeys(day for day, _, _ in points):
            places, shares = zip(*((place, tally.accuracy) for own, place, tally in points if own == day))
            plot.plot(places, shares, label=name if day == points[0][0] else None, **style)
    for place in range(1, len(runs)):
        if runs[place].day != runs[place - 1].day:
            plot.axvline(place - 0.5, color="#d9dee5", linewidth=1)
    every = len(runs) // _MOST_TICKS + 1
    plot.set_xticks(range(0, len(runs), every), [run.label for run in runs[::every]])
    plot.set(xlim=(-0.5, len(runs) - 0.5), ylim=(0, 1), xlabel="Day and run", ylabel="Hits of all trials")
    plot.yaxis.set_major_formatter(PercentFormatter(1, symbol=" %"))
    figure.legend(loc="outside upper left", ncols=2)
    return as_png(figure)


def _kind_of(run: StoredRun) -> str:
    words = [run.task.capitalize(), " or ".join(run.record.classes), "" if run.origin == "participant" else run.origin]
    words.append(run.standing)
    return ", ".join(filter(None, words))


def rhythms_by_day(by_day: dict[int, ChangesByRow]) -> str:
    """The mean and the quartiles of each class's change in power. Empty if no trial allows the measure."""
    rows = [(day, name, row) for day, table in by_day.items() for name, row in table.items()]
    if not rows:
        return ""
    channels = list(dict.fromkeys(rhythm.channel for _, _, row in rows for rhythm in row))[:_MOST_CHANNELS]
    names = sorted({name for _, name, _ in rows})
    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplots(len(BANDS_HZ), len(channels), squeeze=False, sharex=True, sharey="row")
    marks = {}
    for plots, (band, (low, high)) in zip(axes, BANDS_HZ.items()):
        plots[0].set_ylabel(f"{band.capitalize()}, {low}-{high} Hz: change (%)")
        for plot, channel in zip(plots, channels):
            plot.set_title(channel, loc="left")
            plot.axhline(0, color="grey", linewidth=0.8)
            rhythm = Rhythm(band, channel)
            for number, name in enumerate(names):
                if changes := {day: row[rhythm] for day, title, row in rows if title == name and rhythm in row}:
                    days = np.array(list(changes)) + 0.3 * ((number + 0.5) / len(names) - 0.5)
                    colour = _COLOURS[number % len(_COLOURS)]
                    quartiles = np.transpose([np.quantile(trials, (0.25, 0.75)) for trials in changes.values()])
                    plot.vlines(days, *quartiles, color=colour, linewidth=1)
                    (marks[name],) = plot.plot(days, [*map(mean_change, changes.values())], color=colour, marker="o")
    axes[0, 0].set_xlim(0.5, max(by_day) + 0.5)
    axes[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.supxlabel("Day", fontsize=9)
    figure.legend([marks[name] for name in sorted(marks)], sorted(marks), loc="outside upper left", ncols=4)
    return as_png(figure)
