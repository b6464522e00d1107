"""A user's own scikit-learn estimator in the decoder, where it turns each window into a score for each class.

The controller takes those scores as its features, and so smooths them, adapts them or sums them from the cue.
"""

import inspect
import numbers
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pydantic import Field

from rtbci.arrays import Array, Arrays
from rtbci.decoding.decisions import NO_ANSWER, State
from rtbci.decoding.events import rest_index
from rtbci.decoding.extractor import Extractor
from rtbci.decoding.recipe import Recipe
from rtbci.dsp.hops import hops_in
from rtbci.dsp.linear_algebra import BlasLibraries
from rtbci.errors import InputError, listing, notice
from rtbci.features.window import Window, WindowOptions
from rtbci.options import dotted, validate

# Asked in this order.
METHODS = ("predict_proba", "decision_function", "predict")
_LEAST_PROBABILITY = 1e-9
_SCORE_OF_A_VOTE = 3.0
_LARGEST_SCORE = 1e5
_RECENT_HOPS = 20
_LONGEST_CAUSE, _LONGEST_DESCRIPTION = 200, 1000
NAME = "estimator"
_KEYS = (
    *("channels", "features.bands_hz", "features.window_s", "features.filter", "features.order"),
    *("features.fir_delay_s", "features.spatial", "features.references", "eog_regression", "artifact_gate"),
    *("interpolation", "adaptation_s", "smoothing_s", "timing", "calibrate", "output", "dwell_s"),
    *("command_rule", "command_probability", "name"),
)
_PLAIN = {
    "name": NAME,
    "channels": "motor",
    "features": [{"bands_hz": [[8, 30]], "window_s": 2.0}],
    "classifier": {"kind": "lda"},  # Never fitted: it only names the linear step that passes the scores on.
    "artifact_gate": True,
    "interpolation": True,
    "output": "bounded",
    "command_rule": "mark",
}
# A wrapped estimator's output is left as it is. One that rtbci trains gets what its own methods have.
FOR_TRAINING = {"eog_regression": True, "adaptation_s": 120, "smoothing_s": "auto", "calibrate": True}


class NoAnswer(Exception):
    """The estimator gave nothing usable. `kind` is the same for all failures of one sort; the message may say more."""

    def __init__(self, kind: str, details: str = "") -> None:
        self.kind = f"The estimator {kind}"
        super().__init__(textwrap.shorten(f"{self.kind}{details}", _LONGEST_CAUSE).rstrip(".:"))


@dataclass(frozen=True, eq=False)
class Scorer:
    """A fitted estimator. `labels` are its own for its classes, and `columns` says which of those each of ours is.

    It takes its windows in units of `microvolts`. `method` is the one to ask; by default the first of METHODS it has.
    """

    estimator: Any
    labels: list[Any]
    columns: list[int]
    microvolts: float = 1.0
    method: str = ""

    def scores(self, windows: Array) -> Array:
        """For (windows, channels, samples), scores whose differences are log odds or decision values.

        Raises NoAnswer, whatever went wrong.
        """
        try:
            method = self.method or next(name for name in METHODS if hasattr(self.estimator, name))
            with np.errstate(all="ignore"):
                answer = np.asarray(getattr(self.estimator, method)(windows / self.microvolts))
                scores = self._read(method, answer, len(windows))
        except NoAnswer:
            raise
        except Exception as error:  # It is the user's code.
            raise NoAnswer(f"raised {type(error).__name__}", f": {error}") from error
        if not (np.abs(scores) < _LARGEST_SCORE).all():
            raise NoAnswer("gave NaN or a value out of range")
        scores = scores[:, self.columns]
        return np.asarray(scores - scores.mean(axis=1, keepdims=True))

    def _read(self, method: str, answer: Array, n_windows: int) -> Array:
        n_classes = len(self.labels)
        one_value_each = answer.shape in ((n_windows,), (n_windows, 1))
        if method == "predict" and one_value_each:
            votes = answer.reshape(-1, 1) == np.array(self.labels)
            if not votes.any(axis=1).all():
                raise NoAnswer("predicted none of its classes")
            return np.asarray(_SCORE_OF_A_VOTE * votes)
        if method == "decision_function" and one_value_each and n_classes == 2:
            return np.column_stack([np.zeros(n_windows), answer.astype(float)])
        if method == "predict" or answer.shape != (n_windows, n_classes):
            raise NoAnswer("gave the wrong shape", f": {answer.shape} from {method}, for {n_classes} classes")
        values = answer.astype(float)
        if method == "predict_proba":
            return np.log(np.where(values < 0, np.nan, np.maximum(values, _LEAST_PROBABILITY)))
        return values


def in_words(estimator: Any) -> str:
    """Its class, its steps and their plain parameters. Data, functions and the like are named by their type."""
    return textwrap.shorten(_described(estimator), _LONGEST_DESCRIPTION)


