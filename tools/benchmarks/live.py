"""Whole programs between an amplifier and a client: their processor time and latency, beside a relay's.

Each program is started as a user starts it. The relay is a plain pylsl loop that computes nothing.
"""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil
import pylsl

from benchmarks.common import ONE_THREAD, Table, profile, recording, with_cap
from benchmarks.relays import HOP
from rtbci.arrays import Array
from rtbci.formats.recording import Recording
from rtbci.gui.probe import why_no_window

CHUNK = 5  # Samples: 20 ms at 250 Hz, as many amplifiers' programs send them.
WARM_UP_HOPS = 50
_LONGEST_WAIT_S = 0.045
_SIGNAL_LOST = 3
_CHUNKS_A_HOP = HOP // CHUNK


class Program(NamedTuple):
    """The words after `python -m`, less the stream's name, and what is added to the environment."""

    words: list[str]
    environment: dict[str, str]


class Measured(NamedTuple):
    """A program's share of one core, and its median and 99th percentile of latency."""

    core_share: float
    median_ms: float
    slow_ms: float


RELAY = Program(["benchmarks.relays", "bare"], {})


class Contender:
    """A program in its own process, with an amplifier's stream before it and a client behind it."""

    def __init__(self, program: Program, source: Recording) -> None:
        name = f"benchmark-{uuid.uuid4().hex[:8]}"
        info = pylsl.StreamInfo(name, "EEG", len(source.channels), source.sample_rate, "float32", name)
        info.set_channel_labels(source.channels)
        self._outlet = pylsl.StreamOutlet(info)
        self._process = subprocess.Popen(
            [sys.executable, "-m", *program.words, "--stream", name, "--outlet", f"{name}-out"],
            cwd=Path(__file__).parent.parent,
            env=os.environ | program.environment,
            stdout=subprocess.DEVNULL,
        )
        if not self._outlet.wait_for_consumers(120):
            self.close()
            raise SystemExit(f"{' '.join(program.words)} did not connect.")
        self._inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{name}-out", timeout=10)[0])
        self._inlet.open_stream(10)

    def send(self, chunk: Array) -> float:
        """Push a chunk, and return its stamp."""
        stamp = pylsl.local_clock()
        self._outlet.push_chunk(chunk, stamp)
        return stamp

    def latency_s(self, stamp: float) -> float:
        """Wait for the decision on the chunk with this stamp. One that takes over 45 ms counts as 45."""
        while (left_s := stamp + _LONGEST_WAIT_S - pylsl.local_clock()) > 0:
            sample, answered = self._inlet.pull_sample(left_s)
            if sample and abs(answered - stamp) < 0.002 and sample[-1] != _SIGNAL_LOST:
                break
        return pylsl.local_clock() - stamp

    def processor_s(self) -> float:
        """The time that all its threads have had. On Windows, an environment's Python runs as a child."""
        process = psutil.Process(self._process.pid)
        return sum(sum(each.cpu_times()[:2]) for each in (process, *process.children(recursive=True)))

    def close(self) -> None:
        """End the process."""
        self._inlet = None  # Or liblsl would complain of the broken connection.
        self._process.kill()
        self._process.wait()


def race(program: Program, source: Recording, seconds: float) -> tuple[Measured, Measured]:
    """Feed the program and the relay in turns, at the real pace, and return what each needed."""
    signal = np.ascontiguousarray(source.signal.T, np.float32)
    latencies_ms = np.empty((WARM_UP_HOPS + round(10 * seconds), 2))
    with closing(Contender(program, source)) as contender, closing(Contender(RELAY, source)) as relay:
        both = contender, relay
        origin = time.monotonic()
        for turn in range(2 * _CHUNKS_A_HOP * len(latencies_ms)):
            if turn == 2 * _CHUNKS_A_HOP * WARM_UP_HOPS:
                began = time.monotonic(), [each.processor_s() for each in both]
            side = turn % 2
            # The relay's hops end half a hop before the program's, so that neither waits for the other's decision.
            number = turn // 2 + side * (_CHUNKS_A_HOP // 2)
            if turn == 1:
                relay.send(signal[: number * CHUNK])
            chunk = signal.take(range(number * CHUNK, (number + 1) * CHUNK), axis=0, mode="wrap")
            # A little off 10 ms, so that the pushes slide through the phases of a window's timers.
            time.sleep(max(origin + turn * 0.01003 - time.monotonic(), 0))
            stamp = both[side].send(chunk)
            if (number + 1) % _CHUNKS_A_HOP == 0:
                latencies_ms[number // _CHUNKS_A_HOP, side] = 1000 * both[side].latency_s(stamp)
        shares = np.subtract([each.processor_s() for each in both], began[1]) / (time.monotonic() - began[0])
    ours, relays = np.vstack([shares, np.percentile(latencies_ms[WARM_UP_HOPS:], (50, 99), axis=0)]).T.tolist()
    return Measured(*ours), Measured(*relays)


@contextmanager
def busy_core() -> Iterator[None]:
    """Keep one core busy, as a game does."""
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as game:
        try:
            yield
        finally:
            game.kill()


def _row(title: str, measured: Measured, relay: Measured) -> list[str]:
    forms = (lambda share: f"{100 * share:.1f} %", "{:.2f} ms".format, "{:.2f} ms".format)
    cells = ([form(value), form(base), f"{value / base:.2f}"] for form, value, base in zip(forms, measured, relay))
    return [title, *(cell for three in cells for cell in three)]


def compare(seconds: float, busy: bool) -> Table:
    """The starter and `auto`, with and without the window, and the peer at its better thread setting."""
    figures = [word for title in ("Core", "Median", "99th percentile") for word in (title, "Relay's", "Ratio")]
    table = [["One core busy" if busy else "Idle machine", *figures]]
    cap_32, cap_64 = (with_cap(recording(n_channels, trials_per_class=24)) for n_channels in (32, 64))
    with tempfile.TemporaryDirectory() as folder:
        home = {"RTBCI_HOME": folder}
        auto_32, auto_64 = (str(Path(folder) / f"auto-{n_channels}.rtbci") for n_channels in (32, 64))
        profile("auto", cap_32).save(auto_32)
        profile("auto", cap_64).save(auto_64)
        cases = [
            ("Starter, headless", ["--headless"], cap_32),
            ("auto, headless", [auto_32, "--headless"], cap_32),
            ("auto, headless, 64 channels", [auto_64, "--headless"], cap_64),
        ]
        if not why_no_window():
            cases += [("Starter, window", [], cap_32), ("auto, window", [auto_32], cap_32)]
        with busy_core() if busy else nullcontext():
            for title, words, source in cases:
                program = Program(["rtbci", "run", *words, "--timeout", "0"], home)
                table.append(_row(title, *race(program, source, seconds)))
            peers = (Program(["benchmarks.relays", "mne-lsl"], setting) for setting in ({}, ONE_THREAD))
            races = [race(peer, cap_32, seconds) for peer in peers]
    ours, relays = zip(*races)
    best = np.argmin(np.divide(ours, relays), axis=0)  # For each figure, the setting in which the peer does better.
    return [*table, _row("MNE-LSL and pyRiemann", *(Measured(*np.choose(best, side)) for side in (ours, relays)))]
