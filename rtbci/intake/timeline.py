"""What time stamps mean: where samples are missing, where the clock stepped, and on which sample a time falls.

A stamp is a sample's time plus a delay. The delay jitters, and in a burst all samples may carry the time of the last.
So stamps are compared by their level: the earliest time for one sample that the stamps around it imply. A burst or a
late chunk leaves the level where it was; a gap raises it, and a clock's step back lowers it. A rise that the stamps may
yet make up for is left to `Backlog`.

The verdicts do not depend on how the stamps are cut into chunks, so a file and a live stream agree.
"""

from bisect import bisect_right
from itertools import pairwise

import numpy as np

from rtbci.arrays import Array
from rtbci.intake.backlog import LONGEST_BACKLOG_S, Backlog
from rtbci.intake.levels import FIT_S, anchors, first_at, in_bursts, levels_of, offset_on_line, slope

# A gap shows from the first of these where the stamps are steady, and from the second however they jitter.
_LEAST_GAP_S, _SURE_GAP_S = 0.1, 0.5
_SETTLE_S = 0.1  # What was held back comes all at once; stamps that go on for this long have caught up.
_UNKNOWN_S = 2.0  # So much of a signal does not yet show its habits.
_KEPT_S, _MOST_KEPT = 120.0, 2**20
_REACH_SAMPLES = 2
_FEW_STAMPS = 256


def _are_even(stamps: Array, period: float) -> bool:
    """The usual case, in plain Python: after a wait, each NumPy call would add its cold code to the latency."""
    times = stamps.tolist()
    expected = times[0]
    for stamp in times:
        if not -_LEAST_GAP_S <= stamp - expected <= _LEAST_GAP_S:
            return False
        expected = stamp + period
    return True


