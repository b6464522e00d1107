"""Holding BLAS to one thread while code runs that is not ours to write: fitting, and a user's estimator."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController


class BlasLibraries:
    """The BLAS libraries that are loaded now. Finding them takes milliseconds, and limiting them microseconds."""

    def __init__(self) -> None:
        importlib.import_module("scipy.linalg")  # It brings a BLAS of its own, which would otherwise be missed.
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """Limit them, and then put back what they had. With OpenBLAS the limit holds for the whole process.

        A library that has one thread already is not touched, so limits that overlap cannot leave it so for good.
        """
        changed = [(library, count) for library in self._libraries if (count := library.num_threads or 1) > 1]
        try:
            for library, _ in changed:
                library.set_num_threads(1)
            yield
        finally:
            for library, count in changed:
                library.set_num_threads(count)
