"""`rtbci doctor`: each check runs in a process of its own, since a broken library may abort it."""

import subprocess
import sys

import typer

from rtbci.cli.console import say
from rtbci.gui.probe import why_no_window

_CHECKS = {
    "liblsl": (
        "from rtbci.streams.discovery import library_version as check",
        "Without liblsl, only the commands that work on files can run.",
    ),
    "LSL loopback": (
        "from rtbci.streams.round_trip import round_trip as check",
        "Let Python use UDP 16571 and TCP and UDP 16572-16604 in the firewall, and bring the loopback interface up.",
    ),
    "Numba cache": (
        "from rtbci.dsp.jit import cache_folder as check",
        "rtbci works, but compiles at every start. Set NUMBA_CACHE_DIR to a folder that you can write.",
    ),
    "Data folder": (
        "from rtbci.storage import check_home as check",
        "Set RTBCI_HOME to a folder that you can write, on a disk with free space.",
    ),
}


def doctor() -> None:
    """Check this computer's set-up, and say how to mend what fails."""
    failed = False
    for name, (code, remedy) in _CHECKS.items():
        try:
            done = subprocess.run(
                [sys.executable, "-c", f"{code}; print(check())"], capture_output=True, text=True, timeout=60
            )
            good, detail = done.returncode == 0, done.stdout if done.returncode == 0 else done.stderr
        except subprocess.TimeoutExpired:
            good, detail = False, "no answer in 60 s"
        last_line = (detail.strip().splitlines() or ["it stopped without a message"])[-1]
        say(f"{'ok' if good else 'FAILED':8}{name}: {last_line}" + ("" if good else f"\n{'':8}{remedy}"))
        failed |= not good
    # A computer without a screen is a fine place to run rtbci, so this one does not fail the check.
    reason = why_no_window()
    say(f"{'warning':8}Qt: " + reason.replace("\n", f"\n{'':8}") if reason else f"{'ok':8}Qt: windows can open")
    raise typer.Exit(1 if failed else 0)
