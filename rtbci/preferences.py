"""What this computer remembers between days, such as the participant's monitor. Losing it costs a click."""

import json
from contextlib import suppress
from typing import Any, TypeVar

from rtbci import storage

Value = TypeVar("Value")


def _all() -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(stored := json.loads((storage.home() / "preferences.json").read_text("utf-8")), dict):
            return stored
    return {}


def recall(name: str, default: Value) -> Value:
    """The value that was kept, if it is of the default's type."""
    value = _all().get(name)
    return value if isinstance(value, type(default)) else default


def keep(name: str, value: object) -> None:
    """Keep a value."""
    with suppress(OSError), storage.write_atomically(storage.home() / "preferences.json") as file:
        json.dump(_all() | {name: value}, file, indent=1)
