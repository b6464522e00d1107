"""Whether a window can open. Qt aborts the whole process when it cannot, so a child process tries first."""

import ctypes
import os
import subprocess
import sys

_TRY = "from PyQt6.QtWidgets import QApplication; QApplication([])"
# Libraries that Qt's wheel expects of a Linux system, and the Debian and Ubuntu packages that hold them.
_PACKAGES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libfontconfig.so.1": "libfontconfig1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-shape.so.0": "libxcb-shape0",
}


def why_no_window() -> str:
    """What stands in the way and what to do about it; empty if nothing does."""
    linux = sys.platform.startswith("linux")
    if linux and not any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")):
        advice = "For windows, use a desktop or ssh -X, or install xvfb."
        return f"There is no display (DISPLAY is not set). {advice}{_missing_libraries()}"
    try:
        done = subprocess.run(
            [sys.executable, "-c", _TRY], capture_output=True, text=True, errors="replace", timeout=30
        )
    except subprocess.TimeoutExpired:
        return "Qt cannot open a window: the display does not answer."
    if done.returncode == 0:
        return ""
    lines = done.stderr.strip().splitlines() or ["it stopped without a message"]
    cause = (lines[-1] if lines[0].startswith("Traceback") else lines[0]).rstrip(". ")
    missing = _missing_libraries() if linux else ""
    remedy = missing or "\nCheck the display, or install Qt again: pip install --force-reinstall PyQt6"
    return f"Qt cannot open a window: {cause}.{remedy}"


def _missing_libraries() -> str:
    missing = []
    for library, package in _PACKAGES.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(package)
    if not missing:
        return ""
    return f"\nQt also needs system libraries. On Debian or Ubuntu: sudo apt install {' '.join(missing)}"
