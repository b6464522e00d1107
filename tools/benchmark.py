"""Measure rtbci's speed, as ratios to peers in the same run. All signals are simulated.

python tools/benchmark.py [--only hops|scaling|training|latency] [--seconds 60]

The latency part opens a window, so run it on a desktop or under xvfb-run. LSL stays on loopback.
"""

import argparse
import logging
import os
import platform

from benchmarks import hops, latency, scaling
from threadpoolctl import threadpool_limits

from rtbci.evaluation.study_results import markdown_table


def main() -> None:
    """Print a table for each part."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=["hops", "scaling", "training", "latency"])
    parser.add_argument("--seconds", type=float, default=60, help="how long each latency comparison runs")
    arguments = parser.parse_args()
    parts = {
        "hops": [hops.against_peers, hops.kernel_checks, hops.each_method],
        "scaling": [scaling.many_channels],
        "training": [scaling.training_time],
        "latency": [lambda: latency.compare(arguments.seconds)],
    }
    logging.disable()
    print(f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")
    with threadpool_limits(1):
        for name in [arguments.only] if arguments.only else parts:
            for table in parts[name]:
                print(markdown_table(table()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
