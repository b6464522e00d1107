"""Sham feedback: made-up decisions that are like this person's real ones in all but meaning.

The sham's class scores are autoregressive noise, x[t] = a1 x[t-1] + ... + ap x[t-p] + e[t], with the size and the
spectrum of the last two minutes of the real output. It has no push towards the cue, which would make it larger in
trials. It draws many courses for a trial instead, and plays one that ends as it should.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S

_MEMORY_HOPS = round(120 / HOP_S)
_REFIT_HOPS = 10
_LEAST_HOPS = 30
_ORDER = 30
_HOPS_A_COEFFICIENT = 10
_COURSES = 100
_FINALISTS = 3


class Cue(NamedTuple):
    """The trial under way, and its class."""

    trial: int
    target: int


def fit_noise(scores: Array) -> tuple[Array, float]:
    """The coefficients, a1 last, and the size of e, by Burg's method (1975), whose models are always stable.

    `scores` is shaped (hops, classes), sums to 0 over the classes, and is NaN where a hop was not decoded.
    """
    n_known = int(np.isfinite(scores[:, 0]).sum())
    variance = float(np.nansum(scores**2)) / max(n_known * (scores.shape[1] - 1), 1)
    coefficients = np.zeros(0)
    forward = backward = scores
    for _ in range(min(2 + n_known // _HOPS_A_COEFFICIENT, _ORDER)):
        forward, backward = forward[1:], backward[:-1]
        reflection = 2 * np.nansum(forward * backward) / (np.nansum(forward**2 + backward**2) + 1e-300)
        forward, backward = forward - reflection * backward, backward - reflection * forward
        coefficients = np.r_[reflection, coefficients - reflection * coefficients[::-1]]
        variance *= 1 - reflection**2
    return np.r_[np.zeros(_ORDER - len(coefficients)), coefficients], math.sqrt(max(variance, 0))


class Sham:
    """Make up a row for each real one. It leans to the `cue`'s class over the `scored` hops in `accuracy` of trials.

    It stops whenever the real output does, as at a blink. Only a rest state's pauses are made up, at the real rate,
    since those tell whether the person imagines. From a cue on, it owes nothing else to the EEG until the trial ends.
    """

    def __init__(self, n_classes: int, recipe: Recipe, accuracy: float, scored: range, seed: int | None = None) -> None:
        self.cue: Cue | None = None
        self._n_classes = n_classes
        self._recipe = recipe
        self._accuracy = accuracy
        self._scored = scored
        self._random = np.random.default_rng(seed)
        self._real: deque[Array] = deque(maxlen=_MEMORY_HOPS)
        self._shown_squares: deque[float] = deque(maxlen=_MEMORY_HOPS)
        self._n_decoded = 0
        self._shuffled = self._random.permutation(n_classes)
        self._coefficients, self._innovation = np.zeros(_ORDER), 0.0
        self._recent = np.zeros((_ORDER, n_classes))
        self._planned_for: Cue | None = None
        self._planned: deque[Array] = deque()
        # How often the real rest state came, by whether a trial was under way and whether it had rested a hop before.
        self._rests = np.ones((2, 2, 2))
        self._rests_known = self._rests.copy()
        self._really_resting = self._resting = True

    def in_place_of(self, real: list[float]) -> list[float]:
        """The next row, under the same columns as the real one."""
        cue, state = self.cue, State(int(real[-1]))
        self._remember(real[-1 - self._n_classes : -1], state)
        if not cue:
            self._planned.clear()
            if state is State.DECODING and self._n_decoded % _REFIT_HOPS == 0:
                self._fit()
        elif cue != self._planned_for:
            self._plan(cue)
        if self._recipe.rest and state in (State.DECODING, State.REST):
            state = self._made_up_rest(state, in_trial=cue is not None)
        scores = np.zeros(self._n_classes)
        if state is State.DECODING:
            scores = self._planned.popleft() if self._planned else self._next(self._recent)
            # Until there is enough to fit, the real scores are borrowed, under shuffled classes.
            if not self._innovation or (not cue and self._n_decoded < _LEAST_HOPS):
                scores = np.nan_to_num(self._real[-1][self._shuffled])
            self._recent = np.vstack([self._recent[1:], scores])
        self._shown_squares.append(float(scores.var()) * self._n_classes)
        return [real[0], *self._columns(scores, state), float(state)]

    def start_afresh(self) -> None:
        """Forget the real output so far, since another decoder takes over."""
        self._real.clear()
        self._shown_squares.clear()
        self._n_decoded = 0

    def _remember(self, probabilities: list[float], state: State) -> None:
        logs = np.log(np.maximum(probabilities, 1e-300))
        self._real.append(logs - logs.mean() if state is State.DECODING else logs * np.nan)
        self._n_decoded += state is State.DECODING
        if state is State.WARMING_UP:
            self._recent[:] = 0

    def _fit(self) -> None:
        self._coefficients, self._innovation = fit_noise(np.array(self._real))

    def _next(self, recent: Array) -> Array:
        """The scores after these, whose first axis is time."""
        predicted = np.einsum("t,t...->...", self._coefficients, recent)
        return np.asarray(predicted + self._innovation * self._random.standard_normal(predicted.shape))

    def _plan(self, cue: Cue) -> None:
        """Choose the class that this trial will favour, and a course of the noise that does."""
        self._planned_for = cue
        self._fit()
        if self._recipe.timing == "cued":  # Such a decoder sums from the cue.
            self._recent[:] = 0
        courses = np.zeros((_ORDER + self._scored.stop, _COURSES, self._n_classes))
        courses[:_ORDER] = self._recent[:, None]
        for hop in range(self._scored.stop):
            courses[_ORDER + hop] = self._next(courses[hop : _ORDER + hop])
        courses = courses[_ORDER:]
        sums = courses[self._scored.start :].sum(axis=0)
        favoured = self._favoured(cue.target, np.bincount(sums.argmax(axis=1), minlength=self._n_classes) / _COURSES)
        leads = sums[:, favoured] - np.delete(sums, favoured, axis=1).max(axis=1)
        fitting = courses[:, np.flatnonzero(leads > 0)[:_FINALISTS] if leads.max() > 0 else [leads.argmax()]]
        # A fit on a short past misses slow swings, so prefer the course that keeps the running sizes together.
        real = np.nansum(np.square(self._real), axis=1)
        wanted = real.mean() * len(courses) + real.sum() - sum(self._shown_squares)
        sizes = np.square(fitting - fitting.mean(axis=2, keepdims=True)).sum(axis=(0, 2))
        self._planned = deque(fitting[:, np.abs(sizes - wanted).argmin()])

    def _favoured(self, target: int, shares: Array) -> int:
        """Draw the winner of a trial, in which each class would win this share of the noise's courses.

        Just enough trials are steered to reach the accuracy. The others go so that, over all cues, the shares stay as
        they are: a winner that ignored them would turn the noise round more often than the real output turns.
        """
        n = self._n_classes
        above_chance = n * self._accuracy - 1
        steered = above_chance / (n - 1) if above_chance > 0 else -above_chance
        if self._random.random() < steered:
            return target if above_chance > 0 else (target + int(self._random.integers(1, n))) % n
        unsteered = np.maximum(shares - steered / n, 0)
        return int(self._random.choice(n, p=unsteered / unsteered.sum()))

    def _made_up_rest(self, real: State, in_trial: bool) -> State:
        self._rests[int(in_trial), int(self._really_resting), int(real is State.REST)] += 1
        self._really_resting = real is State.REST
        if not in_trial:
            self._rests_known = self._rests.copy()
        moved, rested = self._rests_known[int(in_trial), int(self._resting)]
        self._resting = bool(self._random.random() < rested / (moved + rested))
        return State.REST if self._resting else State.DECODING

    def _columns(self, scores: Array, state: State) -> list[float]:
        """The distances and the probabilities, as the decoder would give them for these scores."""
        n = self._n_classes
        if state is not State.DECODING:
            return [0.0] * (1 if n == 2 else n) + [1 / n] * n
        log_odds = scores - np.logaddexp.reduce(np.where(np.eye(n, dtype=bool), -np.inf, scores), axis=1)
        distances = np.tanh(log_odds / 2) if self._recipe.output == "bounded" else log_odds
        probabilities = np.exp(scores - np.logaddexp.reduce(scores))
        return [*(distances[1:] if n == 2 else distances).tolist(), *probabilities.tolist()]
