"""Decode and replay a large GDF file and one a tenth as long, and print time and peak memory. LSL stays on loopback.

python tools/large_file.py [--gigabytes 2]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from benchmarks.common import profile, recording

from rtbci.evaluation.study_results import markdown_table
from rtbci.formats.gdf_writer import GdfWriter

CHANNELS, RATE = 64, 500.0


def measure(*words: object) -> list[str]:
    """Run an rtbci command; return its time and its largest resident memory."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([sys.executable, "-m", "rtbci", *map(str, words)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, process.memory_info().rss)
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"rtbci {words[0]} failed.")
    return [f"{time.perf_counter() - start:.1f} s", f"{peak / 2**20:.0f} MB"]


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=2)
    largest = parser.parse_args().gigabytes
    source = recording(CHANNELS, RATE, 4)
    table = [["File", "Decode", "Memory", "Replay at 500 times", "Memory"]]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        profile("auto", source).save(folder / "p.rtbci")
        for gigabytes in (largest / 10, largest):
            path = folder / f"{gigabytes}.gdf"
            writer = GdfWriter(path, RATE, [channel.restated() for channel in source.described])
            while path.stat().st_size < gigabytes * 2**30:
                writer.append(source.signal)
            writer.close()
            decoding = measure("decode", folder / "p.rtbci", path, "--out", folder / "out.csv")
            replaying = measure("replay", path, "--speed", 500, "--local")
            table.append([f"{gigabytes:g} GB, {writer.n_samples / RATE / 3600:.1f} h", *decoding, *replaying])
            path.unlink()
    print(markdown_table(table))


if __name__ == "__main__":
    main()
