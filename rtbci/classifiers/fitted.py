"""A fitted classifier together with the scaling and selection before it."""

from rtbci.arrays import Arrays, take
from rtbci.classifiers.base import ClassifierOptions, Linear, Predictor


def load_model(options: ClassifierOptions, arrays: Arrays, n_features: int, n_classes: int) -> Predictor:
    """scores = classifier(((features - mean) * gain) @ projection), the projection being optional."""
    mean, gain = take(arrays, "mean", n_features), take(arrays, "gain", n_features)
    projection = take(arrays, "projection", n_features, None) if "projection" in arrays else None
    classify = options.load(arrays, n_features if projection is None else projection.shape[1], n_classes)
    if isinstance(classify, Linear):
        weights = gain[:, None] * (classify.weights if projection is None else projection @ classify.weights)
        return Linear(weights, classify.bias - mean @ weights)
    if projection is None:
        return lambda features: classify((features - mean) * gain)
    return lambda features: classify(((features - mean) * gain) @ projection)
