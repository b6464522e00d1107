"""What time stamps mean: where samples are missing, where the clock stepped, and on which sample a time falls.

A stamp is a sample's time plus a delay. The delay jitters, and in a burst all samples may carry the time of the last.
So stamps are compared by their level: the earliest time for one sample that the stamps around it imply. A burst or a
late chunk leaves the level where it was; a gap raises it, and a clock's step back lowers it.

The verdicts do not depend on how the stamps are cut into chunks, so a file and a live stream agree.
"""

from bisect import bisect_right
from itertools import pairwise

import numpy as np

from rtbci.arrays import Array

# A gap shows from the first of these where the stamps are steady, and from the second however they jitter.
_LEAST_GAP_S, _SURE_GAP_S = 0.1, 0.5
_SETTLE_S = 0.1  # What was held back comes all at once; stamps that go on for this long have caught up.
_FIT_S = 6.0
_LATE_S = 0.05
_KEPT_S, _MOST_KEPT = 120.0, 2**20
_REACH_SAMPLES = 2
_FEW_STAMPS = 256


def anchors(stamps: Array, period: float) -> Array:
    """Which stamps tell their own sample's time: all, or where samples come in bursts the last of each."""
    steps = np.diff(stamps)
    if len(steps) and np.mean(np.abs(steps) < period / 2) > 0.4:
        return np.flatnonzero(steps > period)
    return np.arange(len(stamps))


def slope(numbers: Array, stamps: Array, lag: int) -> float:
    """The seconds that a sample takes, by a median that a few gaps do not move."""
    return float(np.median((stamps[lag:] - stamps[:-lag]) / (numbers[lag:] - numbers[:-lag])))


