"""Arithmetic on time stamps.

A stamp is a sample's time plus a delay. Its level is the stamp less the time that the samples before it should have
taken. So a delay raises the level for a while, lost samples raise it for good, and a wrong rate tilts it.
"""

from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array

FIT_S = 6.0
_LATE_S = 0.05
_STRAIGHT_S = 0.04
_MOST_DISORDER_S = 1.0
_BLOCKS = 6


def anchors(stamps: Array, period: float) -> Array:
    """Which stamps tell their own sample's time: all, or where samples come in bursts the last of each."""
    if in_bursts(stamps, period):
        return np.flatnonzero(np.diff(stamps) > period)
    return np.arange(len(stamps))


def in_bursts(stamps: Array, period: float) -> bool:
    """Whether many samples share their stamp with the one before."""
    return len(stamps) > 1 and bool(np.mean(np.abs(np.diff(stamps)) < period / 2) > 0.4)


def slope(numbers: Array, stamps: Array, lag: int) -> float:
    """The seconds that a sample takes, by a median that a few gaps do not move."""
    return float(np.median((stamps[lag:] - stamps[:-lag]) / (numbers[lag:] - numbers[:-lag])))


def first_at(time: float, stamps: Array) -> int:
    """The first stamp that reaches this time, or else the last. Bisection alone is misled where they step back."""
    low, high = np.searchsorted(stamps, [time - _MOST_DISORDER_S, time + _MOST_DISORDER_S])
    reached = np.flatnonzero(stamps[low : high + 1] >= time)
    return int(low + reached[0]) if len(reached) else len(stamps) - 1


def levels_of(stamps: Array, period: float) -> Array:
    """For each stamp, the time of the first sample that it implies."""
    return stamps - np.arange(len(stamps)) * period


class Trend(NamedTuple):
    """A line through some levels: by how many seconds it falls, over how many, and how far they scatter around it."""

    fall_s: float
    span_s: float
    scatter_s: float

    @property
    def straight(self) -> bool:
        """Whether the line describes them."""
        return self.scatter_s < _STRAIGHT_S

    @property
    def creep(self) -> float:
        """The seconds that the stamps gain in a second; 0 if the scatter could explain it."""
        return self.fall_s / self.span_s if abs(self.fall_s) > self.scatter_s else 0.0


def trend(stamps: Array, period: float) -> Trend | None:
    """The line through the levels of consecutive samples; None if they are too few."""
    numbers = anchors(stamps, period)
    if len(numbers) < 3:
        return None
    levels = stamps[numbers] - stamps[0] - numbers * period
    centred = numbers - numbers.mean()
    tilt = float(np.sum(centred * levels) / np.sum(centred**2))  # On a fast stream, `@` would wake BLAS's threads.
    low, high = np.quantile(levels - tilt * centred, [0.05, 0.95])
    count = int(numbers[-1] - numbers[0])
    return Trend(fall_s=-tilt * count, span_s=count * period, scatter_s=float(high - low))


def lasting_tilt(stamps: Array, period: float, least_s: float) -> float:
    """By how much the period is too short, if the levels' floor strays one way throughout, by `least_s`; else 0."""
    numbers = anchors(stamps, period)
    if len(numbers) < _BLOCKS:
        return 0.0
    levels = stamps[numbers] - numbers * period
    size = len(levels) // _BLOCKS
    lowest = levels[: size * _BLOCKS].reshape(-1, size).argmin(axis=1) + size * np.arange(_BLOCKS)
    tilts = np.diff(levels[lowest]) / np.diff(numbers[lowest])
    tilt = float(np.median(tilts))
    # Long teeth can tilt most blocks, yet end where they began. Long gaps are no part of the sum.
    steps = np.diff(levels)
    strayed_s = np.sign(tilt) * steps[np.abs(steps - tilt * np.diff(numbers)) < least_s].sum()
    nearly_all = np.sort(np.sign(tilt) * tilts)[1]
    return tilt if min(strayed_s, nearly_all * len(stamps)) > least_s else 0.0


def offset_on_line(stamp: float, stamps: Array, near: int, period: float, final: bool) -> int | None:
    """How many samples after `stamps[near]` a time falls, by the line through them. None inside a first burst."""
    numbers = anchors(stamps, period)
    if not len(numbers):
        if not final:
            return None
        numbers = np.array([len(stamps) - 1])
    stamps = stamps[numbers]
    numbers = numbers - near
    if len(numbers) > 1 and (measured := slope(numbers, stamps, max(len(numbers) // 6, 1))) > 0:
        # A short stretch tells the period less well than the declared rate does, unless that is far off.
        period = measured if stamps[-1] - stamps[0] > FIT_S / 2 or abs(measured / period - 1) > 0.15 else period
    levels = stamps - numbers * period
    on_time = levels - np.minimum.accumulate(levels[::-1])[::-1] < _LATE_S
    stamps = stamps[on_time]
    levels = levels[on_time]
    # Only levels within the jitter of the nearest one are averaged, so a few lost samples shift nothing.
    lag = max(len(levels) // 24, 1)
    jitter = np.median(np.abs(levels[lag:] - levels[:-lag])) if len(levels) > 1 else 0.0
    distances = np.abs(stamps - stamp)
    alike = np.abs(levels - levels[distances.argmin()]) <= 6 * jitter + 1e-9
    level = np.median(levels[alike & (distances <= distances.min() + FIT_S / 2)])
    return round((stamp - float(level)) / period)
