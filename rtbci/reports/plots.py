"""The plots of a participant's report, as PNG data."""

from collections import defaultdict
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rtbci.reports.course import Course, ReportedRun, Total
from rtbci.reports.figures import CLASS_COLOURS, as_png
from rtbci.reports.rhythms import BANDS_HZ, Rhythm
from rtbci.reports.tally import Tally

_COLOURS = (*CLASS_COLOURS, "#0072b2", "#d55e00")
_SHAM = "sham, as shown"
_MOST_TICKS = 24
_MOST_CHANNELS = 6


def hits_by_run(course: Course) -> str:
    """Each run's share of hits, joined within a day. Empty if no run had feedback."""
    runs = [run for run in course.counted if Total([run]).shown]
    if not runs:
        return ""
    series: dict[tuple[str, str], list[tuple[int, int, Tally]]] = defaultdict(list)
    for place, run in enumerate(runs):
        total = Total([run])
        if total.shown:
            series[_kind_of(run), _SHAM if run.sham else ""].append((run.day, place, total.shown))
        if total.real:
            series[_kind_of(run), "real decoder"].append((run.day, place, total.real))
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    plot = figure.subplots()
    colours = dict(zip(dict.fromkeys(kind for kind, _ in series), cycle(_COLOURS)))
    for (kind, aside), points in series.items():
        name = f"{kind}: {aside}" if aside else kind
        style: dict[str, Any] = {"color": colours[kind], "marker": "o", "clip_on": False}
        if aside == _SHAM:
            style |= {"markerfacecolor": "white", "linestyle": ":"}
        for day in dict.fromkeys(day for day, _, _ in points):
            places, shares = zip(*((place, tally.of_all) for own, place, tally in points if own == day))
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


def _kind_of(run: ReportedRun) -> str:
    words = [run.task.capitalize(), " or ".join(run.classes), "" if run.origin == "participant" else run.origin]
    return ", ".join(filter(None, words))


def daily_rhythms(course: Course) -> dict[Rhythm, dict[str, dict[int, list[float]]]]:
    """The trials' changes in power, by rhythm, class and day. EEG that is not the participant's is a class apart."""
    found: dict[Rhythm, dict[str, dict[int, list[float]]]] = {}
    for run in course.counted:
        for trial in run.trials:
            name = trial.class_name if run.origin == "participant" else f"{trial.class_name} ({run.origin})"
            for rhythm, percent in run.rhythms(trial).items():
                found.setdefault(rhythm, {}).setdefault(name, {}).setdefault(run.day, []).append(percent)
    return found


def rhythms_by_day(course: Course) -> str:
    """Median and quartiles of each class's change in power. Empty if no trial allows the measure."""
    if not (found := daily_rhythms(course)):
        return ""
    channels = list(dict.fromkeys(rhythm.channel for rhythm in found))[:_MOST_CHANNELS]
    names = sorted({name for by_class in found.values() for name in by_class})
    figure = Figure(figsize=(10, 5), layout="constrained")
    axes = figure.subplots(len(BANDS_HZ), len(channels), squeeze=False, sharex=True, sharey="row")
    marks = {}
    for plots, (band, (low, high)) in zip(axes, BANDS_HZ.items()):
        plots[0].set_ylabel(f"{band.capitalize()}, {low}-{high} Hz: change (%)")
        for plot, channel in zip(plots, channels):
            plot.set_title(channel, loc="left")
            plot.axhline(0, color="grey", linewidth=0.8)
            for name, by_day in found.get(Rhythm(band, channel), {}).items():
                number = names.index(name)
                days = np.array(list(by_day)) + 0.3 * ((number + 0.5) / len(names) - 0.5)
                lower, median, upper = np.transpose([np.quantile(own, (0.25, 0.5, 0.75)) for own in by_day.values()])
                spread = [median - lower, upper - median]
                colour = _COLOURS[number % len(_COLOURS)]
                marks[name] = plot.errorbar(days, median, spread, color=colour, marker="o", elinewidth=1)
    axes[0, 0].set_xlim(0.5, len(course.days) + 0.5)
    axes[0, 0].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.supxlabel("Day", fontsize=9)
    figure.legend([marks[name] for name in sorted(marks)], sorted(marks), loc="outside upper left", ncols=4)
    return as_png(figure)
