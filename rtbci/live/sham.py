"""Sham feedback: made-up decisions that look like a real person's, and owe nothing to their EEG."""

from collections import deque

import numpy as np
import scipy

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S

# Like a starter's output: noise averaged over a window of 1 s, then smoothed for 1 s, with a spread in log odds.
_WINDOW_HOPS = 10
_STEP = 1 - np.exp(-HOP_S / 1.0)
_SPREAD = 0.5
_SCORED_HOPS = slice(13, 50)  # After the cue, with the Graz timing.
# Real output stops for a moment at each blink.
_PAUSES_A_SECOND, _PAUSE_HOPS = 0.1, 4
# An artifact this long is a fault that the operator is told of, and a bar that moved on would give the sham away.
LASTING_ARTIFACT_S = 2.0


class Sham:
    """Leans towards the class that is `cued`, so that the bar is right in about `accuracy` of trials.

    Of the real decisions it takes only the time, and the states that stand for a fault of the equipment.
    """

    def __init__(self, n_classes: int, recipe: Recipe, accuracy: float, seed: int | None = None) -> None:
        self.cued: int | None = None
        self._n_classes = n_classes
        self._bounded = recipe.output == "bounded"
        self._rests = recipe.rest or recipe.timing == "cued"
        self._random = np.random.default_rng(seed)
        response = np.convolve(np.ones(_WINDOW_HOPS) / _WINDOW_HOPS, _STEP * (1 - _STEP) ** np.arange(200))
        self._noise = _SPREAD / np.linalg.norm(response)
        scored = np.zeros(_SCORED_HOPS.stop)
        scored[_SCORED_HOPS] = 1
        spread_of_the_sum = self._noise * np.linalg.norm(np.convolve(response, scored))
        self._lean = _separation(accuracy, n_classes) * spread_of_the_sum / np.cumsum(response)[_SCORED_HOPS].sum()
        self._window = deque([np.zeros(n_classes)] * _WINDOW_HOPS, _WINDOW_HOPS)
        self._scores = np.zeros(n_classes)
        self._paused_for = self._artifact_hops = 0

    def in_place_of(self, real: list[float]) -> list[float]:
        """The next row, under the same columns as the real one."""
        drive = self._noise * self._random.standard_normal(self._n_classes)
        if (cued := self.cued) is not None:
            drive[cued] += self._lean
        self._window.append(drive)
        self._scores += _STEP * (sum(self._window) / _WINDOW_HOPS - self._scores)
        state = self._state(State(int(real[-1])), cued)
        odds = np.exp(self._scores if state is State.DECODING else np.zeros(self._n_classes))
        probabilities = odds / odds.sum()
        return [real[0], *self._distances(probabilities, state).tolist(), *probabilities.tolist(), float(state)]

    def _state(self, real: State, cued: int | None) -> State:
        self._paused_for = _PAUSE_HOPS if self._random.random() < _PAUSES_A_SECOND * HOP_S else self._paused_for - 1
        self._artifact_hops = self._artifact_hops + 1 if real is State.ARTIFACT else 0
        if real in (State.WARMING_UP, State.SIGNAL_LOST):
            return real
        if self._paused_for > 0 or self._artifact_hops >= round(LASTING_ARTIFACT_S / HOP_S):
            return State.ARTIFACT
        return State.REST if self._rests and cued is None else State.DECODING

    def _distances(self, probabilities: Array, state: State) -> Array:
        shown = probabilities[1:] if self._n_classes == 2 else probabilities
        if state is not State.DECODING:
            return np.zeros(len(shown))
        return 2 * shown - 1 if self._bounded else np.log(shown / (1 - shown))


def _separation(accuracy: float, n_classes: int) -> float:
    """How far one of several standard normal values must be raised, to be the largest this often."""
    z = np.linspace(-8, 8, 801)
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    raised = np.linspace(-3, 6, 181)
    shares = scipy.special.ndtr(z + raised[:, None]) ** (n_classes - 1) @ weights
    return float(np.interp(accuracy, shares, raised))
