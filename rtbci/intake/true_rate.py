"""A file's true sample rate, from its time stamps."""

from itertools import pairwise

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, notice
from rtbci.intake.levels import anchors, slope
from rtbci.intake.timeline import Timeline

RATE_TOLERANCE = 0.05  # A declared rate that is further off than this is wrong.
SAME_RATE = 0.01  # Rates that differ by less are one rate, measured twice.
SLOWEST_HZ = 2.0  # Times that would give a lower rate are not in seconds.
_USUAL_RATES_HZ = (125, 128, 160, 200, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048, 2400, 4096, 5000)
_MOST_STAMPS = 2**19
_LEAST_SPAN_S = 1.0


def measure_rate(stamps: Array, expected: float | None = None) -> float | None:
    """Samples a second, whatever the jitter, bursts and gaps; None if the stamps do not rise.

    Stamps that creep and jump back look like a faster rate with gaps. The `expected` rate tells the two apart.
    """
    stamps = stamps[:_MOST_STAMPS] - stamps[0]
    if len(stamps) < 2 or not np.isfinite(stamps).all():
        return None
    lag = min(max(len(stamps) // 4, 1), 1000)
    spans = stamps[lag:] - stamps[:-lag]
    if np.mean(spans > 0) <= np.mean(spans < 0):
        return None
    if expected and (pace := _pace_between_gaps(stamps, 1 / expected)) and abs(pace / expected - 1) < RATE_TOLERANCE:
        return pace
    period = float(np.quantile(spans[spans > 0], 0.25)) / lag
    if len(numbers := anchors(stamps, period)) > 1:
        period = max(slope(numbers, stamps[numbers], min(max(len(numbers) // 20, 1), 200)), period / 10)
    if not 1e-6 < period < 1:
        return 1 / period
    return _pace_between_gaps(stamps, period) or 1 / period


def _pace_between_gaps(stamps: Array, period: float) -> float | None:
    """By least squares, with a line of its own for each stretch. The gaps are found with this period."""
    timeline = Timeline(1 / period)
    breaks = {*timeline.add(stamps), *timeline.finish(), *(sample for sample, _ in timeline.steps)}
    together = squares = 0.0
    for start, stop in pairwise([0, *sorted(breaks), len(stamps)]):
        own = timeline.stamps(start, stop)
        if len(numbers := anchors(own, period)) > 1:
            together += (numbers - numbers.mean()) @ (own[numbers] - own[0])
            squares += len(numbers) * numbers.var()
    return float(squares / together) if together > 0 else None


def true_rate(source: str, declared: float | None, stamps: Array, speed: float = 1.0) -> float:
    """The declared rate, unless the stamps belie it; then theirs, rounded where it is next to a round one."""
    pace = measure_rate(stamps, declared and declared * speed)
    if pace is None:
        if declared:
            return declared
        raise InputError(f"{source}: the times must rise from sample to sample, to give the sample rate.")
    measured = pace / speed
    usual = min(_USUAL_RATES_HZ, key=lambda rate: abs(rate - measured))
    if abs(measured / usual - 1) < 2.5e-3:
        measured = usual
    elif abs(measured - round(measured)) < 1e-3 * measured:
        measured = round(measured)
    measured = float(f"{measured:.6g}")
    if not declared:
        return measured
    error = abs(measured / declared - 1)
    if error < SAME_RATE or len(stamps) / measured < _LEAST_SPAN_S:
        return declared
    rate = measured if error > RATE_TOLERANCE else declared
    notice(f"{source} declares {declared:g} Hz, but its time stamps give {measured:g} Hz. It is read at {rate:g} Hz.")
    return rate


def is_same_rate(first: float, second: float) -> bool:
    """Whether two rates differ by too little to matter to a decoder."""
    return abs(first / second - 1) < SAME_RATE