class Timeline:
    """Follows one signal through its gaps and reconnections. Samples are counted from the very first.

    `pace` is the samples a second that are expected. With `exact`, stamps are taken at their word. The first `decided`
    samples may be passed on; the others wait for a little more signal. `shift` is added to each new stamp, and
    `steps` lists each sample at which the clock stepped back, and by how many seconds.
    """

    def __init__(self, pace: float, exact: bool = False) -> None:
        self._exact = exact
        self._backlog = Backlog(self.stamps, 1 / pace)
        self._keep = int(min(max(_KEPT_S * pace, 4096), _MOST_KEPT))
        self._buffer = np.empty(self._keep + self._keep // 4)
        self._base = 0
        self._starts = [0]
        self._origin = 0.0
        self.n_samples = self.decided = 0
        self.shift = 0.0
        self.steps: list[tuple[int, float]] = []

    @property
    def newest(self) -> float:
        """The last stamp."""
        return float(self._buffer[self.n_samples - 1 - self._base])

    @property
    def has_teeth(self) -> bool:
        """Whether the stamps have lately jumped without a loss."""
        return self._backlog.has_teeth(self.decided)

    @property
    def _period(self) -> float:
        return self._backlog.period

    @property
    def _start(self) -> int:
        """The first sample that is kept of the present stretch without gaps."""
        return max(self._starts[-1], self._base)

    def stamps(self, start: int, stop: int) -> Array:
        """A view of recent samples' stamps, shifted. It is good until the next `add`."""
        return self._buffer[start - self._base : min(stop, self.n_samples) - self._base]

    def restart(self, shift: float) -> list[int]:
        """The next samples come from a new connection, perhaps on a new clock. Returns gaps, as `add` does."""
        gaps = self.finish()
        self.shift = shift
        if self.n_samples > self._starts[-1]:
            self._starts.append(self.n_samples)
            gaps.append(self.n_samples)
        return gaps

    def add(self, stamps: Array) -> list[int]:
        """Take in the next stamps; return the samples that are now known to follow a gap. They may lie seconds back."""
        first, count = self.n_samples, len(stamps)
        if first + count - self._base > len(self._buffer):
            self._make_room(count)
        at = first - self._base
        self._buffer[at : at + count] = stamps + self.shift if self.shift else stamps
        self.n_samples += count
        nothing_in_doubt = self.decided == first < self._backlog.in_doubt_from
        if first == self._starts[-1]:
            self._origin = float(stamps[0])
        elif nothing_in_doubt and count <= _FEW_STAMPS and _are_even(self._buffer[at - 1 : at + count], self._period):
            self.decided = self.n_samples
            return []
        return self.settle()

    def settle(self, final: bool = False) -> list[int]:
        """Judge what is undecided; with `final`, let no sample wait for more."""
        first = max(self.decided, self._starts[-1] + 1)
        gaps: list[int] = []
        steps = np.diff(self.stamps(first - 1, self.n_samples))
        for sample in (first + np.flatnonzero(np.abs(steps - self._period) > _LEAST_GAP_S)).tolist():
            gaps += self._review(sample)
            if (is_gap := self._judge(sample, final or self._exact)) is None:
                self.decided = sample
                return gaps
            if is_gap:
                gaps += [*self._review(sample, ended=True), sample]
                self._starts.append(sample)
        self.decided = self.n_samples
        return gaps + self._review(self.n_samples)

    def finish(self) -> list[int]:
        """No more samples will follow these, so judge all that is still in doubt."""
        return self.settle(final=True) + self._review(self.n_samples, ended=True)

    def locate(self, stamp: float, final: bool = False) -> tuple[int, bool] | None:
        """The sample at this time, and whether there is one; in a gap, the last before it. None if it is too soon."""
        known = int(min(self.decided, self._backlog.in_doubt_from))
        if not known or (not final and stamp - self._period / 2 > self._buffer[known - 1 - self._base]):
            return None
        edges = [*(max(start, self._base) for start in self._starts if start < known), known]
        spans = [(start, stop) for start, stop in pairwise(edges) if start < stop][::-1]
        ends = self._buffer[np.array(spans) - [0, 1] - self._base]
        # A burst's samples lie before its stamp, so a time between two stretches may belong to either.
        nearest = np.argsort(np.maximum(ends[:, 0] - stamp, stamp - ends[:, 1]).clip(min=0), kind="stable")[:2]
        before = None
        for start, stop in (spans[index] for index in nearest):
            position = self._position(stamp, start, stop, final or stop < known)
            if position is None or (position >= stop == known and not final):
                return None
            if start - _REACH_SAMPLES <= position < stop + _REACH_SAMPLES:
                return min(max(position, start), stop - 1), True
            before = (start - 1 if position < start else stop - 1) if before is None else before
        return before or 0, False

    def _make_room(self, count: int) -> None:
        """Drop the oldest stamps. The buffer is used again, since each new one would leave a hole in the heap."""
        base = max(self.decided - self._keep, self._base)
        kept = self.stamps(base, self.n_samples)
        if len(kept) + count > len(self._buffer):
            self._buffer = np.empty(len(kept) + count + self._keep // 4)
        self._buffer[: len(kept)] = kept
        self._base = base
        del self._starts[: max(bisect_right(self._starts, base) - 1, 0)]
        self._backlog.forget(base)

    def _review(self, until: int, ended: bool = False) -> list[int]:
        gaps = self._backlog.review(until, self._start, ended)
        self._starts += gaps
        return gaps

    def _judge(self, sample: int, final: bool) -> bool | None:
        """Whether the jump in the stamps before this sample is a gap; None if the samples must wait for that."""
        second = max(round(1 / self._period), 2)
        start = max(sample - 3 * second, self._start, self._backlog.last_tooth)
        earlier = self.stamps(max(sample - second, start), sample)
        step = float(self._buffer[sample - self._base] - earlier[-1])
        # The start of a burst looks like a tooth too, until its end has come.
        like_a_tooth = _LEAST_GAP_S < step < LONGEST_BACKLOG_S and not in_bursts(earlier, self._period)
        if like_a_tooth and self._backlog.wanders(sample - 1, self._start):
            self._backlog.learn_period(sample, self._base)
            self._backlog.add_tooth(sample, self._start)
            return False
        later = self.stamps(sample, sample + round((min(abs(step), 60) + 3) * second))
        beyond = later > later[0] + _SETTLE_S
        count = int(beyond.argmax()) or len(later)

        def levels(period: float) -> tuple[float, float]:
            before = levels_of(earlier, period).min() + len(earlier) * period
            return float(before), float(levels_of(later[:count], period).min())

        before, after = levels(self._period)
        if after - before < _LEAST_GAP_S and (step > 0 or after - before > -_SURE_GAP_S):
            if step < -_SURE_GAP_S:  # The stamp before was a stray one.
                earlier[-1] = later[0]
            return False
        if count == len(later) and sample + count == self.n_samples:
            if not final:
                return None
            if not self._exact and 0 < step < 1.5 * np.diff(self.stamps(start, sample)).max(initial=0):
                return False  # The signal ends inside a burst.
        if self._exact and step > 0:
            return after - before >= _LEAST_GAP_S
        period, spread = self._measure(sample)
        before, after = levels(period)
        if step > 0:
            return self._judge_rise(sample, count, after - before, spread)
        if count < len(later) and abs(later[count] - count * period - before) < _SURE_GAP_S:
            later[:count] = before + np.arange(count) * period  # Stray stamps, not a step.
            return False
        begins_again = later[0] - self.shift <= self._origin + period
        self.stamps(sample, self.n_samples)[:] += before - after
        self.shift += before - after
        self.steps.append((sample, before - after))
        return bool(begins_again)

    def _judge_rise(self, sample: int, count: int, rise_s: float, spread: float) -> bool:
        """The level is higher by so much in the `count` stamps from this sample on."""
        self._backlog.learn_period(sample, self._base)
        if _LEAST_GAP_S <= rise_s < LONGEST_BACKLOG_S:
            before = self.stamps(max(sample - round(FIT_S / self._period), self._start), sample)
            unknown = sample * self._period < _UNKNOWN_S
            habit = self._backlog.wanders(sample - 1, self._start)
            if unknown or habit or self._backlog.may_catch_up(rise_s, before, self.stamps(sample, sample + count)):
                self._backlog.add_tooth(sample, self._start)
                return False
        return rise_s >= min(_LEAST_GAP_S + 4 * spread, _SURE_GAP_S)

    def _measure(self, sample: int) -> tuple[float, float]:
        """The period of the stamps just before this sample, and how far their level jumps about."""
        period = self._period
        recent = self.stamps(max(sample - round(FIT_S / period), self._base), sample)
        numbers = anchors(recent, period)
        if len(numbers) < 5 or recent[-1] - recent[0] < 0.5:
            return period, np.inf
        if not self._exact and (measured := slope(numbers, recent[numbers], len(numbers) // 8 + 1)) > 0:
            period = measured
        jumps = np.abs(np.diff(recent[numbers] - numbers * period))
        if np.mean(jumps >= _LEAST_GAP_S) >= 0.3:
            return period, np.inf
        return period, float(jumps[jumps < _LEAST_GAP_S].max(initial=0))

    def _position(self, stamp: float, start: int, stop: int, final: bool) -> int | None:
        """Where a time falls among the stamps of a stretch without gaps."""
        near = start + first_at(stamp - self._period / 2, self.stamps(start, stop))
        backlog = self._backlog.as_of(near)
        period = backlog.period
        reach = round(FIT_S / period)
        found = float(self._buffer[near - self._base])
        if self._exact:
            return near if abs(stamp - found) < _LEAST_GAP_S else near + round((stamp - found) / period)
        if not final and backlog.awaits_floor(near, start, stop):
            return None
        if (position := backlog.position(stamp, near, start, stop)) is not None:
            return position
        around = np.diff(self.stamps(max(near - reach // 12, start), min(near + reach // 12 + 1, stop)))
        if not len(around) or np.abs(around - period).max() < period / 50:
            return near + round((stamp - found) / period)
        first = max(near - reach, start)
        offset = offset_on_line(stamp, self.stamps(first, min(near + reach, stop)), near - first, period, final)
        return None if offset is None else near + offset
