"""A real-time motor-imagery brain-computer interface.

The names exported here are the whole public API; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtbci.decoding.decoder import Decoder
    from rtbci.decoding.profile import load_profile
    from rtbci.errors import InputError
    from rtbci.formats import read_recording

__version__ = "1.0.0"
__all__ = ["Decoder", "InputError", "load_profile", "read_recording"]

# Loaded on first use, so that `rtbci --help` does not wait for Numba.
_HOMES = {
    "Decoder": "decoding.decoder",
    "InputError": "errors",
    "load_profile": "decoding.profile",
    "read_recording": "formats",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtbci' has no attribute {name!r}")
    return getattr(import_module(f"rtbci.{_HOMES[name]}"), name)
