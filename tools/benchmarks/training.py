"""How training grows with the trials and with the channels. Each table is measured in a process of its own."""

import json
import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from made_up import simulate_recording, write_gdf

import rtbci
from benchmarks.common import Table, recording
from rtbci.formats.recording import Recording
from rtbci.simulation.participant import Participant
from rtbci.trials.account import MAX_TRIALS

RATE = 250.0
DAYS = 10
DAILY_TRIALS = 40
DAILY_CHANNELS = 32
CHANNELS = (128, 256, 1024)


def more_trials() -> Table:
    """`auto` after one day and after ten, on unplaced channels, where each fold learns filters of its own."""
    with tempfile.TemporaryDirectory() as folder:
        files = [_written(Path(folder) / f"day{day}.gdf", DAILY_CHANNELS, seed=day) for day in range(DAYS)]
        return _in_a_new_process(_more_trials, files)


def most_trials() -> Table:
    """The same up to the limit on trials, with few channels, where the search for repeats weighs most."""
    with tempfile.TemporaryDirectory() as folder:
        files = [_written(Path(folder) / f"{day}.gdf", 3, day, MAX_TRIALS // DAYS) for day in range(DAYS)]
        return _in_a_new_process(_more_trials, files)


def more_channels() -> Table:
    """`auto` on one day's trials, up to the most channels that a file may have."""
    with tempfile.TemporaryDirectory() as folder:
        files = [_written(Path(folder) / f"{n}.gdf", n, seed=0) for n in CHANNELS]
        return _in_a_new_process(_more_channels, files)


def _more_trials(files: list[Path]) -> Table:
    table = [["Trials", "Signal", "Training", "Times the first", "Peak memory", "Scoring", "Times the first"]]
    times, profiles = [], []
    for some in (files[:1], files):
        training_s, profile = _timed(rtbci.train, some)
        peak = _peak_memory()
        profiles.append(profile)
        scoring_s, _ = _timed(rtbci.evaluate, profiles[0], some)  # More trials give a larger model, so one scores all.
        times.append((training_s, scoring_s))
        training, scoring = ([f"{now:.1f} s", f"{now / first:.1f}"] for now, first in zip(times[-1], times[0]))
        n_bytes = sum(8 * len(own.channels) * own.n_samples for own in map(rtbci.read_recording, some))
        table.append([str(sum(profile.training.trials.values())), _megabytes(n_bytes), *training, peak, *scoring])
    return table


def _more_channels(files: list[Path]) -> Table:
    table = [["Channels", "Result", "After", "Times the first", "Peak memory"]]
    times = []
    for n_channels, file in zip(CHANNELS, files):
        seconds, result = _timed(_trains, file)
        times.append(seconds)
        table.append([str(n_channels), result, f"{seconds:.1f} s", f"{seconds / times[0]:.1f}", _peak_memory()])
    return table


def _trains(file: Path) -> str:
    try:
        rtbci.train(file)
    except rtbci.InputError:
        return "Refused"
    return "Trained"


def _written(path: Path, n_channels: int, seed: int, n_trials: int = DAILY_TRIALS) -> Path:
    """One day: noisy mixtures of C3, Cz and C4, the same on every day, under labels that mean nothing."""
    participant = Participant(sample_rate=RATE, channels=["C3", "Cz", "C4"], seed=seed)
    own = simulate_recording(participant, n_trials // 2, seed=seed)
    signal = np.random.default_rng(seed).standard_normal((n_channels, own.n_samples), np.float32)
    for row, weights in zip(signal, np.random.default_rng(DAYS).standard_normal((n_channels, 3))):
        row[:] = weights @ own.signal + 5 * row
    labels = [f"E{number}" for number in range(n_channels)]
    write_gdf(path, Recording.from_signal(path.name, RATE, labels, signal, own.events))
    return path


def _in_a_new_process(measure: Callable[[list[Path]], Table], files: list[Path]) -> Table:
    command = [sys.executable, "-m", "benchmarks.training", measure.__name__, *map(str, files)]
    return json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))


def _timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    """The processor's seconds, which other programs disturb less than the clock's, and the result."""
    start = time.process_time()
    result = function(*arguments)
    return time.process_time() - start, result


def _peak_memory() -> str:
    """The most that this process has held so far, its libraries included."""
    if sys.platform == "win32":
        return _megabytes(psutil.Process().memory_info().peak_wset)
    if sys.platform == "linux":  # There, getrusage would count what the parent held.
        status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
        return _megabytes(1024 * int(status["VmHWM"].split()[0]))
    import resource

    return _megabytes(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)


def _megabytes(n_bytes: int) -> str:
    return f"{n_bytes / 2**20:.0f} MB"


if __name__ == "__main__":
    logging.disable()
    small = recording(8, trials_per_class=4)
    rtbci.evaluate(rtbci.train(small), small)  # Imports and compiles what the first measurement would pay for.
    name, *paths = sys.argv[1:]
    measures = {measure.__name__: measure for measure in (_more_trials, _more_channels)}
    print(json.dumps(measures[name]([Path(path) for path in paths])))
