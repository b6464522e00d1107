"""The recipe around a user's own estimator: what comes before its windows, and after its scores."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from pydantic import Field

from rtbci.decoding.recipe import Recipe
from rtbci.errors import InputError, listing
from rtbci.features.window import WindowOptions
from rtbci.options import dotted, validate

NAME = "estimator"
_KEYS = (
    *("channels", "features.bands_hz", "features.window_s", "features.filter", "features.order"),
    *("features.fir_delay_s", "features.spatial", "features.references", "eog_regression", "artifact_gate"),
    *("interpolation", "adaptation_s", "smoothing_s", "timing", "calibrate", "output", "dwell_s"),
    *("command_probability", "name"),
)
_PLAIN = {
    "name": NAME,
    "channels": "motor",
    "features": [{"bands_hz": [[8, 30]], "window_s": 2.0}],
    "classifier": {"kind": "lda"},  # Never fitted: it only names the linear step that passes the scores on.
    "artifact_gate": True,
    "interpolation": True,
    "output": "bounded",
}
# A wrapped estimator's output is left as it is. One that rtbci trains gets what its own methods have.
FOR_TRAINING = {"eog_regression": True, "adaptation_s": 120, "smoothing_s": "auto", "calibrate": True}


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
