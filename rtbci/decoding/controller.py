"""The decoder's second half: features in, decisions out."""

import math
from collections import deque

import numpy as np

from rtbci.arrays import Array, Arrays, take, take_indices, unnest
from rtbci.classifiers.fitted import load_model
from rtbci.classifiers.lda import LdaOptions
from rtbci.decoding.conditioning import PRIOR_S, Baseline, Conditioner
from rtbci.decoding.decisions import NO_ANSWER, State
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import HOP_S
from rtbci.dsp.jit import kernel

REST_CLASSIFIER = LdaOptions(kind="lda", shrinkage=0.8)
_LARGEST_SCORE = 1e6
_ARTIFACT = int(State.ARTIFACT)


@kernel()
def _log_sum_exp(scores: Array, scale: float, without: int) -> float:
    top = -np.inf
    for k in range(len(scores)):
        if k != without:
            top = max(top, scale * scores[k])
    total = 0.0
    for k in range(len(scores)):
        if k != without:
            total += math.exp(scale * scores[k] - top)
    return top + math.log(total)


@kernel()
def _tabulate(scores: Array, states: Array, hops: int, rate: float, scale: float, bounded: bool, table: Array) -> None:
    n_classes = scores.shape[1]
    n_distances = table.shape[1] - n_classes - 2
    for row in range(len(scores)):
        own = scores[row]
        state = _ARTIFACT if states[row] == NO_ANSWER else states[row]
        for k in range(n_classes):
            if state == 0 and not abs(scale * own[k]) < _LARGEST_SCORE:
                state = _ARTIFACT  # Nothing in training was like this.
        for k in range(n_classes):
            log_odds = scale * own[k] - _log_sum_exp(own, scale, k) if state == 0 else 0.0
            table[row, 1 + n_distances + k] = 1 / (1 + math.exp(-log_odds)) if state == 0 else 1 / n_classes
            if k >= n_classes - n_distances:
                table[row, 1 + k - n_classes + n_distances] = math.tanh(log_odds / 2) if bounded else log_odds
        table[row, 0], table[row, -1] = np.rint((hops + row + 1) * HOP_S * rate) / rate, state


class _Continuous:
    """One classifier at all times."""

    def __init__(self, recipe: Recipe, arrays: Arrays, n_features: int, n_classes: int) -> None:
        self._model = load_model(recipe.classifier, unnest("model.0", arrays), n_features, n_classes)

    def scores(self, features: Array, states: Array, hops: int) -> Array:
        return self._model(features)


class _Cued:
    """A classifier for each time after the cue, their scores summed with weights. Between trials it rests."""

    def __init__(self, recipe: Recipe, arrays: Arrays, n_features: int, n_classes: int) -> None:
        self._weights = take(arrays, "cued.weights", None)
        self._model_at = take_indices(arrays, "cued.models", len(self._weights), len(self._weights))
        self._models = [
            load_model(recipe.classifier, unnest(f"model.{index}", arrays), n_features, n_classes)
            for index in range(self._model_at.max() + 1)
        ]
        self._models[0](np.zeros((1, n_features)))  # Compiles its kernel now, not in the first trial.
        self._sum = np.zeros(n_classes)
        self._cue = -len(self._weights)
        self.coming: deque[int] = deque()

    def scores(self, features: Array, states: Array, hops: int) -> Array:
        steps, cued = np.empty(len(features), int), set()
        for row in range(len(features)):
            while self.coming and self.coming[0] <= hops + row:
                self._cue = self.coming.popleft()
                cued.add(row)
            steps[row] = hops + row - self._cue
        states[(states == State.DECODING) & (steps >= len(self._weights))] = State.REST
        decoding = states == State.DECODING
        scores = self._weighed(features, steps, np.flatnonzero(decoding))
        for row, counts in enumerate(decoding.tolist()):
            if row in cued:
                self._sum.fill(0)
            if counts:
                self._sum += scores[row]
                scores[row] = self._sum
        return scores

    def _weighed(self, features: Array, steps: Array, rows: Array) -> Array:
        """What each of these rows adds to its trial's sum. A classifier is asked once for all of its rows."""
        scores = np.zeros((len(features), len(self._sum)))
        rows = rows[self._weights[steps[rows]] != 0]
        models = self._model_at[steps[rows]]
        for index in set(models.tolist()):
            own = rows[models == index]
            found = self._models[index](features[own])
            scores[own] = self._weights[steps[own], None] * (found - found.mean(axis=1, keepdims=True))
        return scores


