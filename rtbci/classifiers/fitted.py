"""A fitted classifier together with the scaling and selection before it, and the population's share beside it."""

import numpy as np

from rtbci.arrays import Array, Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Linear, Predictor
from rtbci.dsp.linear_algebra import product


def load_model(options: ClassifierOptions, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
    """scores = own_share * own(the first features) + the last features @ transferred + offset. Parts may be absent."""
    if "borrowed" not in arrays:
        return _own_model(options, arrays, n_features, n_classes)
    transferred = take(arrays, "borrowed", None, n_classes)
    n_own = n_features - len(transferred)
    if "own_share" not in arrays:
        return Linear(np.vstack([np.zeros((n_own, n_classes)), transferred]), np.zeros(n_classes))
    own = _own_model(options, arrays, n_own, n_classes)
    share = take(arrays, "own_share", 1)[0]
    offset = take(arrays, "offset", n_classes) if "offset" in arrays else np.zeros(n_classes)
    if isinstance(own, Linear):
        return Linear(np.vstack([share * own.weights, transferred]), share * own.bias + offset)

    def both(features: Array) -> Array:
        scores = share * own(np.ascontiguousarray(features[:, :n_own]))
        return np.asarray(scores + product(features[:, n_own:], transferred) + offset)

    return both


def _own_model(options: ClassifierOptions, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
    """classifier(((features - mean) * factors) @ projection), the projection being optional."""
    mean = take(arrays, "mean", n_features)
    factors = take(arrays, "gain", n_features)
    projection = take(arrays, "projection", n_features, None) if "projection" in arrays else None
    classify = options.load(arrays, n_features if projection is None else projection.shape[1], n_classes)
    if isinstance(classify, Linear):
        weights = factors[:, None] * (classify.weights if projection is None else product(projection, classify.weights))
        return Linear(weights, classify.bias - product(mean, weights))
    if projection is None:
        return lambda features: classify((features - mean) * factors)
    return lambda features: classify(product((features - mean) * factors, projection))
