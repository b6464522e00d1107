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
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = Path(os.environ.get("RTBCI_VENV") or ROOT / ".venv").resolve()
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
TEST_WORKERS = 4  # More than a small computer has cores, since tests with streams spend most of their time waiting.
# The first Python for which Numba has no release on Intel Macs. pip would find only a beta there.
TOO_NEW_FOR_INTEL_MACS = (3, 14)
_NETWORK_TROUBLE = re.compile(r"Retrying|Could not fetch|ConnectionError|ProxyError|SSLError|timed out")
_NO_WHEEL = re.compile(r"No matching distribution found for ([\w.-]+)")


def install(extras: str) -> None:
    """Install rtbci into the environment, or exit with the cause. pip's output is kept off standard output."""
    # From wheels alone: few computers could build Numba or Qt, and an older release may have a wheel for this one.
    options = ["--quiet", "--disable-pip-version-check", "--only-binary", ":all:"]
    command = [str(PYTHON), "-m", "pip", "install", *options, "-e", f"{ROOT}{extras}"]
    said = []
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, errors="replace") as pip:
        for line in pip.stdout:
            print(line, end="", file=sys.stderr)
            said.append(line)
    if pip.returncode:
        sys.exit(why_not_installed("".join(said)))


def why_not_installed(said: str) -> str:
    """The cause in pip's output, and what would help."""
    lacking = _NO_WHEEL.search(said)
    # Any Python can have setuptools, which pip fetches first. Without it, pip has reached no index at all.
    if _NETWORK_TROUBLE.search(said) or (lacking and lacking.group(1) == "setuptools"):
        return "The installation failed, because pip could not download. Check the network, then run this again."
    if not lacking:
        return "The installation failed; pip says why above."
    return (
        f"The installation failed, because {lacking.group(1)} has no release for this Python on this computer "
        f"({sysconfig.get_platform()}). Install a 64-bit Python of another version, such as 3.13, delete the folder "
        f"{VENV}, and run this again with that Python."
    )


def why_not_this_python() -> str:
    """What is known to stand in the way before anything is installed; empty if nothing does."""
    version = sys.version.split()[0]
    if sys.version_info < OLDEST_PYTHON:
        return f"rtbci needs Python 3.11 or later, and this is {version}."
    on_intel_mac = sys.platform == "darwin" and os.uname().machine == "x86_64"
    if on_intel_mac and sys.version_info >= TOO_NEW_FOR_INTEL_MACS and not (VENV / "installed").exists():
        return (
            f"rtbci needs Numba, which has no release for Python {version} on an Intel Mac. Install Python 3.13, "
            f"delete the folder {VENV} if it is there, and run this again with python3.13."
        )
    return ""


def prepare(extras: str) -> None:
    """Make the environment and install into it, unless that was done for this pyproject.toml in this place."""
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / ("installed-tests" if extras else "installed")
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {VENV}. This happens once and takes a few minutes.", file=sys.stderr)
    if not PYTHON.exists() or subprocess.call([str(PYTHON), "-m", "pip", "--version"], stdout=subprocess.DEVNULL):
        made = subprocess.run([sys.executable, "-m", "venv", str(VENV)], stdout=sys.stderr)
        if made.returncode:
            sys.exit("Could not make a virtual environment. On Debian or Ubuntu: sudo apt install python3-venv")
    install(extras)
    for done in (stamp, VENV / "installed"):
        done.write_text(wanted)


def import_path() -> str:
    """The checkout first. Otherwise a folder called rtbci in the current one, as a clone is, would hide the package."""
    return os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))


def main() -> None:
    """Set up if need be, then hand over."""
    reason = why_not_this_python()
    if reason:
        sys.exit(reason)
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
    os.environ["PYTHONPATH"] = import_path()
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
