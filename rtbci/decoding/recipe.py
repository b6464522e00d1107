"""Recipes: what to compute, before anything is learned. Each method is one, in methods/."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, field_validator, model_validator

from rtbci.classifiers import CLASSIFIERS
from rtbci.classifiers.base import ClassifierOptions
from rtbci.decoding import transfer
from rtbci.decoding.matching import MAX_CHANNELS
from rtbci.dsp.filters import decimation_factor
from rtbci.errors import InputError, listing, notice
from rtbci.features import FEATURES
from rtbci.features.base import FeatureOptions
from rtbci.options import Options, choose_kind, dotted, validate
from rtbci.text import read_toml

SHIPPED = Path(__file__).with_name("methods")
MIN_RATE_HZ = 50.0
SWITCH_SMOOTHING_S = 0.5  # Rhythms fall most as imagery begins, and a switch would smooth that away.
_LONGEST_AUTO_SMOOTHING_S = 1.0
_Feature = Annotated[SerializeAsAny[FeatureOptions], BeforeValidator(partial(choose_kind, FEATURES))]
_Classifier = Annotated[SerializeAsAny[ClassifierOptions], BeforeValidator(partial(choose_kind, CLASSIFIERS))]


class Recipe(Options):
    """docs/recipes.md describes each key."""

    former_keys: ClassVar[dict[str, str]] = {"bridging": "interpolation"}

    name: str = Field("custom", max_length=200)
    channels: Literal["all", "motor"] | Annotated[list[str], Field(min_length=1, max_length=MAX_CHANNELS)]
    features: list[_Feature] = Field(max_length=8)
    classifier: _Classifier
    scaling: Literal["each", "shared"] = "each"
    band_weighting: bool = False
    selection: Literal["none", "t-test", "pca"] = "none"
    selection_count: int = Field(10, ge=1, le=1000)
    timing: Literal["continuous", "cued"] = "continuous"
    eog_regression: bool = False
    artifact_gate: bool = False
    interpolation: bool = False
    population: bool = False
    adaptation_s: float = Field(0.0, ge=0, le=3600)
    smoothing_s: Annotated[float, Field(ge=0, le=10)] | Literal["auto"] = 0.0
    calibrate: bool = False
    output: Literal["log-odds", "bounded"] = "log-odds"
    rest: bool = False
    false_activations_per_minute: float = Field(2.0, ge=0, le=60)
    command_rule: Literal["mark", "probability"] = "probability"  # As in stored profiles; see `with_command_rule`.
    dwell_s: float = Field(0.5, ge=0.1, le=10)
    command_probability: float = Field(0.7, gt=0.25, lt=1)
    when_cued: dict[str, Any] = Field(default_factory=dict)
    search: dict[str, Annotated[list[Any], Field(min_length=1, max_length=100)]] = Field(default_factory=dict)

    @field_validator("search", "when_cued", mode="before")
    @classmethod
    def _dotted_keys(cls, table: Any) -> Any:
        return dotted(table) if isinstance(table, dict) else table

    @field_validator("adaptation_s")
    @classmethod
    def _slow_enough(cls, seconds: float) -> float:
        if 0 < seconds < 30:
            raise ValueError("it should be 0 (off) or at least 30, since faster adaptation cancels held commands")
        return seconds

    @model_validator(mode="after")
    def _computes_something(self) -> Self:
        if not (self.features or self.population):
            raise ValueError("at least one [[features]] table is needed")
        if not self.population and any(feature.spatial == "population" for feature in self.features):
            raise ValueError('spatial = "population" needs population = true')
        return self

    @property
    def window_s(self) -> float:
        """The longest window."""
        windows_s = [feature.window_s for feature in self.features]
        if self.population:
            windows_s.append(transfer.WINDOW_S)
        return max(windows_s)

    @property
    def response_s(self) -> float:
        """The smoothing in force: cued timing sums from the cue instead."""
        if self.timing == "cued":
            return 0.0
        return _LONGEST_AUTO_SMOOTHING_S if self.smoothing_s == "auto" else self.smoothing_s

    def extras_in_words(self) -> list[str]:
        """What it does beside features and classifier, as a methods section would list it."""
        extras = ["a sum from the cue"] if self.timing == "cued" else []
        if self.response_s:
            extras.append(f"smoothing over {self.response_s:g} s")
        if self.adaptation_s:
            extras.append(f"adaptation without labels over {self.adaptation_s:g} s")
        if self.interpolation:
            extras.append("interpolation of bad channels")
        if self.artifact_gate:
            extras.append("no output during artifacts")
        if self.rest:
            extras.append("no output at rest")
        return extras

    def decimation(self, sample_rate: float) -> int:
        """Every how many samples the features see one."""
        return decimation_factor(sample_rate)

    def for_trials_of(self, seconds: float, is_switch: bool = False) -> Self:
        """With automatic smoothing settled: short enough for the output to forget one trial early in the next."""
        automatic = min(round(seconds / 4, 1), SWITCH_SMOOTHING_S if is_switch else _LONGEST_AUTO_SMOOTHING_S)
        return self.model_copy(update={"smoothing_s": automatic}) if self.smoothing_s == "auto" else self

    def without_population(self) -> Self:
        """For where the population cannot help. Common spatial patterns then stand in for its sources."""
        features = [
            feature.model_copy(update={"spatial": "csp"}) if feature.spatial == "population" else feature
            for feature in self.features
        ]
        search = {key: values for key, values in self.search.items() if "population" not in values}
        return self.model_copy(update={"population": False, "features": features, "search": search})

    def with_usual_search(self) -> Self:
        """With the first feature table's usual candidates added to `[search]`."""
        usual = {f"features.{key}": values for key, values in self.features[0].usual_candidates().items()}
        return self.model_copy(update={"search": usual | self.search})

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values at dotted keys, such as `classifier.kind` or `features.window_s`."""
        return validate(type(self), _apply(self.model_dump(), with_command_rule(changes)), f"Recipe {self.name}")

    def at_rate(self, sample_rate: float) -> Self:
        """Without the bands that this rate cannot hold."""
        if sample_rate < MIN_RATE_HZ:
            raise InputError(f"The signal has {sample_rate:g} samples a second; EEG needs at least {MIN_RATE_HZ:g}.")
        limit = sample_rate / self.decimation(sample_rate) / 2
        features = []
        for feature in self.features:
            kept = [band for band in feature.bands_hz if band[1] < limit]
            if not kept:
                raise InputError(f"Recipe {self.name}: bands_hz = {feature.bands_hz} has no band below {limit:g} Hz.")
            for low, high in (band for band in feature.bands_hz if band not in kept):
                notice(f"The band {low:g}-{high:g} Hz was dropped: the signal holds nothing above {limit:g} Hz.")
            features.append(feature.model_copy(update={"bands_hz": kept}))
        search = dict(self.search)
        if candidates := search.get("features.bands_hz"):
            fitting = ([band for band in bands if band[1] < limit] for bands in candidates)
            search["features.bands_hz"] = list(filter(None, fitting)) or [features[0].bands_hz]
        return self.model_copy(update={"features": features, "search": search})


def with_command_rule(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Keys of a recipe, with the rule that they imply: a dwell time or a probability alone asks for a probability."""
    names = {name.lower() for name in keys}
    if names & {"dwell_s", "command_probability"} and "command_rule" not in names:
        return {**keys, "command_rule": "probability"}
    return dict(keys)


