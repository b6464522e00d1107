"""The report's figures, as PNG data. They are pictures, so no name in them can become markup."""

import base64
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from rtbci.arrays import Array
from rtbci.evaluation.evaluate import Evaluation
from rtbci.features.bispectrum import plain_bispectrum, principal_domain
from rtbci.reports.erd import ErdMaps, MotorEpoch, aligned
from rtbci.reports.head_maps import HeadMaps
from rtbci.trials import scores

_STYLE: Any = {
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 9,
    "legend.frameon": False,
}
CLASS_COLOURS = ("#56b4e9", "#e69f00", "#cc79a7", "#009e73")
_INK = "#1d2733"
_SIGNED = LinearSegmentedColormap.from_list("signed", ["#d55e00", "white", "#0072b2"])
_POSITIVE = LinearSegmentedColormap.from_list("positive", ["white", "#0072b2"])
_TIME = "Seconds after the cue"
_BISPECTRUM_TOP_HZ = 30
_WIDTH_IN = 10.0
_LEFT_IN, _BELOW_IN, _TITLE_IN = 0.65, 0.5, 0.32


@contextmanager
def in_report_style() -> Iterator[None]:
    """Figures are made and saved inside this. A name may have letters that the font lacks."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _figure(columns: int, height: float) -> tuple[Figure, Any]:
    figure = Figure(figsize=(_WIDTH_IN, height), layout="constrained")
    return figure, figure.subplots(1, columns, squeeze=False)


def _grid(rows: int, columns: int, height: float, *, right_in: float = 0.1, **shared_axes: Any) -> tuple[Figure, Any]:
    """Plots with only numbers beside them. Set margins spare the search for a layout, which takes twice the drawing."""
    figure = Figure(figsize=(_WIDTH_IN, height))
    plot_in = (height - _BELOW_IN) / rows - _TITLE_IN
    margins = {
        "left": _LEFT_IN / _WIDTH_IN,
        "right": 1 - right_in / _WIDTH_IN,
        "bottom": _BELOW_IN / height,
        "top": 1 - _TITLE_IN / height,
        "hspace": _TITLE_IN / plot_in,
        "wspace": 0.06 if shared_axes.get("sharey") else 0.14,
    }
    return figure, figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins, **shared_axes)


def as_png(figure: Figure) -> str:
    """The figure as a data URL."""
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()


def time_courses(summary: dict[str, Any]) -> str:
    """Accuracy, kappa, mutual information and separability."""
    figure, axes = _grid(2, 2, 5.2, sharex=True)
    course = summary["over_time"]
    titles = {
        "accuracy": "Accuracy",
        "kappa": "Kappa",
        "mutual_information": "Mutual information (bit)",
        "separability": "Fisher separability",
    }
    for plot, (name, title) in zip(axes.flat, titles.items()):
        plot.plot(course["time_s"], course[name], color=_INK)
        plot.axvline(summary["fixed_time"]["time_s"], color="grey", linestyle=":")
        plot.set_title(title, loc="left", y=1)
    lines = []
    for colour, own in zip(CLASS_COLOURS, course["class_accuracy"].values()):
        lines += axes[0, 0].plot(course["time_s"], own, color=colour, linewidth=1)
    axes[0, 0].axhspan(0, summary["chance_threshold"], color="#eef0f3")
    axes[0, 0].set_ylim(0, 1.02)
    axes[0, 0].legend(lines, list(course["class_accuracy"]), loc="lower right", ncols=4)
    figure.supxlabel(_TIME, fontsize=9)
    return as_png(figure)


def output_and_roc(evaluation: Evaluation) -> str:
    """The mean output of each class over time, and each class's ROC at the fixed time."""
    figure, ((output, roc),) = _grid(1, 2, 3.4)
    at_fixed = scores.per_class(evaluation.distance[:, evaluation.fixed_step])
    for k, (name, colour) in enumerate(zip(evaluation.profile.classes, CLASS_COLOURS)):
        own = evaluation.labels == k
        distance = evaluation.distance[own] if evaluation.distance.ndim == 2 else evaluation.distance[own, :, k]
        output.plot(evaluation.times_s, np.median(distance, axis=0), color=colour)
        lower, upper = np.quantile(distance, (0.25, 0.75), axis=0)
        output.fill_between(evaluation.times_s, lower, upper, color=colour, alpha=0.2, linewidth=0)
        auc = scores.auc(at_fixed[:, k], own)
        roc.plot(*scores.roc(at_fixed[:, k], own), color=colour, label=f" {name}, AUC {auc:.2f}")
    output.axhline(0, color="grey", linewidth=0.8)
    output.set_title("Distance: median and quartiles", loc="left", y=1)
    output.set_xlabel(_TIME)
    roc.plot([0, 1], [0, 1], color="grey", linestyle=":")
    roc.set_title("ROC at the fixed time", loc="left", y=1)
    roc.set(xlabel="False positive rate", ylabel="True positive rate")
    roc.legend(loc="lower right")
    return as_png(figure)


