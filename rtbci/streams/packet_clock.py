"""Time stamps for a board. They count samples, lost ones too, and are steered gently to this computer's clock."""

from collections import Counter, deque

import numpy as np

from rtbci.arrays import Array

_COUNTER_WRAP = 256
_LEAST_STEPS, _REGULAR_SHARE = 20, 0.8
_LAG_WINDOW_S = 2.0
_FASTEST_STEERING = 0.1
_LOST_LAG_S = 0.7


class PacketClock:
    """A packet counter is believed once it is seen to rise by a regular step."""

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._steps: Counter[int] = Counter()
        self._counter: float | None = None
        self._stamp: float | None = None
        self._lags: deque[tuple[float, float]] = deque()

    def stamp(self, count: int, counters: Array | None, arrival: float) -> tuple[Array, Array]:
        """The next samples' stamps, and how many samples were lost before each."""
        lost = np.zeros(count, int) if counters is None else self._lost(counters)
        elapsed = np.cumsum(1 + lost) * self._period
        start = arrival - elapsed[-1] if self._stamp is None else self._stamp
        self._lags.append((arrival, arrival - start - elapsed[-1]))
        settled = False
        while arrival - self._lags[0][0] > _LAG_WINDOW_S:
            settled = bool(self._lags.popleft())
        # The least lag is the clocks' difference. No burst explains one that stays large: whole rounds were lost.
        least, most = min(lag for _, lag in self._lags), _FASTEST_STEERING * count * self._period
        shift = least if settled and least > _LOST_LAG_S else float(np.clip(least, -most, most))
        self._lags = deque((time, lag - shift) for time, lag in self._lags)
        if shift > _LOST_LAG_S:
            lost[0] += round(shift / self._period)
        stamps = start + elapsed + (shift if shift > _LOST_LAG_S else np.linspace(0, shift, count + 1)[1:])
        self._stamp = float(stamps[-1])
        return stamps, lost

    def _lost(self, counters: Array) -> Array:
        steps = np.diff(counters, prepend=counters[0] if self._counter is None else self._counter)
        steps = np.where(steps > 0, steps, steps % _COUNTER_WRAP).clip(0, 1e6).astype(int)
        self._steps.update(steps[self._counter is None :].tolist())
        self._counter = float(counters[-1])
        usual, seen = self._steps.most_common(1)[0] if self._steps else (0, 0)
        if not usual or seen < max(_LEAST_STEPS, _REGULAR_SHARE * self._steps.total()):
            return np.zeros(len(counters), int)
        return np.asarray(np.maximum(steps // usual - 1, 0))
