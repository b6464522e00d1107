"""Stream hours of signal at high speed over loopback, with disconnects, and check the recording and the memory.

python tools/soak.py [--hours 8] [--disconnects 50] [--speed 200]

Channel 0 counts samples. Before each disconnect the amplifier waits until all it sent is on disk, so that what was
delivered is known exactly. Memory is read then too. A leak is judged by the bytes that rtbci has allocated and not
freed. The resident size also counts what the allocator keeps for reuse, which rises in steps after each backlog.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
import psutil
from made_up import simulate_recording

from rtbci import read_recording
from rtbci.decoding.events import GAP
from rtbci.decoding.recipe import load_recipe
from rtbci.formats.gdf_header import read_header
from rtbci.intake.channels import Declared
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import SelfCued
from rtbci.streams.discovery import now
from rtbci.streams.loopback import LOOPBACK_CONFIG
from rtbci.streams.outlets import SignalFormat, SignalOutlet
from rtbci.training.train import train

RATE = 250
EEG = ["C3", "Cz", "C4"]
MOST_GROWTH_MB = 2
PATIENCE_S = 60
# LSL holds 360 s of signal for a reader, which at this speed a busy computer can fall behind by. So the amplifier keeps
# within twice this many samples of the disk.
HALF_AHEAD = 150 * RATE
# The rtbci command, which answers each line on its input with the bytes that it has in use.
REPORTING_RTBCI = """
import os, sys, threading, psutil
from rtbci.cli import main
from rtbci.interrupts import take_standard_input

def report(requests, answers):
    while os.read(requests, 1):
        heap = psutil.heap_info()
        print(heap.heap_used + heap.mmap_used, file=answers, flush=True)

threading.Thread(target=report, args=(take_standard_input(), sys.stdout), daemon=True).start()
sys.stdout = open(os.devnull, "w")
main()
"""


def stream(name: str, source: SelfCued, first: int, last: int, speed: float, path: Path) -> SignalOutlet:
    """Be one life of the amplifier: appear, and send samples `first` up to `last`."""
    outlet = SignalOutlet(
        name, SignalFormat([*map(Declared, ["Counter", *EEG])], RATE, sample_type="double64", speed=speed)
    )
    if not outlet.wait_for_consumer(PATIENCE_S):
        raise SystemExit("FAILED: rtbci did not reconnect.")
    origin = now()
    chunk = max(round(0.01 * RATE * speed), 1)
    for start in range(first, last, chunk):
        if start // HALF_AHEAD > (start - chunk) // HALF_AHEAD > 0:
            wait_for_disk(path, start - HALF_AHEAD)
        counter = np.arange(start, min(start + chunk, last))
        stamps = origin + (counter - first) / (RATE * speed)
        time.sleep(max(stamps[-1] - now(), 0))
        outlet.push(np.vstack([counter, source.next(len(counter))[0]]), stamps)
    return outlet


def wait_for_disk(path: Path, n_samples: int) -> None:
    """Until the recording holds so many samples."""
    give_up = now() + PATIENCE_S
    while not (path.exists() and path.stat().st_size > 2000 and read_header(path).n_records >= n_samples):
        if now() > give_up:
            raise SystemExit(f"FAILED: the recording never reached sample {n_samples}.")
        time.sleep(0.05)


def memory_mb(process: psutil.Popen) -> tuple[float, float]:
    """What the process has in use, and its resident size."""
    print(file=process.stdin, flush=True)
    return int(process.stdout.readline()) / 2**20, process.memory_info().rss / 2**20


def memory_finding(readings_mb: list[tuple[float, float]]) -> tuple[str, bool]:
    """The second fifth of the run against the last. Each counts by its least reading, as a leak raises that too."""
    fifth = max(len(readings_mb) // 5, 1)
    warm, warm_resident = np.min(readings_mb[fifth : 2 * fifth], axis=0)
    last, last_resident = np.min(readings_mb[-fifth:], axis=0)
    words = (
        f"Memory is flat: {warm:.1f} MB in use after warm-up, {last:.1f} MB at the end "
        f"({warm_resident:.0f} and {last_resident:.0f} MB resident)"
    )
    return words, bool(last < warm + MOST_GROWTH_MB)


def soak(folder: Path, hours: float, disconnects: int, speed: float) -> bool:
    """Run it, print the findings, and return whether all is well."""
    name = f"soak-{uuid.uuid4().hex[:8]}"
    path = folder / "soak.gdf"
    profile = folder / "soak.rtbci"
    train(load_recipe("auto"), [simulate_recording(Participant(channels=EEG, seed=0), 10)]).save(profile)
    words = ["run", str(profile), "--stream", name, "--outlet", f"{name}-out", "--record", str(path), "--headless"]
    process = psutil.Popen(
        [sys.executable, "-c", REPORTING_RTBCI, *words],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"PYTHONMALLOC": "malloc"},  # So that Python's small objects are counted too.
    )
    borders = np.linspace(0, round(hours * 3600 * RATE), disconnects + 2).astype(int).tolist()
    source = SelfCued(Participant(channels=EEG, seed=1))
    readings_mb = []
    try:
        for first, last in pairwise(borders):
            with closing(stream(name, source, first, last, speed, path)):
                wait_for_disk(path, last)
                readings_mb.append(memory_mb(process))
    finally:
        process.terminate()
        process.wait(PATIENCE_S)
    recording = read_recording(path)
    in_order = np.array_equal(recording.load([0])[0], range(borders[-1]))
    gaps = [event.sample for event in recording.events if event.code == GAP]
    findings = [
        (f"All {borders[-1]} samples are recorded once and in order", in_order),
        (f"All {disconnects} gaps are marked", gaps == borders[1:-1]),
        memory_finding(readings_mb),
    ]
    for finding, holds in findings:
        print(f"{'ok' if holds else 'FAILED'}: {finding}")
    return all(holds for _, holds in findings)


def main() -> None:
    """Exit with 1 if a finding fails."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--disconnects", type=int, default=50)
    parser.add_argument("--speed", type=float, default=200)
    arguments = parser.parse_args()
    if arguments.disconnects < 2:
        parser.error("--disconnects must be 2 or more: one life warms up, and two are compared")
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "lsl.cfg").write_text(LOOPBACK_CONFIG)
        os.environ["LSLAPICFG"] = str(config)
        sys.exit(0 if soak(Path(folder), arguments.hours, arguments.disconnects, arguments.speed) else 1)


if __name__ == "__main__":
    main()
