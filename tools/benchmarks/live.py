"""From the amplifier's push to the decision's arrival in another process, beside a relay that computes nothing."""

import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pylsl

from benchmarks.common import Table, profile, recording
from benchmarks.relays import HOP
from rtbci.arrays import Array
from rtbci.gui.probe import why_no_window

WARM_UP_HOPS = 30
TITLES = {
    "headless": "rtbci run --headless",
    "window": "With the window open and recording",
    "mne-lsl": "MNE-LSL, polled every millisecond, and pyRiemann",
}


class Contender:
    """A program in its own process, with an amplifier's stream before it and a client behind it."""

    def __init__(self, kind: str, profile_path: Path) -> None:
        name = f"benchmark-{uuid.uuid4().hex[:8]}"
        info = pylsl.StreamInfo(name, "EEG", 3, 250, "float32", name)
        info.set_channel_labels(["C3", "Cz", "C4"])
        self._outlet = pylsl.StreamOutlet(info)
        words = ["benchmarks.relays", kind, name, str(profile_path)]
        if kind == "headless":
            words = [
                "rtbci",
                "run",
                str(profile_path),
                "--stream",
                name,
                "--outlet",
                f"{name}-out",
                "--headless",
                "--timeout",
                "0",
            ]
        self.log = profile_path.with_name(f"{kind}.log")
        with self.log.open("w") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", *words], cwd=Path(__file__).parent.parent, stdout=log
            )
        if not self._outlet.wait_for_consumers(60):
            self.close()
            raise SystemExit(f"{kind} did not connect.")
        self._inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-out", timeout=10)[0])
        self._inlet.open_stream(10)

    def answer_time(self, chunk: Array) -> float:
        """Push one hop, and wait for its decision. One that takes over 45 ms counts as 45."""
        start = pylsl.local_clock()
        self._outlet.push_chunk(chunk, start)
        while (left := start + 0.045 - pylsl.local_clock()) > 0:
            sample, stamp = self._inlet.pull_sample(left)
            if sample and abs(stamp - start) < 0.002 and sample[-1] != 3:
                break
        return pylsl.local_clock() - start

    def close(self) -> None:
        """End the process."""
        self._process.kill()
        self._process.wait()


def race(kind: str, profile_path: Path, signal: Array, seconds: float) -> Array:
    """Latencies of the bare relay and of `kind`, which take turns, each at the real pace of ten hops a second."""
    times = np.empty((WARM_UP_HOPS + round(10 * seconds), 2))
    with closing(Contender("bare", profile_path)) as bare, closing(Contender(kind, profile_path)) as other:
        origin = time.monotonic()
        for hop, index in np.ndindex(times.shape):
            chunk = signal.take(range(hop * HOP, (hop + 1) * HOP), axis=0, mode="wrap")
            # A little off 0.1 s, so that the pushes slide through the phases of a window's timers.
            time.sleep(max(origin + (hop + index / 2) * 0.1003 - time.monotonic(), 0))
            times[hop, index] = (bare, other)[index].answer_time(chunk)
    return times[WARM_UP_HOPS:]


def compare(seconds: float) -> Table:
    """Each contender with the `bispectrum` profile, against the relay in the same minute."""
    table = [["Loop", "Median", "Relay's", "Ratio", "99th percentile", "Relay's", "Ratio", "Frames a second"]]
    with tempfile.TemporaryDirectory() as folder:
        profile_path = Path(folder) / "benchmark.rtbci"
        source = recording()
        profile("bispectrum", source).save(profile_path)
        for kind, title in TITLES.items():
            if kind == "window" and why_no_window():
                table.append([title, "no display", *[""] * 6])
                continue
            times_ms = 1000 * race(kind, profile_path, source.signal.T.astype(np.float32), seconds)
            row = [title]
            for relay, own in np.percentile(times_ms, (50, 99), axis=0):
                row += [f"{own:.2f} ms", f"{relay:.2f} ms", f"{own / relay:.2f}"]
            frames = np.loadtxt(Path(folder) / "window.log")[3:] if kind == "window" else None
            table.append([*row, "" if frames is None else f"{np.ptp(frames[:, 1]) / np.ptp(frames[:, 0]):.0f}"])
    return table
