"""What a class of rest adds to a profile: a baseline that a long rest does not move, and no command."""

import numpy as np

from rtbci.arrays import Array, Arrays, nest, unnest
from rtbci.classifiers.fitted import load_model
from rtbci.decoding.recipe import Recipe
from rtbci.training.fit.model import Rows

# On another run rest may lie further from the mix than it did here, and the mix may hold more imagery.
_FURTHER, _LEAST_SHARE = 1.25, -0.3
# The level of the rhythms changes more from day to day than their balance does, so the old mean counts for less.
_PRIOR_S, _SETTLING_S = 10.0, 120.0


def fit_switch(recipe: Recipe, arrays: Arrays, rows: Rows, rest: int, n_classes: int) -> Arrays:
    """From the fitted `arrays`, and the adapted features that they learned from."""
    own = {"silent": np.array([rest], float)}
    if recipe.timing == "cued" or not recipe.adaptation_s:
        return own
    model = load_model(recipe.classifier, unnest("model.0", arrays), rows.features.shape[1], n_classes)
    at_rest: Array = rows.features[rows.labels == rest].mean(axis=0)
    resting, mixed = model(np.array([at_rest, np.zeros_like(at_rest)]))
    baseline = {
        "rest": _FURTHER * (resting - mixed),
        "share": np.array([0.0, _LEAST_SHARE]),
        "settling_s": np.array([_SETTLING_S]),
    }
    return own | nest("baseline", baseline) | {"centre_worth_s": np.array([_PRIOR_S])}
