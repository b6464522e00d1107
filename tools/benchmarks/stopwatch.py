"""Runs `rtbci WORDS` of whichever release is in the working folder, and prints when things first happen.

python stopwatch.py WORDS
"""

import os
import sys
import time
from typing import Any

import pylsl

_seen: set[str] = set()
_push = pylsl.StreamOutlet.push_sample


def note(what: str) -> None:
    """Print the time, once."""
    if what not in _seen:
        _seen.add(what)
        print("\nstopwatch", what, time.time(), flush=True)


def push(outlet: Any, values: Any, *rest: Any, **options: Any) -> None:
    """Watches the control stream, whose last value is the state."""
    _push(outlet, values, *rest, **options)
    if len(values) != 4 or values[-1] == 3:
        return
    note("hop")
    if values[-1] == 0:
        note("decision")
        if "--headless" in sys.argv:
            os._exit(0)
        if stage := getattr(
            (sys.modules.get("rtbci.gui.participant.stage") or sys.modules.get("rtbci.gui.stage")), "Stage", None
        ):
            stage.paintEvent = lambda *_: (note("bar"), os._exit(0))


if __name__ == "__main__":
    sys.path[0] = ""
    pylsl.StreamOutlet.push_sample = push
    from rtbci.cli import main

    main()
