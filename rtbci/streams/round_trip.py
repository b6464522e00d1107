"""Proof that LSL works on this computer."""

import time
import uuid
from contextlib import closing

from rtbci.errors import InputError
from rtbci.streams.discovery import called, find_streams, now, stay_on_this_computer
from rtbci.streams.inlets import MarkerInlet
from rtbci.streams.outlets import MarkerOutlet


def round_trip() -> str:
    """Send a marker to ourselves over loopback, and say how long it took."""
    stay_on_this_computer()
    name = f"rtbci-doctor-{uuid.uuid4().hex[:8]}"
    with closing(MarkerOutlet(name)) as outlet:
        found = called(find_streams(2.0), name)
        if not found:
            raise InputError("a stream on this computer could not be found")
        inlet, sent = MarkerInlet(found[0]), now()
        outlet.push(1, sent)
        while not inlet.pull():
            if now() - sent > 3:
                raise InputError("a stream on this computer was found, but nothing came through")
            time.sleep(0.0002)
        return f"a marker came back in {1000 * (now() - sent):.1f} ms"
