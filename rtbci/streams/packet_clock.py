"""Time stamps for a board. They count samples, lost ones too, and are steered gently to this computer's clock."""

from collections import Counter, deque

import numpy as np

from rtbci.arrays import Array

_COUNTER_WRAP = 256
# A Ganglion numbers its packets of two samples in rounds of 100, somewhere between 0 and 200.
_GANGLION_WRAP = 100
_GANGLION_HIGHEST = 200
_LEAST_STEPS = 20
_REGULAR_SHARE = 0.8
_LAG_WINDOW_S = 2.0
_FASTEST_STEERING = 0.1
_LOST_LAG_S = 0.35


class PacketCounter:
    """Finds lost samples. It is believed once it rises by a regular step, after a regular number of samples."""

    def __init__(self) -> None:
        self._steps: Counter[int] = Counter()
        self._sizes: Counter[int] = Counter()
        self._last: float | None = None
        self._highest = 0.0
        self._in_packet = 0

    def lost(self, counters: Array) -> Array:
        """How many samples were lost before each of the next ones."""
        counters = np.nan_to_num(counters)
        changes = np.diff(counters, prepend=counters[0] if self._last is None else self._last)
        starts = np.flatnonzero(changes)
        self._sizes.update(np.diff(starts, prepend=-self._in_packet).tolist())
        self._in_packet = len(counters) - int(starts[-1]) if len(starts) else self._in_packet + len(counters)
        self._last = float(counters[-1])
        self._highest = max(self._highest, float(counters.max()))
        size = _usual(self._sizes)
        steps = changes[starts]
        if size == 2 and self._highest <= _GANGLION_HIGHEST:
            steps = steps % _GANGLION_WRAP
        steps = np.where(steps > 0, steps, steps % _COUNTER_WRAP).clip(0, 1e6).astype(int)
        self._steps.update(steps.tolist())
        lost = np.zeros(len(counters), int)
        if step := _usual(self._steps):
            lost[starts] = size * np.maximum(steps // step - 1, 0)
        return lost


def _usual(seen: Counter[int]) -> int:
    """The value that nearly all have; 0 while there is none."""
    value, count = seen.most_common(1)[0] if seen else (0, 0)
    return value if count >= max(_LEAST_STEPS, _REGULAR_SHARE * seen.total()) else 0


class PacketClock:
    """A loss that the counter does not show is found later, from samples that stay behind the clock."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._counter = PacketCounter()
        self._stamp: float | None = None
        self._lags: deque[tuple[float, float]] = deque()  # Each as if the stamps had never been shifted.
        self._shifted = 0.0

    def stamp(self, count: int, counters: Array | None, arrival: float) -> tuple[Array, Array]:
        """The next samples' stamps, and how many samples were lost before each."""
        lost = np.zeros(count, int) if counters is None else self._counter.lost(counters)
        elapsed = np.cumsum(1 + lost) * self._period
        start = arrival - elapsed[-1] if self._stamp is None else self._stamp
        self._lags.append((arrival, arrival - start - elapsed[-1] + self._shifted))
        settled = False
        while arrival - self._lags[0][0] > _LAG_WINDOW_S:
            self._lags.popleft()
            settled = True
        # The least lag is the clocks' difference. No burst explains one that stays large: whole rounds were lost.
        least = min(lag for _, lag in self._lags) - self._shifted
        most = _FASTEST_STEERING * count * self._period
        shift = least if settled and least > _LOST_LAG_S else float(np.clip(least, -most, most))
        self._shifted += shift
        if shift > _LOST_LAG_S:
            lost[0] += round(shift / self._period)
        stamps = start + elapsed + (shift if shift > _LOST_LAG_S else np.linspace(0, shift, count + 1)[1:])
        self._stamp = float(stamps[-1])
        return stamps, lost