def _described(value: Any) -> str:
    if value is None or isinstance(value, numbers.Number | str):
        return repr(value)
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_described, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key}: {_described(own)}' for key, own in value.items())}}}"
    if isinstance(steps := getattr(value, "steps", None), list):
        return " > ".join(_described(step) for _, step in steps)
    name = getattr(value, "__name__", type(value).__name__)
    if isinstance(value, type) or not hasattr(value, "get_params"):
        return str(name)
    defaults = {key: own.default for key, own in inspect.signature(type(value)).parameters.items()}
    given = {key: _described(own) for key, own in value.get_params(deep=False).items()}
    changed = [f"{key}={own}" for key, own in given.items() if own != _described(defaults.get(key))]
    return f"{name}({', '.join(changed)})"


class EstimatorExtractor(Extractor):
    """Its features are the estimator's scores. That is asked for one window at a time, and only in state 0.

    `unanswered` counts the hops without an answer, by kind of failure; it is replaced whole. `fault` is the latest
    cause, for as long as that is recent.
    """

    def __init__(self, recipe: Recipe, arrays: Arrays, sample_rate: float, rows: list[int], scorer: Scorer) -> None:
        super().__init__(recipe, arrays, sample_rate, rows)
        self.n_features = len(scorer.columns)
        self.ask: Callable[[Array], Array] = scorer.scores
        self.unanswered: dict[str, int] = {}
        self._last_cause = ""
        self._last_failed_hop = 0
        self._blas = BlasLibraries()

    @property
    def fault(self) -> str:
        """Why a recent hop got no answer, if one did not."""
        return self._last_cause if self.front.hops - self._last_failed_hop < _RECENT_HOPS else ""

    def push(self, samples: Array) -> tuple[Array, Array]:
        count = hops_in(self.front.consumed + samples.shape[1], self._rate) - self.front.hops
        scores, states = np.zeros((count, self.n_features)), np.empty(count, np.int64)
        nothing = np.empty(0)
        for done, hop in enumerate(self.front.push(samples)):
            states[done] = self.judge(hop, nothing)
            self.describe(hop, nothing)
            if states[done] != State.DECODING:
                continue
            try:
                with self._blas.one_thread():  # One window is too small to share out, and woken threads spin.
                    scores[done] = self.ask(window_of(self)[None])[0]
            except NoAnswer as failure:
                states[done] = NO_ANSWER
                self._count(failure)
        return scores, states

    def _count(self, failure: NoAnswer) -> None:
        before = self.unanswered.get(failure.kind, 0)
        if not before:
            notice(f"{failure}. Whenever it gives no answer, the state is 2 and nothing moves.")
        self.unanswered = self.unanswered | {failure.kind: before + 1}
        self._last_cause = failure.kind
        self._last_failed_hop = self.front.hops


def window_of(extractor: Extractor) -> Array:
    """The latest window of an estimator's recipe, shaped (channels, samples). The next hop overwrites it."""
    (feature,) = extractor.features
    assert isinstance(feature, Window)
    return feature.latest


def passing_scores(classes: dict[str, int]) -> Arrays:
    """The controller's arrays for features that are these classes' scores already. Rest gives no command."""
    arrays = {"model.0.borrowed": np.eye(len(classes)), "centre": np.zeros(len(classes)), "gain": np.ones(1)}
    if (rest := rest_index(classes)) is not None:
        arrays["silent"] = np.array([rest], float)
    return arrays


def processing_in_words(estimator: Any, recipe: Recipe, inputs: list[str], rate: float) -> str:
    """What a user's own estimator is, what it is given, and what is done with its answer."""
    (options,) = recipe.features
    bands = listing(f"{low:g}-{high:g} Hz" for low, high in options.bands_hz)
    steps = ["EOG regression"] if recipe.eog_regression else []
    if options.spatial != "none":
        steps.append(f"a {options.spatial} filter")
    if options.filter in ("butterworth", "fir", "zero-phase"):
        steps.append(f"a band-pass of {bands} ({options.filter})")
    signal = f"the last {options.window_s:g} s of {listing(inputs)} at {rate:g} Hz"
    parts = [f"{in_words(estimator)}, on {signal}"]
    if steps:
        parts.append(f"after {' and '.join(steps)}")
    if extras := recipe.extras_in_words():
        parts.append(f"with {listing(extras)}")
    return ", ".join(parts)


class EstimatorRecipe(Recipe):
    """It has no file, since a recipe holds no code."""

    features: list[WindowOptions] = Field(min_length=1, max_length=1)  # type: ignore[assignment]

    def decimation(self, sample_rate: float) -> int:
        """None, since an estimator may have been told the rate."""
        return 1


def estimator_recipe(settings: Mapping[str, Any]) -> EstimatorRecipe:
    """The recipe with these changes. Raises InputError for a key that has no meaning beside an estimator."""
    changes = {key.lower(): value for key, value in dotted(settings).items()}
    if unknown := [key for key in changes if key not in _KEYS]:
        raise InputError(
            f"The setting {listing(unknown)} does not apply to an estimator. These do: {listing(_KEYS)}. "
            "Give the estimator's own parameters to the estimator."
        )
    band = changes.get("features.bands_hz")
    if isinstance(band, list | tuple) and all(isinstance(edge, Real) for edge in band):  # One band alone, as [8, 30].
        changes["features.bands_hz"] = [band]
    return validate(EstimatorRecipe, _PLAIN, NAME).changed(changes)
