"""What only a live stream can tell, by when its samples arrive: how its clock runs against this computer's, how many
samples it really sends, and how long a silence is its habit."""

from collections import deque

import numpy as np

from rtbci.errors import notice
from rtbci.intake.backlog import LONGEST_BACKLOG_S
from rtbci.intake.true_rate import RATE_TOLERANCE

STALL_S = 0.4
_PAUSE_S = 0.15
_LONGEST_BURST_S = 3.0
_FOREIGN_S = 10.0
_LOST_MARKER_S = 600.0
_PLAUSIBLE_LATENCY_S = (-0.02, 1.0)
_PROMPT_MARKER_S = (-0.005, 0.15)
_SLOT_S = 0.25
_LEAST_SLOTS = 8
_MOST_SLOTS = 32
_STEADY_S = 0.02
_DRIFT_S = 0.03
_DRIFT_WORTH_SAYING_S = 0.15
_TOOTH_S = 0.5
_RATE_CHECK_S = 4.0


class Delivery:
    """`measured_rate` is the rate that is delivered. Set `has_teeth` while the stamps jump without a loss."""

    def __init__(self, source: str, sample_rate: float, speed: float) -> None:
        self._source = source
        self._sample_rate = sample_rate
        self._pace = sample_rate * speed
        self._stall_s = STALL_S
        self.has_teeth = False
        self.measured_rate: float | None = None
        self._pauses: deque[float] = deque(maxlen=8)
        self._last = self._pause_ended = self._counted_from = -np.inf
        self._count = 0
        self._said_bursts = self._said_rate = False

    @property
    def stall_s(self) -> float:
        """The silence after which the signal counts as lost. A stream that keeps a backlog is given time for it."""
        return max(self._stall_s, LONGEST_BACKLOG_S) if self.has_teeth else self._stall_s

    def restart(self) -> None:
        """Samples were lost, so counting begins again."""
        self._counted_from = -np.inf

    def add(self, count: int, arrival: float) -> None:
        """So many samples have just come."""
        silence_s = arrival - self._last
        self._last = arrival
        if silence_s > _PAUSE_S:
            self._end_pause(silence_s, arrival)
        elif self._pauses and arrival - self._pause_ended > _PAUSE_S:  # It flows, so those pauses were stalls.
            self._pauses.clear()
            self._stall_s = STALL_S
        if silence_s > _LONGEST_BURST_S or self._counted_from == -np.inf:
            self._counted_from = arrival
            self._count = 0
            return
        # Up to the arrival before this one, since what a stall held back may still be coming.
        if silence_s > 0.002 and (seconds := arrival - silence_s - self._counted_from) > _RATE_CHECK_S:
            self._check_rate(seconds)
        self._count += count

    def _end_pause(self, silence_s: float, arrival: float) -> None:
        self._pause_ended = arrival
        if silence_s <= _LONGEST_BURST_S:
            self._pauses.append(silence_s)
        if len(self._pauses) < 2:
            return
        usual_s = sorted(self._pauses)[-2]  # The longest may have been a stall.
        self._stall_s = max(1.5 * usual_s + 0.1, STALL_S)
        if len(self._pauses) >= 4 and min(self._pauses) > 0.2 and not self._said_bursts:
            self._said_bursts = True
            notice(
                f"{self._source} sends {usual_s:.1f} s of signal at a time, so feedback lags by that much and moves in "
                "jerks. Choose a smaller chunk in the amplifier's program; for an OpenBCI dongle, set the latency "
                "timer of its FTDI driver to 1 ms."
            )

    def _check_rate(self, seconds: float) -> None:
        self.measured_rate = self._count / seconds * self._sample_rate / self._pace
        slack = RATE_TOLERANCE + self.stall_s * self._pace / self._count
        if not self._said_rate and abs(self.measured_rate / self._sample_rate - 1) > slack:
            self._said_rate = True
            notice(
                f"{self._source} declares a rate of {self._sample_rate:g} Hz but delivers about "
                f"{self.measured_rate:.0f}. If that is its true rate, give it with --rate."
            )


