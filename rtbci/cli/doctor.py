"""`rtbci doctor`: each check runs in a process of its own, since a broken library may abort it."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple

import typer

from rtbci import storage
from rtbci.cli.console import say
from rtbci.gui.probe import why_no_window


class _Check(NamedTuple):
    """`function` returns what it found, or raises."""

    name: str
    function: str
    remedy: str
    timeout_s: int = 60


_PARTS = (
    _Check(
        "liblsl",
        "rtbci.streams.discovery.library_version",
        "Without liblsl, only the commands that work on files can run.",
    ),
    _Check(
        "LSL loopback",
        "rtbci.streams.round_trip.round_trip",
        "Let Python use UDP 16571 and TCP and UDP 16572-16604 in the firewall, and bring the loopback interface up.",
    ),
    _Check(
        "Numba cache",
        "rtbci.dsp.jit.cache_folder",
        "rtbci works, but compiles at every start. Set NUMBA_CACHE_DIR to a folder that you can write.",
    ),
    _Check(
        "Data folder",
        "rtbci.storage.check_home",
        "Set RTBCI_HOME to a folder that you can write, on a disk with free space.",
    ),
)
_RUN = _Check(
    "Recorded run",
    "rtbci.cli.rehearsal.recorded_run",
    "Close other programs. Keep the data folder on a local disk, out of a cloud folder and the virus scanner's way.",
    timeout_s=300,  # The first start compiles the kernels.
)
_AWAKE = _Check(
    "Staying awake",
    "rtbci.live.awake.check_awake",
    "Before a session, switch off sleep and the screen saver in the system's settings.",
)


def doctor() -> None:
    """Check this computer's set-up, try a short recorded run, and say how to mend what fails."""
    passed = [_report(check) for check in _PARTS]
    if all(passed):
        # On the data folder's own disk, and yet in nobody's history.
        with tempfile.TemporaryDirectory(prefix="doctor-", dir=storage.home(), ignore_cleanup_errors=True) as folder:
            passed.append(_report(_RUN, home=folder))
    else:
        _say("skipped", _RUN.name, "it is tried once the checks above pass")
    # A computer without a screen is a fine place to run rtbci, so these two do not fail the check.
    _report(_AWAKE, failure="warning")
    reason = why_no_window()
    _say("warning" if reason else "ok", "Qt", reason or "windows can open")
    raise typer.Exit(0 if all(passed) else 1)


def _report(check: _Check, failure: str = "FAILED", home: str = "") -> bool:
    """Run a check, say how it went, and return whether it passed."""
    module, _, function = check.function.rpartition(".")
    # On Windows a pipe has the system's code page, which cannot spell every folder's name.
    environment = os.environ | {"PYTHONIOENCODING": "utf-8:backslashreplace"}
    if home:
        environment["RTBCI_HOME"] = home
    try:
        done = subprocess.run(
            [sys.executable, "-c", f"from {module} import {function}; print({function}())"],
            capture_output=True,
            env=environment,
            encoding="utf-8",
            errors="replace",
            timeout=check.timeout_s,
        )
        good = done.returncode == 0
        said = done.stdout if good else done.stderr
    except subprocess.TimeoutExpired:
        good = False
        said = f"no answer in {check.timeout_s} s"
    last_line = (said.strip().splitlines() or ["it stopped without a message"])[-1]
    if good:
        _say("ok", check.name, last_line)
    else:
        _say(failure, check.name, f"{last_line.removeprefix('rtbci.errors.InputError: ')}\n{check.remedy}")
    return good


def _say(verdict: str, name: str, detail: str) -> None:
    say(f"{verdict:8}{name}: {detail}".replace("\n", f"\n{'':8}"))
