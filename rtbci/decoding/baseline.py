"""Keeping a long rest at rest.

Adaptation takes the running mean for the middle of the classes, so a long rest would come to look like it. But a
mean that moves from the calibration's mix of classes towards its rest may be no drift: the person may just be resting.
That much of the adaptation is given back, with two exceptions. While cues are coming, the classes are mixed as they
were in calibration. And a mean that lands far beyond rest as the run begins is that of a new day.
"""

from collections import deque

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.decisions import State
from rtbci.dsp.hops import HOP_S

# A cue counts from a little after it, so that a marker which arrives late changes nothing, until the next is overdue.
_CUE_FROM_HOPS, _CUE_UNTIL_HOPS = 10, 130
_NEW_DAY = 2.5  # In ways from the mix to rest. Nothing is given back of a start so far away.


class Baseline:
    """`arrays["rest"]` is how far each class's score lies from its usual mean at rest.

    `share` holds how much of that is given back at the start, and at least. The run's beginning lasts `settling_s`.
    `prior_s` and `adaptation_s` are the running mean's. Without a prior, as in a starter, the mean has first to be
    found, and its moves say nothing until then.
    """

    def __init__(self, arrays: Arrays, n_classes: int, prior_s: float, adaptation_s: float) -> None:
        rest = take(arrays, "rest", n_classes)
        self._rest = rest - rest.mean()
        self._reading = self._rest / (self._rest @ self._rest + 1e-100)
        self._share, self._least = take(arrays, "share", 2).tolist()
        self._settling_hops = take(arrays, "settling_s", 1)[0] / HOP_S
        self._prior_hops = prior_s / HOP_S
        self._most_hops = max(adaptation_s / HOP_S, 1.0)
        self._adapted_hops = 0
        self._place: float | None = None
        self._reach = self._share
        self._last_cue = -_CUE_UNTIL_HOPS
        self.coming: deque[int] = deque()

    def apply(self, scores: Array, scores_of_mean: Array, states: Array, hops: int, adapting: bool) -> None:
        """Mend the scores that follow so many hops in place, given what the classifier says of the running mean."""
        shares = np.empty(len(scores))
        for row, (place, state) in enumerate(zip((scores_of_mean @ self._reading).tolist(), states.tolist())):
            while self.coming and self.coming[0] + _CUE_FROM_HOPS <= hops + row:
                self._last_cue = self.coming.popleft()
            if state == State.DECODING and adapting:
                self._follow(place, cued=hops + row - self._last_cue < _CUE_UNTIL_HOPS)
            shares[row] = self._share
        scores += shares[:, None] * self._rest

    def _follow(self, place: float, cued: bool) -> None:
        move = 0.0 if self._place is None else place - self._place
        self._place = place
        self._adapted_hops += 1
        if cued:  # What was given back fades as the mean forgets it.
            self._share *= 1 - 1 / min(self._prior_hops + self._adapted_hops, self._most_hops)
            self._reach = self._share
        elif self._adapted_hops > self._settling_hops:
            self._share = min(max(self._share + move, self._least), 1.0)
        elif self._prior_hops:
            self._reach += move
            self._share = min(max(self._reach, self._least), 1.0, max(_NEW_DAY - self._reach, 0.0))