class _RestDetector:
    """The log odds of any imagery against rest. It does not adapt, or a long rest would come to look average."""

    def __init__(self, recipe: Recipe, arrays: Arrays, n_features: int, n_classes: int) -> None:
        self._model = load_model(REST_CLASSIFIER, unnest("rest", arrays), n_features, n_classes + 1)
        # Profiles of version 1 smooth it as they do the classes.
        smoothing_s = take(arrays, "rest.smoothing_s", 1)[0] if "rest.smoothing_s" in arrays else recipe.response_s
        self._conditioner = Conditioner(take(arrays, "centre", n_features), 0.0, abs(smoothing_s))
        self.threshold = take(arrays, "rest.threshold", 1)[0]

    def activity(self, features: Array, states: Array) -> Array:
        smoothed = features.copy()
        self._conditioner.apply(smoothed, states)
        scores = self._model(smoothed)
        return np.asarray(np.logaddexp.reduce(scores[:, :-1], axis=1) - scores[:, -1])


class Controller:
    """Adaptation, smoothing, classifier, a switch's baseline and the rest gate. Methods overwrite their arguments."""

    def __init__(self, recipe: Recipe, arrays: Arrays, sample_rate: float, n_features: int, n_classes: int) -> None:
        self.adapting = True
        self._conditioner = None
        prior_s = abs(take(arrays, "centre_worth_s", 1)[0]) if "centre_worth_s" in arrays else PRIOR_S
        if recipe.adaptation_s or recipe.response_s:
            centre = take(arrays, "centre", n_features)
            self._conditioner = Conditioner(centre, recipe.adaptation_s, recipe.response_s, prior_s)
        self._baseline = None
        if "baseline.rest" in arrays and recipe.timing == "continuous":
            self._baseline = Baseline(unnest("baseline", arrays), n_classes, prior_s, recipe.adaptation_s)
        timing = _Cued if recipe.timing == "cued" else _Continuous
        self._timing = timing(recipe, arrays, n_features, n_classes)
        self.rest = _RestDetector(recipe, arrays, n_features, n_classes) if recipe.rest else None
        self._settings = float(sample_rate), float(take(arrays, "gain", 1)[0]), recipe.output == "bounded"
        self._n_columns = n_classes + (1 if n_classes == 2 else n_classes) + 2
        self._hops = 0

    def cue(self, hops: int) -> None:
        """A cue comes after this many hops."""
        if isinstance(self._timing, _Cued):
            self._timing.coming.append(hops)
        if self._baseline:
            self._baseline.coming.append(hops)

    def scores(self, features: Array, states: Array) -> Array:
        """Each class's score at the next hops, before calibration."""
        hops = self._hops
        self._hops += len(features)
        if not self._conditioner:
            return self._timing.scores(features, states, hops)
        if not self._baseline:
            self._conditioner.apply(features, states, self.adapting)
            return self._timing.scores(features, states, hops)
        means = np.empty_like(features)
        self._conditioner.apply(features, states, self.adapting, means)
        scores = self._timing.scores(features, states, hops)
        of_mean = self._timing.scores(means - self._conditioner.centre, states, hops)
        self._baseline.apply(scores, of_mean, states, hops, self.adapting)
        return scores

    def push(self, features: Array, states: Array) -> Array:
        """The table of decisions for the next hops."""
        table = np.empty((len(features), self._n_columns))
        if not len(features):
            return table
        resting = self.rest.activity(features, states) <= self.rest.threshold if self.rest else None
        hops = self._hops
        scores = self.scores(features, states)
        if resting is not None:
            states[resting & (states == State.DECODING)] = State.REST
        _tabulate(np.ascontiguousarray(scores), states, hops, *self._settings, table)
        return table