def _class_grid(
    classes: list[str], channels: list[str], x: Array, y: Array, maps: Array, labels: tuple[str, str], **style: Any
) -> str:
    figure, axes = _grid(len(classes), len(channels), 0.6 + 1.9 * len(classes), right_in=1.2, sharex=True, sharey=True)
    for k, c in np.ndindex(axes.shape):
        mesh = axes[k, c].pcolormesh(x, y, maps[k, c], **style)
        axes[k, c].set_title(f"{classes[k]}, {channels[c]}", loc="left", y=1)
    figure.supxlabel(labels[0], fontsize=9)
    figure.supylabel("Hz", fontsize=9)
    figure.colorbar(mesh, cax=figure.add_axes((0.9, 0.2, 0.018, 0.66)), label=labels[1])
    return as_png(figure)


def erd(maps: ErdMaps) -> str:
    """A map for each class and channel."""
    labels = _TIME, "Change in power (%)"
    return _class_grid(
        maps.classes, maps.channels, maps.times_s, maps.hz, maps.percent, labels, cmap=_SIGNED, vmin=-80, vmax=80
    )


def bispectra(epochs: Sequence[MotorEpoch], classes: list[str]) -> str:
    """The mean over each class's trials of log|B|, from half-second segments after the cue."""
    signals = aligned(epochs, 0)
    labels = np.array([epoch.trial.label for epoch in epochs])
    rate, channels = epochs[0].rate, epochs[0].channels
    n = min(round(rate / 2), signals.shape[2])
    high, low = principal_domain(n)
    hz = np.arange(n // 2 + 1) * rate / n
    maps = np.full((len(classes), len(channels), len(hz), len(hz)), np.nan)
    segments = sliding_window_view(signals, n, axis=2)[:, :, :: max(n // 2, 1)]
    for k in range(len(classes)):
        trials = (np.nan_to_num(own - own.mean(axis=-1, keepdims=True)) for own in segments[labels == k])
        logs = np.mean([np.log(np.abs(plain_bispectrum(own)) + 1e-30) for own in trials], axis=0)
        maps[k][:, low, high] = maps[k][:, high, low] = logs
    shown = (hz > 0) & (hz <= _BISPECTRUM_TOP_HZ)
    maps = maps[:, :, shown][..., shown]
    limits = {"vmin": np.nanquantile(maps, 0.05), "vmax": np.nanmax(maps)}
    return _class_grid(classes, channels, hz[shown], hz[shown], maps, ("Hz", "log|B|"), cmap="cividis", **limits)


def scalp_maps(maps: HeadMaps) -> str:
    """The decoder's patterns, then r² between the classes."""
    shown = [*maps.patterns, *maps.differences]
    figure, (axes,) = _figure(len(shown), 1.2 + 9 / len(shown))
    for plot, own in zip(axes, shown):
        image = plot.imshow(
            own.limit * maps.picture(own),
            cmap=_SIGNED if own.signed else _POSITIVE,
            vmin=-own.limit if own.signed else 0,
            vmax=own.limit,
            extent=(-1, 1, -1, 1),
        )
        around = np.linspace(0, 2 * np.pi, 100)
        plot.plot(np.sin(around), np.cos(around), [-0.12, 0, 0.12], [0.99, 1.13, 0.99], color="grey", linewidth=1)
        plot.plot(*maps.points[maps.placed].T, ".", color=_INK, markersize=2)
        plot.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.15), title=own.title)
        plot.set_axis_off()
        figure.colorbar(image, ax=plot, location="bottom", shrink=0.7)
    return as_png(figure)


def r_squared(maps: HeadMaps) -> str:
    """r² by channel and frequency."""
    figure, ((plot,),) = _figure(1, min(1.5 + 0.11 * len(maps.labels), 9))
    rows = np.arange(len(maps.labels))
    top = max(maps.r_squared.max(initial=0), 0.25)
    mesh = plot.pcolormesh(maps.hz, rows, maps.r_squared, cmap=_POSITIVE, vmin=0, vmax=top)
    step = len(rows) // 65 + 1
    plot.set_yticks(rows[::step], maps.labels[::step], fontsize=7)
    plot.invert_yaxis()
    plot.set_xlabel("Hz")
    figure.colorbar(mesh, label="r²")
    return as_png(figure)
