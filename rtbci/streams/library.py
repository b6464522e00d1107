"""pylsl, with a plain explanation where it cannot load its library."""

import os
import platform

from rtbci.errors import InputError

_OWN_LIBLSL = (
    "Reinstalling cannot help. Install liblsl 1.17.7+ from conda-forge or from its source, and set PYLSL_LIB to the "
    "path of liblsl.so."
)


def why_no_liblsl(error: Exception) -> str:
    """What to do when pylsl cannot load liblsl."""
    if chosen := os.environ.get("PYLSL_LIB"):
        return f"liblsl could not be loaded from PYLSL_LIB ({chosen}). Unset it, or point it at liblsl 1.17.7+."
    if platform.system() == "Linux" and platform.machine() != "x86_64":
        return f"pylsl comes with liblsl only for x86-64 Linux, and this is {platform.machine()}. {_OWN_LIBLSL}"
    name, version = platform.libc_ver()
    if name == "glibc" and tuple(map(int, version.split(".")[:2])) < (2, 35):
        return (
            f"This Linux (glibc {version}) is older than pylsl's own liblsl needs (2.35), so pip installed pylsl "
            f"without it. {_OWN_LIBLSL}"
        )
    return (
        f"liblsl could not be loaded ({str(error).strip().splitlines()[0]}). Run: pip install --force-reinstall pylsl"
    )


try:
    import pylsl
    from pylsl.util import LostError
    from pylsl.util import TimeoutError as LslTimeoutError
except (RuntimeError, OSError) as failure:
    raise InputError(why_no_liblsl(failure)) from None

__all__ = ["LostError", "LslTimeoutError", "pylsl"]
