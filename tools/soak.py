"""Stream hours of signal at high speed over loopback, with disconnects, and check the recording and the memory.

python tools/soak.py [--hours 8] [--disconnects 50] [--speed 200]

Channel 0 counts samples. Before each disconnect the amplifier waits until all it sent is on disk, so that what was
delivered is known exactly.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np
import psutil

from rtbci import read_recording
from rtbci.decoding.events import GAP
from rtbci.decoding.recipe import load_recipe
from rtbci.formats.gdf_header import read_header
from rtbci.intake.channels import Declared
from rtbci.simulation.participant import Participant
from rtbci.simulation.self_cued import SelfCued, simulate_recording
from rtbci.streams.discovery import now
from rtbci.streams.loopback import LOOPBACK_CONFIG
from rtbci.streams.outlets import SignalFormat, SignalOutlet
from rtbci.training.train import train

RATE = 250
EEG = ["C3", "Cz", "C4"]
MOST_GROWTH_MB = 20
PATIENCE_S = 60


def stream(name: str, source: SelfCued, first: int, last: int, speed: float, path: Path) -> None:
    """Be one life of the amplifier: appear, send samples `first` up to `last`, and vanish."""
    outlet = SignalOutlet(
        name, SignalFormat([*map(Declared, ["Counter", *EEG])], RATE, sample_type="double64", speed=speed)
    )
    if not outlet.wait_for_consumer(PATIENCE_S):
        raise SystemExit("FAILED: rtbci did not reconnect.")
    origin, chunk = now(), max(round(0.01 * RATE * speed), 1)
    for start in range(first, last, chunk):
        counter = np.arange(start, min(start + chunk, last))
        stamps = origin + (counter - first) / (RATE * speed)
        time.sleep(max(stamps[-1] - now(), 0))
        outlet.push(np.vstack([counter, source.next(len(counter))[0]]), stamps)
    give_up = now() + PATIENCE_S
    while not (path.exists() and path.stat().st_size > 2000 and read_header(path).n_records >= last):
        if now() > give_up:
            raise SystemExit(f"FAILED: the recording never reached sample {last}.")
        time.sleep(0.05)
    outlet.close()


def soak(folder: Path, hours: float, disconnects: int, speed: float) -> bool:
    """Run it, print the findings, and return whether all is well."""
    name, path, profile = f"soak-{uuid.uuid4().hex[:8]}", folder / "soak.gdf", folder / "soak.rtbci"
    train(load_recipe("auto"), [simulate_recording(Participant(channels=EEG, seed=0), 10)]).save(profile)
    words = ["run", str(profile), "--stream", name, "--outlet", f"{name}-out", "--record", str(path), "--headless"]
    process = subprocess.Popen([sys.executable, "-m", "rtbci", *words], stdout=subprocess.DEVNULL)
    borders = np.linspace(0, round(hours * 3600 * RATE), disconnects + 2).astype(int).tolist()
    source, memory_mb = SelfCued(Participant(channels=EEG, seed=1)), []
    try:
        for life in range(disconnects + 1):
            stream(name, source, borders[life], borders[life + 1], speed, path)
            memory_mb.append(psutil.Process(process.pid).memory_info().rss / 2**20)
    finally:
        process.terminate()
        process.wait(PATIENCE_S)
    recording = read_recording(path)
    warm = memory_mb[len(memory_mb) // 5]
    findings = {
        f"All {borders[-1]} samples are recorded once and in order": np.array_equal(
            recording.load([0])[0], range(borders[-1])
        ),
        f"All {disconnects} gaps are marked": [e.sample for e in recording.events if e.code == GAP] == borders[1:-1],
        f"Memory is flat: {warm:.0f} MB after warm-up, {memory_mb[-1]:.0f} MB at the end": memory_mb[-1]
        < warm + MOST_GROWTH_MB,
    }
    for finding, holds in findings.items():
        print(f"{'ok' if holds else 'FAILED'}: {finding}")
    return all(findings.values())


def main() -> None:
    """Exit with 1 if a finding fails."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, default=8)
    parser.add_argument("--disconnects", type=int, default=50)
    parser.add_argument("--speed", type=float, default=200)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "lsl.cfg").write_text(LOOPBACK_CONFIG)
        os.environ["LSLAPICFG"] = str(config)
        sys.exit(0 if soak(Path(folder), arguments.hours, arguments.disconnects, arguments.speed) else 1)


if __name__ == "__main__":
    main()
