"""Validated settings, with errors that name the key, the value and what is allowed."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from rtbci.errors import InputError, listing


def _rising(band: tuple[float, float]) -> tuple[float, float]:
    if not 0.1 <= band[0] <= band[1] - 0.1:
        raise ValueError("a band is [low, high] in Hz, with low at least 0.1 and below high")
    return band


Band = Annotated[tuple[float, float], AfterValidator(_rising)]
Bands = Annotated[list[Band], Field(min_length=1, max_length=32)]
_CHOICES = (
    "kind",
    "filter",
    "spatial",
    "timing",
    "output",
    "scaling",
    "selection",
    "kernel",
    "estimator",
    "command_rule",
)


class Options(BaseModel):
    """A table of a recipe or study. Keys and choices may be in any letter case; unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
    former_keys: ClassVar[dict[str, str]] = {}  # Keys that a release had, and what they are called now.

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        data = {cls.former_keys.get(str(key).lower(), str(key).lower()): value for key, value in data.items()}
        for key, value in data.items():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {key} = {_short(value)}; the keys are: {listing(cls.model_fields)}")
            if key in _CHOICES and isinstance(value, str):
                data[key] = value.strip().lower()
        return data

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """Give the keys that are newer than a pickle their defaults. Users store profiles with joblib."""
        for key, field in type(self).model_fields.items():
            if key not in state["__dict__"] and not field.is_required():
                state["__dict__"][key] = field.get_default(call_default_factory=True)
        super().__setstate__(state)


Model = TypeVar("Model", bound=BaseModel)


def choose_kind(table: Mapping[str, type[Model]], data: Any) -> Model:
    """Validate `data` as the class that its `kind` names."""
    if isinstance(data, BaseModel):
        data = data.model_dump()
    if not isinstance(data, dict):
        raise ValueError("a table is needed")
    kind = next((str(value).strip().lower() for key, value in data.items() if key.lower() == "kind"), "")
    if kind not in table:
        raise ValueError(f"kind = {kind!r} is not allowed; the kinds are: {listing(table)}")
    return table[kind].model_validate(data)


def dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo TOML's reading of a bare `classifier.kind` as a table inside a table."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": own for inner, own in dotted(value).items()}
        else:
            flat[key] = value
    return flat


def validate(model: type[Model], data: Any, source: str) -> Model:
    """Build `model` from plain data, or raise an InputError that says what is wrong with `source`."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: " + "\n".join(_describe(problem) for problem in error.errors()[:4])) from None


def _describe(problem: Any) -> str:
    # Pydantic adds the branches of a union to the path; they are no keys.
    parts = [str(p + 1) if isinstance(p, int) else p for p in problem["loc"]]
    key = ".".join(p for p in parts if p.replace("_", "").isalnum() and p not in ("float", "int", "str"))
    reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if problem["type"] == "missing":
        return f"{key} is missing."
    if isinstance(problem["input"], dict):
        return f"in {key}: {reason}." if key else f"{reason}."
    return f"{key} = {_short(problem['input'])} is not allowed: {reason}."


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
