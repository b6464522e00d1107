"""Playing runs on a stepped source, as a window plays them on the wall's clock."""

import math
from contextlib import closing

from rtbci.dsp.hops import HOP_S
from rtbci.live.clock import SteppedClock
from rtbci.session.calibration import Plan
from rtbci.session.runs.run import Run
from rtbci.session.session import Session
from rtbci.session.sources.stepped import SteppedSource


def play(run: Run, seconds: float = math.inf) -> Run:
    """Play a run to its end, or for this long, and close it."""
    assert isinstance(run.clock, SteppedClock)
    until = run.clock.now() + seconds
    with closing(run):
        while not run.finished and run.clock.now() < until:
            run.clock.advance(HOP_S)
            run.tick()
            run.shown()
    return run


def checked_session(plan: Plan, source: SteppedSource) -> Session:
    """A session whose signal has been checked, ready for `calibration_run`."""
    session = Session(plan, source.choice)
    session.source = source
    while session.listen() and not session.qualities():
        source.clock.advance(HOP_S)
    return session