def methods() -> list[str]:
    """The names of the shipped recipes."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def recipe_path(method: str) -> Path:
    """The file behind a method's name, or the user's own file."""
    if method.lower() in methods():
        return SHIPPED / f"{method.lower()}.toml"
    if not Path(method).exists():
        raise InputError(
            f'There is no method "{method}", and no such recipe file. The methods are: {listing(methods())}.'
        )
    return Path(method)


def load_recipe(method: str, changes: Mapping[str, Any] | None = None) -> Recipe:
    """Read a shipped or a user's recipe, and apply `changes`. A changed key is no longer searched."""
    path = recipe_path(method)
    recipe = validate(
        Recipe, {"name": path.stem, "command_rule": "mark"} | with_command_rule(read_toml(path)), str(path)
    )
    changes = dict(changes or {})
    if recipe.changed(changes).timing == "cued":
        changes = recipe.when_cued | changes
    search = {key: values for key, values in recipe.search.items() if key not in changes}
    recipe = recipe.changed({"search": search, "when_cued": {}} | changes)
    for key, values in recipe.search.items():
        if key.split(".")[0].lower() in ("search", "channels", "timing"):
            raise InputError(f"{path}: {key} cannot be searched; keys of features and classifiers can.")
        for value in values:
            recipe.changed({key: value})
    if not recipe.features:
        raise InputError(
            f"{path}: at least one [[features]] table is needed. For no training at all, there is a starter."
        )
    if recipe.rest and recipe.timing == "cued":
        raise InputError('rest = true needs timing = "continuous": with cued timing, rest is the time between trials.')
    return recipe


def parse_changes(settings: Iterable[str]) -> dict[str, Any]:
    """Read `KEY=VALUE` words. Values are TOML, and a bare word is a string."""
    changes = {}
    for setting in settings:
        key, equals, text = (part.strip() for part in setting.partition("="))
        if not (key and equals):
            raise InputError(f'"{setting}" is not KEY=VALUE, as in --set classifier.kind=svm.')
        try:
            changes[key.lower()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            changes[key.lower()] = text
    return changes


def _apply(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # A new kind brings its own keys, so it goes first and clears those of the old one.
    for key in sorted(changes, key=lambda key: not key.endswith(".kind")):
        table, _, inner = key.lower().partition(".")
        value = copy.deepcopy(changes[key])
        if table not in ("features", "classifier", "search") or not inner:
            data[key.lower()] = value
            continue
        for entry in data[table] if table == "features" else [data[table]]:
            if inner == "kind" and value != entry["kind"]:
                shared = FeatureOptions.model_fields if table == "features" else {}
                for own in set(entry) - set(shared):
                    del entry[own]
            entry[inner] = value
    return data
