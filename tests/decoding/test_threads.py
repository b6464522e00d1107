"""Decoding wakes none of BLAS's threads, and leaves their number alone."""

import json
import os
import subprocess
import sys

import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import rtbci
from rtbci.decoding.recipe import load_recipe
from rtbci.dsp.linear_algebra import BlasLibraries
from rtbci.training.train import train
from tests.estimators import Scripted, raising, wrapped
from tests.helpers import PATIENCE_S, ROOT, altered, simulated

# With BLAS for their products and factors, each of these would wake its threads.
RECIPES = {"auto": {}, "auto-bispectrum": {"classifier.kind": "qda"}, "vsbs": {"search": {}}, "moments": {}}


def on_64_channels(recording):
    random = np.random.default_rng(0)
    signal = random.normal(0, 1, (64, 3)) @ recording.signal + random.normal(0, 5, (64, recording.n_samples))
    return altered(recording, signal=signal, channels=mne.channels.make_standard_montage("biosemi64").ch_names)


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_no_thread_of_blas_works_while_64_channels_are_decoded(tmp_path):
    """In a process of its own, without the limits that the tests set in the environment."""
    recording = on_64_channels(simulated(trials=4, rate=250.0))
    for method, changes in RECIPES.items():
        channels = "all" if method == "auto" else "motor"
        recipe = load_recipe(method, {"channels": channels} | changes)
        train(recipe, [recording]).save(tmp_path / f"{method}.rtbci")
    done = subprocess.run(
        [sys.executable, "-m", "tests.decoding.thread_counts", *sorted(tmp_path.glob("*.rtbci"))],
        cwd=ROOT,
        env={name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
        | {"PYTHONPATH": str(ROOT / "tools")},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=4 * PATIENCE_S,
    )
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout.splitlines()[-1])
    if not found["work"].pop("control"):
        pytest.skip("BLAS has no threads of its own here, as with one core or Apple's Accelerate")
    assert found["work"] == dict.fromkeys([*RECIPES, "estimator", "a whole run of the starter"], 0)
    assert found["settings_kept"]


@pytest.fixture
def three_threads():
    BlasLibraries()
    with threadpool_limits(3, "blas"):
        if blas_threads() != {3}:
            pytest.skip("the number of BLAS's threads cannot be set here, as with Apple's Accelerate")
        yield


@pytest.mark.usefixtures("three_threads")
def test_only_an_estimator_is_limited_and_the_caller_gets_their_threads_back():
    seen, estimator = [], Scripted()
    decoder = rtbci.Decoder(wrapped(estimator, settings={"artifact_gate": False}), channels=["C3", "Cz", "C4"])
    estimator.answers = {1: lambda: seen.append(blas_threads()) or [[0.5, 0.5]], 2: raising}
    decoder.push(simulated().signal[:, :256])
    assert (seen, blas_threads()) == ([{1}], {3})


@pytest.mark.usefixtures("three_threads")
def test_limits_that_overlap_leave_no_limit_behind():
    first, second = BlasLibraries().one_thread(), BlasLibraries().one_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    second.__exit__(None, None, None)
    assert blas_threads() == {3}
