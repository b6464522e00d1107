"""Stamps that jump ahead and later catch up, so that their levels draw a saw's teeth.

A program that stamps samples as it works off a backlog does that, and so does one that resets a drifting clock now and
then. The sample count is believed: the floor of the levels is the true time, and samples were lost only if the floor
rises for good. That takes seconds to tell. Meanwhile the samples pass, so such a gap is reported late.
"""

from bisect import bisect_right
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass

import numpy as np

from rtbci.arrays import Array
from rtbci.intake.levels import FIT_S, lasting_tilt, levels_of, trend

LONGEST_BACKLOG_S = 1.25  # A longer jump is a gap at once.
_LEAST_LOSS_S = 0.4  # Below this, the floor's own unevenness could pass for a loss.
_LONGEST_USUAL_JUMP_S = 0.5
_REVIEW_S = 0.25
_PATIENCE_S = 10.0
_LONGEST_TOOTH_S = 30.0
_FLOOR_TEETH = 3
_SETTLED_S = 1.5
_LEAST_CREEP = 0.005
_RATE_S, _LEARN_EVERY_S = 60.0, 1.0


@dataclass
class _Suspect:
    """A jump that may have lost samples, and how many samples there will be when it is next looked at."""

    sample: int
    review_at: int


class Backlog:
    """Keeps the teeth of one signal. `stamps(start, stop)` gives its stamps, and `period` is what a sample should take.

    Each `start` is the first sample of the stretch without gaps in which the sample in question lies. Every answer
    rests on a set range of samples, however many more have come.
    """

    def __init__(self, stamps: Callable[[int, int], Array], period: float) -> None:
        self._stamps = stamps
        self.period = period
        self._learn_at = 0
        self._past_periods: list[tuple[int, float]] = []
        self._teeth: list[int] = []
        self._suspects: list[_Suspect] = []

    @property
    def in_doubt_from(self) -> float:
        """The first sample that may yet turn out to follow a gap."""
        return self._suspects[0].sample if self._suspects else np.inf

    @property
    def last_tooth(self) -> int:
        """The sample that followed the last such jump; 0 if there was none."""
        return self._teeth[-1] if self._teeth else 0

    def has_teeth(self, sample: int) -> bool:
        """Whether a jump was taken for a tooth not long before this sample."""
        return bool(self._teeth_before(sample))

    def wanders(self, sample: int, start: int) -> bool:
        """Whether the stamps had teeth before this sample, and have not settled since."""
        teeth = self._teeth_before(sample)
        return bool(teeth) and not self._has_settled(max(teeth[-1], start), sample)

    def may_catch_up(self, rise_s: float, before: Array, after: Array) -> bool:
        """Whether the stamps around a first jump are uneven, or gain so fast that they would make up for it."""
        earlier = trend(before, self.period)
        later = trend(after, self.period)
        if earlier and not earlier.straight:
            return True
        creep = earlier.creep if earlier else 0.0
        if later and later.fall_s > 2 * (earlier.scatter_s if earlier else 0.0):
            creep = max(creep, later.creep)
        return creep > max(rise_s / _LONGEST_TOOTH_S, _LEAST_CREEP)

    def add_tooth(self, sample: int, start: int) -> None:
        """The stamps jump before this sample, and are given time to catch up."""
        if self._rise_s(sample, sample + 1, start) >= _LEAST_LOSS_S:
            self._suspects.append(_Suspect(sample, sample + self._samples(_REVIEW_S)))
        self._teeth.append(sample)

    def review(self, until: int, start: int, ended: bool = False) -> list[int]:
        """The jumps that the samples before `until` show to be gaps. If the stretch has `ended`, no doubt remains."""
        gaps = []
        while self._suspects and (ended or self._suspects[0].review_at <= until):
            suspect = self._suspects[0]
            stop = min(suspect.review_at, until)
            is_loss = self._is_loss(suspect.sample, stop, start, last_look=suspect.review_at > until)
            if is_loss is None:
                suspect.review_at += self._samples(_REVIEW_S)
                continue
            if is_loss:
                start = self._likeliest_gap(suspect.sample, stop, start)
                self._teeth.remove(start)
                gaps.append(start)
            self._suspects = [later for later in self._suspects[1:] if later.sample > start]
        return gaps

    def awaits_floor(self, near: int, start: int, stop: int) -> bool:
        """Whether `near` lies in a first tooth that has not ended by `stop`, so that the floor is yet to be seen."""
        if stop - start >= self._samples(_PATIENCE_S) or any(start < tooth < stop for tooth in self._teeth):
            return False
        return self.has_teeth(start) or (self._creeps(start, near + 1) and self._creeps(start, stop))

    def position(self, stamp: float, near: int, start: int, stop: int) -> int | None:
        """The sample at this time, by the floor around the sample `near`; None if the stamps there have no teeth."""
        first_tooth = next((tooth for tooth in self._teeth if start < tooth < stop), start)
        before_first = near < first_tooth < start + self._samples(_PATIENCE_S)
        if before_first and (self.has_teeth(start) or self._creeps(start, near + 1)):
            return first_tooth + round((stamp - self._floor(first_tooth, start)) / self.period)
        if self.wanders(near, start):
            return near + 1 + round((stamp - self._floor(near + 1, start)) / self.period)
        return None

    def as_of(self, sample: int) -> "Backlog":
        """This, with the period that was believed at that sample."""
        earlier = copy(self)
        earlier.period = next((period for until, period in self._past_periods if sample < until), self.period)
        return earlier

    def learn_period(self, sample: int, oldest: int) -> None:
        """Give up the expected period if the stamps stray further from it than a backlog would, or for longer."""
        if sample < self._learn_at:
            return
        self._learn_at = sample + self._samples(_LEARN_EVERY_S)
        stamps = self._stamps(max(sample - self._samples(_RATE_S), oldest), sample)
        error = lasting_tilt(stamps, self.period, LONGEST_BACKLOG_S)
        if not error and len(stamps) > self._samples(_LONGEST_TOOTH_S) and not self.has_teeth(sample):
            line = trend(stamps, self.period)
            error = -line.creep * self.period if line and line.straight else 0.0
        if error and self.period + error > 0:
            self._past_periods.append((sample, self.period))
            self.period += error

    def forget(self, oldest: int) -> None:
        """The stamps before this sample are no longer kept."""
        del self._teeth[: bisect_right(self._teeth, oldest)]
        self._past_periods = [(until, period) for until, period in self._past_periods if until > oldest]
        self._suspects = [suspect for suspect in self._suspects if suspect.sample > oldest]

    def _samples(self, seconds: float) -> int:
        return max(round(seconds / self.period), 1)

    def _teeth_before(self, sample: int) -> list[int]:
        first = bisect_right(self._teeth, sample - self._samples(_LONGEST_TOOTH_S))
        return self._teeth[first : bisect_right(self._teeth, sample)]

    def _creeps(self, start: int, stop: int) -> bool:
        line = trend(self._stamps(start, stop), self.period)
        return line is not None and line.creep > _LEAST_CREEP and line.fall_s < LONGEST_BACKLOG_S

    def _has_settled(self, since: int, stop: int) -> bool:
        if stop - since < self._samples(_SETTLED_S):
            return False
        line = trend(self._stamps(max(since, stop - self._samples(FIT_S)), stop), self.period)
        return line is not None and line.straight and abs(line.creep) < _LEAST_CREEP

    def _floor(self, sample: int, start: int) -> float:
        """The earliest time for this sample that the stamps of the last few teeth imply."""
        teeth = self._teeth_before(sample - 1)
        first = teeth[-_FLOOR_TEETH] if len(teeth) >= _FLOOR_TEETH else sample - self._samples(_LONGEST_TOOTH_S)
        first = max(min(first, sample - self._samples(FIT_S)), start)
        return float(levels_of(self._stamps(first, sample), self.period).min()) + (sample - first) * self.period

    def _rise_s(self, sample: int, stop: int, start: int) -> float:
        return float(levels_of(self._stamps(sample, stop), self.period).min()) - self._floor(sample, start)

    def _step_s(self, sample: int) -> float:
        return float(np.diff(self._stamps(sample - 1, sample + 1))[0]) - self.period

    def _is_loss(self, sample: int, stop: int, start: int, last_look: bool) -> bool | None:
        rise_s = self._rise_s(sample, stop, start)
        if rise_s < _LEAST_LOSS_S:
            return False
        if last_look:  # Only a jump that is large by itself counts, since a backlog may have been growing.
            return self._step_s(sample) >= _LONGEST_USUAL_JUMP_S
        if self._has_settled(sample, stop) and not self.has_teeth(sample - 1):
            return True
        waited_s = (stop - sample) * self.period
        if waited_s < _PATIENCE_S:
            return None
        line = trend(self._stamps(sample, stop), self.period)
        if line and line.straight and rise_s - line.creep * (_LONGEST_TOOTH_S - waited_s) < _LEAST_LOSS_S:
            return None
        return True

    def _likeliest_gap(self, sample: int, stop: int, start: int) -> int:
        """Of the jumps from this one on, the first that accounts for the loss, or else the largest."""
        enough_s = max(0.9 * self._rise_s(sample, stop, start), _LONGEST_USUAL_JUMP_S)
        jumps = [suspect.sample for suspect in self._suspects if suspect.sample < stop]
        largest = max(jumps, key=self._step_s)
        if self._step_s(largest) < _LEAST_LOSS_S:  # The samples were lost a few at a time.
            return sample
        return next((jump for jump in jumps if self._step_s(jump) >= enough_s), largest)
