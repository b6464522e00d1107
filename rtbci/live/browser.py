"""Showing the game in the user's browser."""

import os
import sys
import webbrowser

from rtbci.background import Job
from rtbci.errors import notice


def open_in_browser(url: str) -> None:
    """Ask the system to open this address, or tell the user to. This never waits, though a browser's start may."""

    def attempt() -> None:
        if not (_has_a_browser() and webbrowser.open(url)):
            notice(f"No browser could be opened. Open {url} in one, on this computer.")

    Job("browser", attempt)


def _has_a_browser() -> bool:
    """Without a desktop, Python would start a text browser in rtbci's terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
