"""Measure rtbci's speed, as ratios to peers in the same run. All signals are simulated.

python tools/benchmark.py [--only PART] [--seconds 30]

Some parts open a window, so run it on a desktop or under xvfb-run. LSL stays on loopback.
"""

import argparse
import logging
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import epochs, frames, hops, latency, scaling, training
from threadpoolctl import threadpool_limits

from rtbci.evaluation.study_results import markdown_table
from rtbci.streams.loopback import LOOPBACK_CONFIG


def main() -> None:
    """Print each part's tables, in the order and the form that docs/speed.md has them."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {
        "scaling": [scaling.many_channels],
        "latency": [lambda: latency.compare(arguments.seconds)],
        "frames": [frames.in_calibration],
        "training": [training.more_trials, training.more_channels],
        "epochs": [epochs.against_pybispectra],
        "hops": [hops.against_peers, hops.each_method, hops.kernel_checks],
    }
    parser.add_argument("--only", choices=list(parts))
    parser.add_argument("--seconds", type=float, default=30, help="how long each latency comparison runs")
    arguments = parser.parse_args()
    logging.disable()
    print(f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "lsl.cfg").write_text(LOOPBACK_CONFIG)
        os.environ.update(LSLAPICFG=str(config), OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        for name in [arguments.only] if arguments.only else parts:
            print(f"--only {name}\n")
            for table in parts[name]:
                print(markdown_table(table()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
