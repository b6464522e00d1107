"""What a stream's time stamps mean: whose clock they are on, where samples are missing, and where markers fall."""

from collections import deque

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event, text_event
from rtbci.errors import notice

_FOREIGN_S = 10.0
_GAP_S = 0.5
# Stamps that come from the amplifier's own sample clock have no jitter, and can be trusted with a shorter gap.
_EXACT_GAP_S = 0.1
_EXACT_WITHIN_S = 1e-5
_EXACT_AFTER_CHUNKS = 10
_LONGEST_BURST_S = 3.0
_CLOCK_DRIFT = 1e-3
_RATE_CHECK_S = 4.0
_RATE_TOLERANCE = 0.05
_REMEMBERED_CHUNKS = 2000
_MOST_WAITING_MARKERS = 10_000


class Timeline:
    """Follows one stream through its reconnections. Samples are counted from the very first."""

    def __init__(self, name: str, sample_rate: float, speed: float) -> None:
        self._name, self._sample_rate, self._pace = name, sample_rate, sample_rate * speed
        self.n_samples = self._exact_chunks = 0
        self.offset = 0.0  # Add this to a stamp to get this computer's time.
        self.measured_rate: float | None = None
        self._chunks: deque[tuple[int, Array]] = deque(maxlen=_REMEMBERED_CHUNKS)
        self._waiting: deque[tuple[float, str]] = deque(maxlen=_MOST_WAITING_MARKERS)
        self._foreign = self._said_foreign = self._said_rate = False
        self._last_stamp = self._last_arrival = 0.0
        self._last_jump = self._rate_from = (0.0, 0)
        self._fresh = True

    def reconnected(self) -> None:
        """The next samples come from a new connection, perhaps on a new clock."""
        self._fresh = True

    def add(self, stamps: Array, arrival: float) -> list[int]:
        """Take in a chunk's stamps; return the samples in it that follow a gap."""
        first, last = float(stamps[0]), float(stamps[-1])
        gaps = self._begin(first, last, arrival) if self._fresh else []
        if last - self._last_stamp > _EXACT_GAP_S:
            gaps += self._gaps(stamps)
        exact = abs(last - self._last_stamp - len(stamps) / self._pace) < _EXACT_WITHIN_S
        self._exact_chunks = self._exact_chunks + 1 if exact else 0
        if self._foreign:  # The chunk that was quickest to arrive gives the best offset.
            self.offset = min(self.offset + _CLOCK_DRIFT * (arrival - self._last_arrival), arrival - last)
        self._chunks.append((self.n_samples, stamps.copy()))
        self.n_samples += len(stamps)
        if gaps or arrival - self._last_arrival > _LONGEST_BURST_S or self._fresh:
            self._rate_from = arrival, self.n_samples
        elif arrival - self._rate_from[0] > _RATE_CHECK_S and arrival - self._last_arrival > 0.002:
            self._check_rate(arrival, self.n_samples - len(stamps))
        self._last_stamp, self._last_arrival, self._fresh = last, arrival, False
        return gaps

    def mark(self, stamp: float, marker: str) -> None:
        """A marker, stamped on this computer's clock or on the stream's."""
        nearest = min(stamp, stamp - self.offset, key=lambda own: abs(own - self._last_stamp))
        lost = self.n_samples and abs(nearest - self._last_stamp) > 3600
        self._waiting.append((self._last_stamp if lost else nearest, marker))

    def events(self, everything: bool = False) -> list[Event]:
        """The markers that the samples so far have reached; with `everything`, the others too."""
        if not self._waiting or not self._chunks:
            return []
        reach = np.inf if everything else self._last_stamp + 0.5 / self._pace
        due = sorted((marker for marker in self._waiting if marker[0] <= reach), key=lambda marker: marker[0])
        if due:
            self._waiting = deque((m for m in self._waiting if m[0] > reach), maxlen=_MOST_WAITING_MARKERS)
        return [text_event(self._sample_at(stamp), marker) for stamp, marker in due]

    def _sample_at(self, stamp: float) -> int:
        earliest = stamp - 0.5 / self._pace
        for first, stamps in reversed(self._chunks):
            if stamps[0] < earliest:
                return min(first + int(np.sum(stamps < earliest)), self.n_samples - 1)
        return self._chunks[0][0]

    def _begin(self, first: float, last: float, arrival: float) -> list[int]:
        self._foreign = not abs(arrival - last) < _FOREIGN_S
        self.offset = arrival - last if self._foreign else 0.0
        if self._foreign and not self._said_foreign:
            self._said_foreign = True
            notice(
                f'Stream "{self._name}" is stamped on another clock, {-self.offset:+.0f} s off; times were converted.'
            )
        self._chunks.clear()
        self._last_jump, self._last_stamp, self._last_arrival = (first, self.n_samples), first, arrival
        self._exact_chunks = 0
        return [self.n_samples] if self.n_samples else []

    def _gaps(self, stamps: Array) -> list[int]:
        least_s = _EXACT_GAP_S if self._exact_chunks >= _EXACT_AFTER_CHUNKS else _GAP_S
        gaps, jumps_s = [], np.diff(stamps, prepend=self._last_stamp) - 1 / self._pace
        # Jumps too short to be gaps are followed too, since the next one is judged from the last.
        for index in np.flatnonzero(jumps_s > _EXACT_GAP_S).tolist():
            stamp, sample = float(stamps[index]), self.n_samples + index
            # Stamps also jump between bursts, but then the samples since the last jump fill the time.
            elapsed = stamp - self._last_jump[0]
            unfilled_s = elapsed - (sample - self._last_jump[1]) / self._pace
            if jumps_s[index] > least_s and (elapsed > _LONGEST_BURST_S or unfilled_s > least_s):
                gaps.append(sample)
            self._last_jump = stamp, sample
        return gaps

    def _check_rate(self, arrival: float, before: int) -> None:
        seconds, count = arrival - self._rate_from[0], self.n_samples - self._rate_from[1]
        self.measured_rate = count / seconds * self._sample_rate / self._pace
        slack = _RATE_TOLERANCE + max(self.n_samples - before, 0.5 * self._pace) / max(count, 1)
        if not self._said_rate and abs(self.measured_rate / self._sample_rate - 1) > slack:
            self._said_rate = True
            notice(
                f'Stream "{self._name}" declares a rate of {self._sample_rate:g} Hz but delivers about '
                f"{self.measured_rate:.0f}. If that is its true rate, give it with --rate."
            )
