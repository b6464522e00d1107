"""Costly things are made once in a run of the tests, by the first worker that needs them. No run sees another's."""

import inspect
import os
import pickle
import shutil
import tempfile
from functools import cache, wraps
from pathlib import Path

import cloudpickle
import joblib
from filelock import FileLock
from numba.core.compiler_lock import global_compiler_lock
from numba.core.dispatcher import Dispatcher

if "RTBCI_TESTS_FOLDER" not in os.environ:  # Workers inherit it from the process that starts them.
    _scratch = tempfile.TemporaryDirectory(prefix="rtbci-tests-")
    os.environ["RTBCI_TESTS_FOLDER"] = _scratch.name
FOLDER = Path(os.environ["RTBCI_TESTS_FOLDER"])


def shared_folder(name, fill):
    """The folder that `fill(folder)` has filled. Copy it before changing anything in it."""
    folder, done = FOLDER / name, FOLDER / f"{name}.done"
    with FileLock(FOLDER / f"{name}.lock"):
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            fill(folder)
            done.touch()
    return folder


def shared(function):
    """As `functools.cache`, for all workers. Each gets an unpickled copy, so it does not matter which came first."""

    @cache
    @wraps(function)
    def recall(*arguments, **options):
        def store(folder):
            (folder / "result").write_bytes(cloudpickle.dumps(function(*arguments, **options)))

        bound = inspect.signature(function).bind(*arguments, **options)
        bound.apply_defaults()
        name = joblib.hash((function.__module__, function.__qualname__, bound.arguments))
        return pickle.loads((shared_folder(name, store) / "result").read_bytes())

    return recall


def compile_each_kernel_once():
    """Let a worker wait for the one that is compiling a kernel, and then find it in Numba's cache."""
    compile_or_load = Dispatcher.compile

    def in_turn(kernel, signature):
        name = f"{kernel.py_func.__module__}.{kernel.py_func.__name__}"
        if not name.startswith("rtbci."):
            return compile_or_load(kernel, signature)
        # Numba's own lock comes first, or two threads could each hold the lock that the other waits for.
        with global_compiler_lock, FileLock(FOLDER / f"{name}.lock", is_singleton=True):
            return compile_or_load(kernel, signature)

    Dispatcher.compile = in_turn
