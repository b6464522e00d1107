"""A real-time motor-imagery brain-computer interface.

The names exported here are the whole public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtbci.api.functions import evaluate, starter, train, wrap
    from rtbci.api.live import run
    from rtbci.api.transformer import Features
    from rtbci.decoding.decoder import Decoder
    from rtbci.decoding.profile import load_profile
    from rtbci.errors import InputError
    from rtbci.formats import read_recording

__version__ = "3.0.0"
__all__ = [
    "Decoder",
    "Features",
    "InputError",
    "evaluate",
    "load_profile",
    "read_recording",
    "run",
    "starter",
    "train",
    "wrap",
]

# Loaded on first use, so that `rtbci --help` does not wait for Numba.
_HOMES = {
    **dict.fromkeys(("evaluate", "starter", "train", "wrap"), "api.functions"),
    "run": "api.live",
    "Features": "api.transformer",
    "Decoder": "decoding.decoder",
    "InputError": "errors",
    "load_profile": "decoding.profile",
    "read_recording": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtbci' has no attribute {name!r}")
    return getattr(import_module(f"rtbci.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
