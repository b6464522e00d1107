#!/usr/bin/env python3
"""Run rtbci from a checkout, with nothing but Python installed.

    python3 tools/launch.py demo       any words go to the rtbci command; none opens the home window
    python3 tools/launch.py test       the tests; further words go to pytest
    python3 tools/launch.py python     the environment's Python, for the other scripts in tools/

The first start makes a virtual environment in .venv (or $RTBCI_VENV) and installs into it. Later starts reuse it.
This file must parse on old Pythons too, to tell them that they are too old.
"""

import hashlib
import os
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("RTBCI_VENV") or ROOT / ".venv").resolve()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
TEST_WORKERS = 4  # More than a small computer has cores, since tests with streams spend most of their time waiting.


def step(command: "list[object]", failure: str) -> None:
    """Run a set-up command, its output kept off standard output."""
    if subprocess.call([str(word) for word in command], stdout=sys.stderr) != 0:
        sys.exit(failure)


def prepare(extras: str) -> None:
    """Make the environment and install into it, unless that was done for this pyproject.toml in this place."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / ("installed-tests" if extras else "installed")
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {VENV}. This happens once and takes a few minutes.", file=sys.stderr)
    if not PYTHON.exists() or subprocess.call([str(PYTHON), "-m", "pip", "--version"], stdout=subprocess.DEVNULL):
        step(
            [sys.executable, "-m", "venv", VENV],
            "Could not make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv",
        )
    # Without --prefer-binary, older Macs get the newest Numba or PyQt6 as source, which they cannot build.
    options = ["--quiet", "--disable-pip-version-check", "--prefer-binary"]
    step(
        [PYTHON, "-m", "pip", "install", *options, "-e", f"{ROOT}{extras}"],
        "The installation failed; pip says why above. Check the network, then run this again.",
    )
    for done in (stamp, VENV / "installed"):
        done.write_text(wanted)


def main() -> None:
    """Set up if need be, then hand over."""
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"rtbci needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    first, rest = sys.argv[1:2], sys.argv[2:]
    try:
        prepare("[test]" if first in (["test"], ["python"]) else "")
    except KeyboardInterrupt:
        sys.exit(130)
    if first == ["test"]:
        os.chdir(ROOT)
        # The tests start many processes, and each would otherwise compile rtbci and the tests to bytecode anew.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        words = ["-m", "pytest", "-n", str(TEST_WORKERS), "--dist", "worksteal", *rest]
    else:
        words = rest if first == ["python"] else ["-m", "rtbci", *first, *rest]
    command = [str(PYTHON), *words]
    if first != ["test"]:
        os.environ["RTBCI_CHECKOUT"] = str(ROOT)  # Lets rtbci install an extra when it is first needed.
    if os.name != "nt":
        os.execv(PYTHON, command)
    # Windows has no exec. Ctrl-C reaches the child too, which needs the time to close its recording.
    child = subprocess.Popen(command)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(child.wait())


if __name__ == "__main__":
    main()