class StreamClock:
    """How far a stream's stamps are from this computer's time.

    The lag from stamp to arrival is latency plus the clocks' difference. The latency is taken to stay what it was at
    the start, so a steady change in the least lag is drift. `trusted` stamps are not watched for it.
    """

    def __init__(self, source: str, trusted: bool) -> None:
        self._source = source
        self._trusted = trusted
        self._said: set[str] = set()
        self.connect(0.0, 0.0)

    def connect(self, stamp: float, arrival: float) -> float:
        """A connection's first chunk has come. Returns what must be added to its stamps, if their clock is foreign."""
        self._foreign = self._following = not abs(arrival - stamp) < _FOREIGN_S
        self._slots: deque[tuple[float, float]] = deque(maxlen=_MOST_SLOTS)
        self._began = self._slot_began = self._fitted_at = arrival
        self._least = np.inf
        self._least_at = arrival
        self._latency: float | None = None
        self._offset = self._slope = 0.0
        self._steady = False
        if self._foreign:
            self._say("foreign", f"is stamped on another clock, {stamp - arrival:+.0f} s off; times were converted.")
        return arrival - stamp if self._foreign else 0.0

    def offset(self, now: float) -> float:
        """Add this to a shifted stamp to get this computer's time."""
        return self._offset + self._slope * min(now - self._fitted_at, 1.0) if self._following else 0.0

    def add(self, stamp: float, arrival: float, after_gap: bool) -> None:
        """A chunk with this last shifted stamp has come."""
        lag = arrival - stamp
        if self._foreign and not self._steady:
            self._offset = min(self._offset, lag)
        if self._trusted:
            return
        if after_gap and self._steady and (early_s := self._offset + (self._latency or 0) - lag) > _PAUSE_S:
            self._slots = deque(((at, own - early_s) for at, own in self._slots), _MOST_SLOTS)
            self._offset -= early_s
            self._following = True
            self._least = np.inf
            self._say("forward", f"jumped {early_s:.1f} s ahead of this computer's clock; markers were realigned.")
        if arrival - self._slot_began >= _SLOT_S:
            if self._least < np.inf:
                self._slots.append((self._least_at, self._least))
            self._slot_began = arrival
            self._least = np.inf
        if lag < self._least:
            self._least = lag
            self._least_at = arrival

    def fit(self, now: float, has_teeth: bool) -> None:
        """Bring the estimate up to date, twice a second at most. This takes a moment, so call it after decoding.

        Stamps that creep and jump back (`has_teeth`) do not drift, unless they get further off than a tooth is high.
        """
        if len(self._slots) < _LEAST_SLOTS or now - self._fitted_at < 2 * _SLOT_S:
            return
        times, lags = np.array(self._slots).T
        third = len(lags) // 3
        slope = float(np.median((lags[third:] - lags[:-third]) / (times[third:] - times[:-third])))
        levels = lags - slope * (times - now)
        level = float(np.median(levels))
        scatter = float(np.quantile(np.abs(levels - np.median(levels)), 0.8))
        self._offset += self._slope * min(now - self._fitted_at, 1.0)
        self._fitted_at = now
        self._steady = scatter < _STEADY_S
        self._slope = 0.0
        if not self._steady:
            return
        if self._latency is None or len(lags) < _MOST_SLOTS:
            latency = level - slope * (now - self._began)
            plausible = not self._foreign and _PLAUSIBLE_LATENCY_S[0] <= latency <= _PLAUSIBLE_LATENCY_S[1]
            self._latency = latency if plausible else 0.0
        self._offset = level - self._latency
        self._slope = slope
        if has_teeth and not self._foreign and abs(self._offset) < _TOOTH_S:
            self._following = False
            return
        self._following |= abs(self._offset) > _DRIFT_S + 4 * scatter
        if not self._foreign and abs(self._offset) > _DRIFT_WORTH_SAYING_S and abs(slope) < RATE_TOLERANCE:
            self._say("drift", "is stamped on a clock that drifts from this computer's; markers are realigned to it.")

    def marker_time(self, stamp: float, arrival: float, shift: float, newest: float) -> float:
        """A marker's time among the shifted stamps. It may be on this computer's clock, the signal's, or neither."""
        ours = stamp - self.offset(arrival)
        if _PROMPT_MARKER_S[0] <= arrival - stamp <= _PROMPT_MARKER_S[1]:
            return ours
        nearest = min(stamp + shift, ours, key=lambda time: abs(time - newest))
        if abs(nearest - newest) < _LOST_MARKER_S:
            return nearest
        self._say("markers", "has its markers on a clock of their own, so they are placed by when they arrive.")
        return arrival - self.offset(arrival)

    def _say(self, topic: str, words: str) -> None:
        if topic not in self._said:
            self._said.add(topic)
            notice(f"{self._source} {words}")
