"""What happens to features over time: adaptation, which follows drift but not a long rest, and smoothing."""

import math
from collections import deque

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.decoding.decisions import State
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel

# The training mean counts as this much signal. It lets the mean settle quickly on a new day, while a command held
# for the very first 10 s still keeps three quarters of its size.
PRIOR_S = 30.0
_DECODING = int(State.DECODING)
_ARTIFACT = int(State.ARTIFACT)
_NOWHERE = np.empty((0, 0))
# A cue counts from a little after it, so that a marker which arrives late changes nothing, until the next is overdue.
_CUE_FROM_HOPS, _CUE_UNTIL_HOPS = 10, 130
_IMAGERY_UNTIL_HOPS = 50
_MOST_TRIAL_HOPS = 600  # About the trials of the two minutes that adaptation remembers.
_NEW_DAY = 2.5  # In ways from the mix to rest. Nothing is given back of a start so far away.


@kernel()
def _condition(
    features: Array, states: Array, mean: Array, level: Array, count: float, most: float, step: float, means: Array
) -> float:
    for row in range(len(features)):
        own = features[row]
        if states[row] == _DECODING:
            if count == 0:
                for i in range(len(own)):  # `mean[:] = own` would take Numba seconds to compile.
                    mean[i] = own[i]
                count = 1.0
            count = min(count + 1, most) if most else count
            pull = 1 / count if most else 0.0
            for i in range(len(own)):
                deviation = own[i] - mean[i]
                mean[i] += pull * deviation
                level[i] += step * (deviation - level[i])
        elif states[row] != _ARTIFACT:
            level[:] = 0.0
        for i in range(len(own)):
            own[i] = level[i]
        if len(means):
            for i in range(len(own)):
                means[row, i] = mean[i]
    return count


class Conditioner:
    """Subtracts a running mean from the features, then smooths them. Only hops in state 0 count.

    The mean starts at `centre`, which counts as `prior_s` of signal, and forgets with the time constant
    `adaptation_s`; at 0 it stays there. Smoothing is exponential and covers 63 % of a step in `smoothing_s`. It holds
    through an artifact, and after lost signal starts again from the mean. Smoothing features, not scores, lets the
    classifier learn from what it will be given.
    """

    def __init__(self, centre: Array, adaptation_s: float, smoothing_s: float, prior_s: float = PRIOR_S) -> None:
        self.centre = centre
        self._mean = centre.copy()
        self._level = np.zeros(len(centre))
        self._count = prior_s / HOP_S
        self._most = adaptation_s / HOP_S
        self._step = 1 - math.exp(-HOP_S / smoothing_s) if smoothing_s else 1.0

    def apply(self, features: Array, states: Array, adapting: bool = True, means: Array = _NOWHERE) -> None:
        """Condition (hops, features) in place. `means`, of the same shape, gets the running mean after each hop."""
        most = self._most if adapting else 0.0
        self._count = _condition(features, states, self._mean, self._level, self._count, most, self._step, means)


class Baseline:
    """Keep a long rest at rest. `arrays["rest"]` is how far each class's score lies from its usual mean at rest.

    Adaptation takes the running mean for the middle of the classes, so a long rest would come to look like it. But a
    mean that moves from the calibration's mix of classes towards its rest may be no drift: the person may just be
    resting. That much of the adaptation is given back, with two exceptions. While cues are coming, the classes are
    mixed as they were in calibration. And a mean that lands far beyond rest as the run begins is that of a new day.

    `share` holds how much of that is given back at the start, and at least. The run's beginning lasts `settling_s`.
    `prior_s` and `adaptation_s` are the running mean's. Without a prior, as in a starter, the mean has first to be
    found, and its moves say nothing until then.

    A starter has no calibration whose mix the mean could stand for. In a cued run the person mostly rests, so the mean
    lies near their rest. With `guess_worth_s`, the threshold is therefore put where the output lies from 1 to 5 s after
    the cues: there, rest and the movement come equally often, whichever each trial was.
    """

    def __init__(self, arrays: Arrays, n_classes: int, prior_s: float, adaptation_s: float) -> None:
        rest = take(arrays, "rest", n_classes)
        self._rest = rest - rest.mean()
        self._reading = self._rest / (self._rest @ self._rest + 1e-100)
        self._share, self._least = take(arrays, "share", 2).tolist()
        self._settling_hops = take(arrays, "settling_s", 1)[0] / HOP_S
        self._prior_hops = prior_s / HOP_S
        self._most_hops = max(adaptation_s / HOP_S, 1.0)
        self._guess_hops = abs(take(arrays, "guess_worth_s", 1)[0]) / HOP_S if "guess_worth_s" in arrays else None
        self._guess = self._share
        self._cued = False
        self._trial_hops = 0
        self._trial_place = 0.0
        self._adapted_hops = 0
        self._place: float | None = None
        self._reach = self._share
        self._last_cue = -_CUE_UNTIL_HOPS
        self.coming: deque[int] = deque()

    def apply(self, scores: Array, scores_of_mean: Array, states: Array, hops: int, adapting: bool) -> None:
        """Mend the scores that follow so many hops in place, given what the classifier says of the running mean."""
        shares = np.empty(len(scores))
        places = zip((scores_of_mean @ self._reading).tolist(), (scores @ self._reading).tolist(), states.tolist())
        for row, (place, beyond_mean, state) in enumerate(places):
            while self.coming and self.coming[0] + _CUE_FROM_HOPS <= hops + row:
                self._last_cue = self.coming.popleft()
            if state == State.DECODING and adapting:
                since_cue = hops + row - self._last_cue
                self._follow(place, cued=since_cue < _CUE_UNTIL_HOPS)
                self._follow_trials(place, beyond_mean, since_cue)
            shares[row] = self._share
        scores += shares[:, None] * self._rest

    def _follow_trials(self, place: float, beyond_mean: float, since_cue: int) -> None:
        """Put a starter's threshold at the trials' mean while cues come. When they stop, the person rests."""
        if self._guess_hops is None:
            return
        was_cued, self._cued = self._cued, since_cue < _CUE_UNTIL_HOPS
        if since_cue < _IMAGERY_UNTIL_HOPS:
            self._trial_hops = min(self._trial_hops + 1, _MOST_TRIAL_HOPS)
            self._trial_place += (place + beyond_mean - self._trial_place) / self._trial_hops
        if self._cued and self._trial_hops:
            trust = self._trial_hops / (self._trial_hops + self._guess_hops)
            self._share = min(max(trust * (place - self._trial_place) + (1 - trust) * self._guess, 0.0), 1.0)
        elif was_cued:
            self._share = max(self._share, self._guess)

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
