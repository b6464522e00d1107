"""Training and starting, beside release 1, which is taken from this checkout's git history."""

import os
import re
import subprocess
import sys
import tempfile
import time
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import Table, recording
from rtbci.formats.gdf_writer import write_gdf
from rtbci.formats.recording import Recording
from rtbci.gui.probe import why_no_window

COMMIT = "9214fac"
ROOT = Path(__file__).resolve().parents[2]
CAP = ["FC3", "FCz", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6", "CP3", "CPz", "CP4"]
_TRAIN_TWICE = """
import sys, time
from rtbci.cli import app
for path in sys.argv[1:]:
    start = time.perf_counter()
    app(["train", path, "--out", path + ".rtbci"], standalone_mode=False)
print(time.perf_counter() - start)
"""


@contextmanager
def both_releases() -> Iterator[tuple[Path, Path]]:
    """The folders of release 1 and of this one. The first is temporary, and takes what the programs write."""
    with tempfile.TemporaryDirectory() as name:
        packed = Path(name) / "release.zip"
        subprocess.run(["git", "archive", "--output", packed, COMMIT, "rtbci"], cwd=ROOT, check=True)
        with zipfile.ZipFile(packed) as archive:
            archive.extractall(name)
        os.environ["RTBCI_HOME"] = name
        yield Path(name), ROOT


def cells(title: str, before_s: float, now_s: float) -> list[str]:
    """A row of the table."""
    return [title, f"{before_s:.2f} s", f"{now_s:.2f} s", f"{before_s / now_s:.1f}"]


def training_seconds(folder: Path, short: Path, long: Path) -> tuple[float, float]:
    """The whole command; and the training alone, in a process that has just trained on the short file."""
    run = partial(subprocess.run, cwd=folder, check=True, capture_output=True, text=True)
    alone = float(run([sys.executable, "-c", _TRAIN_TWICE, short, long]).stdout.split()[-1])
    start = time.perf_counter()
    run([sys.executable, "-m", "rtbci", "train", long, "--out", f"{long}.rtbci"])
    return time.perf_counter() - start, alone


def first_times(folder: Path, *words: object) -> dict[str, float]:
    """Seconds from the command to its first hop, its first decision in state 0, and the first bar painted from one."""
    start, command = time.time(), [sys.executable, Path(__file__).with_name("stopwatch.py"), *map(str, words)]
    said = subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=120).stdout
    return {what: float(when) - start for what, when in re.findall(r"stopwatch (\w+) (\S+)", said)}


def training_rows(folders: tuple[Path, Path]) -> Table:
    """`auto` on 140 trials of 13 channels at 512 Hz, cross-validation included."""
    paths = [folders[0] / name for name in ("short.gdf", "long.gdf")]
    for trials, path in zip((6, 70), paths):
        own = recording(len(CAP), 512, trials)
        write_gdf(path, Recording.from_signal("simulated", 512, CAP, own.signal, own.events))
    whole, alone = zip(*(training_seconds(folder, *paths) for folder in folders))
    return [cells("rtbci train, the whole command", *whole), cells("The training alone", *alone)]


def starting_rows(folders: tuple[Path, Path], rounds: int = 5) -> Table:
    """Medians; the releases take turns, and the first round only fills the caches."""
    name, profile = f"benchmark-{uuid.uuid4().hex[:8]}", ROOT / "tests" / "fixtures" / "format-1" / "auto.rtbci"
    commands = {"run --headless": ["run", profile, "--stream", name, "--outlet", f"{name}-out", "--headless"]}
    commands |= {} if why_no_window() else {"demo": ["demo"]}
    simulate, rows = [sys.executable, "-m", "rtbci", "simulate", "--name", name], []
    with subprocess.Popen(simulate, stdout=subprocess.DEVNULL) as amplifier:
        try:
            for title, words in commands.items():
                found = [[first_times(folder, *words) for folder in folders] for _ in range(rounds + 1)][1:]
                for what in ("bar",) if title == "demo" else ("hop", "decision"):
                    medians = np.median([[own[what] for own in pair] for pair in found], axis=0)
                    rows.append(cells(f"rtbci {title}, to its first {what}", *medians))
        finally:
            amplifier.kill()
    return rows


def compare() -> Table:
    """Each release runs in processes of its own."""
    with both_releases() as folders:
        return [
            ["Command", f"Commit {COMMIT}", "Now", "Times faster"],
            *starting_rows(folders),
            *training_rows(folders),
        ]
