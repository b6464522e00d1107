"""The other end of a stream, over real LSL but in the test's own process, since starting one takes seconds."""

from contextlib import closing, contextmanager

import rtbci
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.output import Output
from rtbci.streams.player import replay
from tests.lsl import Client


@contextmanager
def replaying(path, name, **how):
    """A recording as an amplifier."""
    with closing(replay(rtbci.read_recording(path), name, **how)) as player:
        player.start()
        yield


@contextmanager
def decoding(stream, profile):
    """A client of what a live loop makes of the stream."""
    with closing(Output(profile, f"{stream}-out")) as output:
        client = Client(f"{stream}-out")
        with closing(LiveLoop(StreamOptions(stream), output)):
            yield client
