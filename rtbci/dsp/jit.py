"""The one way in which kernels are compiled.

Numba's cache does not notice edits in other files, so a kernel calls only kernels of its own file.
"""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, which lets them vectorise. Full fastmath would also assume away NaN.
_REORDER = {"reassoc", "contract", "nsz"}
# For signatures: a matrix of doubles in any layout, which is only read, and one in C's order.
ANY_MATRIX = numba.types.Array(numba.float64, 2, "A", readonly=True)
C_MATRIX = numba.float64[:, ::1]


def kernel(
    signature: Any = None, *, reorder: bool = False, threads: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function with Numba, cached on disk where a folder can be written.

    With `threads` it lets go of the interpreter while it runs. The live loop's kernels do not: they are short, and
    getting it back from a window would take longer than they do.
    """

    def compile_function(function: Callable[..., Any]) -> Any:
        options: dict[str, Any] = {
            "error_model": "numpy",
            "nogil": threads,
            "no_cfunc_wrapper": True,  # No kernel is passed to another as a value, and they compile sooner without it.
            "fastmath": set(_REORDER) if reorder else False,
        }
        try:
            return numba.njit(signature, cache=True, **options)(function)
        except (RuntimeError, OSError):
            return numba.njit(signature, **options)(function)

    return compile_function


def inlined(function: Callable[..., Any]) -> Any:
    """A part of a kernel that Python never calls. It compiles sooner so, and is cached with the kernel."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return numba.njit(error_model="numpy", **options)(function)


def cache_folder() -> str:
    """Where compiled kernels are kept. Raises RuntimeError if no folder can be written."""
    return str(numba.njit(cache=True)(_nothing).stats.cache_path)


def _nothing() -> None:
    pass
