"""Measure rtbci's speed, as ratios to peers in the same run. All signals are simulated.

python tools/benchmark.py [--only PART] [--seconds 30]

Some parts open a window, so run it on a desktop or under xvfb-run. LSL stays on loopback.
rtbci runs with no limit on its threads, as for a user. A peer gets one thread or all, whichever suits it better.
"""

import argparse
import logging
import os
import platform
import tempfile
from pathlib import Path

from benchmarks import epochs, frames, hops, live, scaling, training
from benchmarks.common import THREAD_VARIABLES

from rtbci.evaluation.study_results import markdown_table
from rtbci.streams.loopback import LOOPBACK_CONFIG


def main() -> None:
    """Print each part's tables, in the order and the form that docs/speed.md has them."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {
        "idle": [lambda: live.compare(arguments.seconds, busy=False)],
        "busy": [lambda: live.compare(arguments.seconds, busy=True)],
        "scaling": [scaling.many_channels],
        "frames": [frames.in_calibration],
        "training": [training.more_trials, training.more_channels],
        "limit": [training.most_trials],
        "epochs": [epochs.against_pybispectra],
        "hops": [hops.against_peers, hops.each_method, hops.kernel_checks],
    }
    parser.add_argument("--only", choices=list(parts))
    parser.add_argument("--seconds", type=float, default=30, help="how long each program is raced against the relay")
    arguments = parser.parse_args()
    if limits := [name for name in THREAD_VARIABLES if name in os.environ]:
        parser.error(f"unset {', '.join(limits)}: the figures are to be those that a user gets")
    logging.disable()
    print(f"{platform.machine()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")
    with tempfile.TemporaryDirectory() as folder:
        (config := Path(folder) / "lsl.cfg").write_text(LOOPBACK_CONFIG)
        os.environ["LSLAPICFG"] = str(config)
        for name in [arguments.only] if arguments.only else parts:
            print(f"--only {name}\n")
            for table in parts[name]:
                print(markdown_table(table()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
