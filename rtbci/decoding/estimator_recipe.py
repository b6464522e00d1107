"""Where a profile that release 3 stored with joblib.dump looks for the recipe of a user's estimator."""

from rtbci.decoding.estimator import EstimatorRecipe

__all__ = ["EstimatorRecipe"]