class Timeline:
    """Follows one signal through its gaps and reconnections. Samples are counted from the very first.

    `pace` is the samples a second that are expected. With `exact`, stamps are taken at their word. The first `decided`
    samples have been judged; the others wait for a little more signal. `shift` is added to each new stamp, and
    `steps` lists each sample at which the clock stepped back, and by how many seconds.
    """

    def __init__(self, pace: float, exact: bool = False) -> None:
        self._period, self._exact = 1 / pace, exact
        self._keep = int(min(max(_KEPT_S * pace, 4096), _MOST_KEPT))
        self._buffer, self._base = np.empty(4096), 0
        self._starts = [0]
        self._origin = 0.0
        self.n_samples = self.decided = 0
        self.shift = 0.0
        self.steps: list[tuple[int, float]] = []

    @property
    def newest(self) -> float:
        """The last stamp."""
        return float(self._buffer[self.n_samples - 1 - self._base])

    def stamps(self, start: int, stop: int) -> Array:
        """A view of recent samples' stamps, shifted."""
        return self._buffer[start - self._base : min(stop, self.n_samples) - self._base]

    def restart(self, shift: float) -> list[int]:
        """The next samples come from a new connection, perhaps on a new clock. Returns gaps, as `add` does."""
        gaps, self.shift = self.settle(final=True), shift
        if self.n_samples > self._starts[-1]:
            self._starts.append(self.n_samples)
            gaps.append(self.n_samples)
        return gaps

    def add(self, stamps: Array) -> list[int]:
        """Take in the next stamps; return the samples that are now known to follow a gap."""
        first, count = self.n_samples, len(stamps)
        if first + count - self._base > len(self._buffer):
            self._make_room(count)
        own = self._buffer[first - self._base : first + count - self._base]
        np.add(stamps, self.shift, out=own)
        self.n_samples += count
        if first == self._starts[-1]:
            self._origin = float(stamps[0])
        elif self.decided == first and count <= _FEW_STAMPS:
            # The usual case, in plain Python: after a wait, each NumPy call would add its cold code to the latency.
            times = self._buffer[first - 1 - self._base : first + count - self._base].tolist()
            if all(abs(later - earlier - self._period) <= _LEAST_GAP_S for earlier, later in pairwise(times)):
                self.decided = self.n_samples
                return []
        return self.settle()

    def settle(self, final: bool = False) -> list[int]:
        """Judge what is undecided; with `final`, without waiting for more."""
        first = max(self.decided, self._starts[-1] + 1)
        gaps: list[int] = []
        steps = np.diff(self.stamps(first - 1, self.n_samples))
        for sample in (first + np.flatnonzero(np.abs(steps - self._period) > _LEAST_GAP_S)).tolist():
            if (is_gap := self._judge(sample, final or self._exact)) is None:
                self.decided = sample
                return gaps
            if is_gap:
                self._starts.append(sample)
                gaps.append(sample)
        self.decided = self.n_samples
        return gaps

    def locate(self, stamp: float, final: bool = False) -> tuple[int, bool] | None:
        """The sample at this time, and whether there is one; in a gap, the last before it. None if it is too soon."""
        if not self.decided or (not final and stamp - self._period / 2 > self._buffer[self.decided - 1 - self._base]):
            return None
        edges = [*(max(start, self._base) for start in self._starts if start < self.decided), self.decided]
        spans = [(start, stop) for start, stop in pairwise(edges) if start < stop][::-1]
        ends = self._buffer[np.array(spans) - [0, 1] - self._base]
        # A burst's samples lie before its stamp, so a time between two stretches may belong to either.
        nearest = np.argsort(np.maximum(ends[:, 0] - stamp, stamp - ends[:, 1]).clip(min=0), kind="stable")[:2]
        before = None
        for start, stop in (spans[index] for index in nearest):
            position = self._position(stamp, start, stop, final or stop < self.decided)
            if position is None or (position >= stop == self.decided and not final):
                return None
            if start - _REACH_SAMPLES <= position < stop + _REACH_SAMPLES:
                return min(max(position, start), stop - 1), True
            before = (start - 1 if position < start else stop - 1) if before is None else before
        return before or 0, False

    def _make_room(self, count: int) -> None:
        base = max(self.decided - self._keep, self._base)
        kept = self.stamps(base, self.n_samples)
        self._buffer, self._base = np.concatenate([kept, np.empty(len(kept) + count)]), base
        del self._starts[: max(bisect_right(self._starts, base) - 1, 0)]

    def _judge(self, sample: int, final: bool) -> bool | None:
        """Whether the jump in the stamps before this sample is a gap; None if that cannot be told yet."""
        second = max(round(1 / self._period), 2)
        start = max(sample - 3 * second, self._starts[-1], self._base)
        earlier = self.stamps(max(sample - second, start), sample)
        step = float(self._buffer[sample - self._base] - earlier[-1])
        later = self.stamps(sample, sample + round((min(abs(step), 60) + 3) * second))
        beyond = later > later[0] + _SETTLE_S
        count = int(beyond.argmax()) or len(later)

        def levels() -> tuple[float, float]:
            before = np.min(earlier + np.arange(len(earlier), 0, -1) * self._period)
            return float(before), float(np.min(later[:count] - np.arange(count) * self._period))

        before, after = levels()
        if after - before < _LEAST_GAP_S and (step > 0 or after - before > -_SURE_GAP_S):
            if step < -_SURE_GAP_S:  # The stamp before was a stray one.
                earlier[-1] = later[0]
            return False
        if count == len(later) and sample + count == self.n_samples:
            if not final:
                return None
            if not self._exact and 0 < step < 1.5 * np.diff(self.stamps(start, sample)).max(initial=0):
                return False  # The signal ends inside a burst.
        spread = self._measure(sample)
        before, after = levels()
        if step > 0:
            return after - before >= (_LEAST_GAP_S if self._exact else min(_LEAST_GAP_S + 4 * spread, _SURE_GAP_S))
        if count < len(later) and abs(later[count] - count * self._period - before) < _SURE_GAP_S:
            later[:count] = before + np.arange(count) * self._period  # Stray stamps, not a step.
            return False
        begins_again = later[0] - self.shift <= self._origin + self._period
        self.stamps(sample, self.n_samples)[:] += before - after
        self.shift += before - after
        self.steps.append((sample, before - after))
        return bool(begins_again)

    def _measure(self, sample: int) -> float:
        """Learn the true period from the stamps before this sample; return how far their level jumps about."""
        recent = self.stamps(max(sample - round(_FIT_S / self._period), self._base), sample)
        numbers = anchors(recent, self._period)
        if len(numbers) < 5 or recent[-1] - recent[0] < 0.5:
            return np.inf
        if not self._exact and (period := slope(numbers, recent[numbers], len(numbers) // 8 + 1)) > 0:
            self._period = period
        jumps = np.abs(np.diff(recent[numbers] - numbers * self._period))
        return float(jumps[jumps < _LEAST_GAP_S].max(initial=0)) if np.mean(jumps >= _LEAST_GAP_S) < 0.3 else np.inf

    def _position(self, stamp: float, start: int, stop: int, final: bool) -> int | None:
        """Where a time falls on the line through the stamps around it, in a stretch without gaps."""
        near = start + int(np.searchsorted(self.stamps(start, stop), stamp - self._period / 2))
        near, period, reach = min(near, stop - 1), self._period, round(_FIT_S / self._period)
        around = np.diff(self.stamps(max(near - reach // 12, start), min(near + reach // 12 + 1, stop)))
        found = float(self._buffer[near - self._base])
        if self._exact and abs(stamp - found) < _LEAST_GAP_S:
            return near
        if self._exact or not len(around) or np.abs(around - period).max() < period / 50:
            return near + round((stamp - found) / period)
        first = max(near - reach, start)
        stamps = self.stamps(first, min(near + reach, stop))
        numbers = anchors(stamps, period)
        if not len(numbers) and not final:
            return None
        numbers = numbers if len(numbers) else np.array([len(stamps) - 1])
        stamps, numbers = stamps[numbers], numbers + first - near
        if len(numbers) > 1 and (measured := slope(numbers, stamps, max(len(numbers) // 6, 1))) > 0:
            # A short stretch tells the period less well than the declared rate does, unless that is far off.
            period = measured if stamps[-1] - stamps[0] > _FIT_S / 2 or abs(measured / period - 1) > 0.15 else period
        levels = stamps - numbers * period
        on_time = levels - np.minimum.accumulate(levels[::-1])[::-1] < _LATE_S
        stamps, levels = stamps[on_time], levels[on_time]
        # Only levels within the jitter of the nearest one are averaged, so a few lost samples shift nothing.
        lag = max(len(levels) // 24, 1)
        jitter = np.median(np.abs(levels[lag:] - levels[:-lag])) if len(levels) > 1 else 0.0
        distances = np.abs(stamps - stamp)
        alike = np.abs(levels - levels[distances.argmin()]) <= 6 * jitter + 1e-9
        level = np.median(levels[alike & (distances <= distances.min() + _FIT_S / 2)])
        return near + round((stamp - level) / period)
