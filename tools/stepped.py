"""A source on a stepped clock, in place of LSL, so that whole runs can be played without waiting."""

import math
from contextlib import closing
from dataclasses import replace
from typing import Self

import numpy as np

from rtbci.arrays import Array
from rtbci.background import Worker
from rtbci.dsp.hops import HOP_S
from rtbci.formats import read_recording
from rtbci.formats.recording import Recording
from rtbci.intake.headers import StreamHeader
from rtbci.intake.markers import Marker
from rtbci.live.clock import Clock
from rtbci.live.loop import Accept, StreamOptions
from rtbci.runs.description import RunDescription
from rtbci.runs.engine import Run
from rtbci.runs.session import Session
from rtbci.simulation.participant import Responder
from rtbci.sources.simulated_amplifier import Responding
from rtbci.sources.source import Source, SourceChoice
from rtbci.streams import player
from rtbci.streams.discovery import Found
from rtbci.streams.outlets import SignalFormat

_NAME = "stepped"


class SteppedClock(Clock):
    """Stands still until `advance`, which does the work that has come due, in the caller's thread."""

    waits = False

    def __init__(self) -> None:
        self._now = super().now()
        self._due: dict[Worker, float] = {}

    def now(self) -> float:
        return self._now

    def start(self, worker: Worker) -> None:
        self._due[worker] = self._now

    def give_way(self) -> None:
        pass

    def advance(self, seconds: float) -> None:
        """Let this much time pass. Each worker does one step at most."""
        self._now += seconds
        for worker, due in list(self._due.items()):
            if worker.ending:
                del self._due[worker]
            elif due <= self._now:
                self._due[worker] = self._now + worker.attempt()


class _Feed:
    """Gives the samples that have come due on the clock since it was opened."""

    def __init__(self, playing: player.Source, rate: float, clock: SteppedClock) -> None:
        self.error: Exception | None = None
        self.problem = ""
        self.seen: list[Found] = []
        self._playing = playing
        self._rate = rate
        self._clock = clock
        self._origin = clock.now()
        self._sent = 0
        self._markers: list[Marker] = []

    def pull(self, seconds: float) -> tuple[Array, Array, bool] | None:
        if (due := round((self._clock.now() - self._origin) * self._rate) - self._sent) <= 0:
            return None
        samples, events = self._playing.next(due)
        if not samples.shape[1]:
            return None
        stamps = self._origin + (self._sent + np.arange(samples.shape[1])) / self._rate
        self._markers += [Marker(float(stamps[event.sample]), str(event.code), source=_NAME) for event in events]
        fresh = not self._sent
        self._sent += len(stamps)
        return samples.astype(np.float32).astype(float), stamps, fresh  # As a stream would carry them.

    def pull_markers(self) -> list[Marker]:
        markers = self._markers
        self._markers = []
        return markers

    def backlog(self) -> int:
        return 0

    def close(self) -> None:
        pass


class _Shown:
    """Cues that go straight to whoever responds to them."""

    def __init__(self, responder: Responder | None) -> None:
        self._responder = responder

    def push(self, code: int, stamp: float) -> None:
        if self._responder:
            self._responder.see(code)

    def wait_for_consumer(self, seconds: float) -> bool:
        return True

    def close(self) -> None:
        pass


class SteppedSource(Source):
    """Nothing happens until its `clock` is advanced, and nothing goes out over LSL."""

    clock: SteppedClock

    def __init__(self, playing: player.Source, signal: SignalFormat, responder: Responder | None = None) -> None:
        super().__init__(SourceChoice())
        self.clock = SteppedClock()
        self._playing = playing
        self.responder = responder
        self._header = StreamHeader(
            name=_NAME,
            type="EEG",
            sample_rate=signal.sample_rate,
            value_type="float32",
            channels=signal.channels,
            simulated=signal.simulated,
            stand_in=signal.stand_in,
            exact=True,
        )

    @classmethod
    def following(cls, responder: Responder) -> Self:
        """A simulated participant or a stand-in."""
        playing = Responding(responder)
        return cls(playing, playing.signal_format(), responder)

    @classmethod
    def replaying(cls, recording: Recording) -> Self:
        """A recording, with its own cues."""
        return cls(player.RecordingSource(recording), player.format_of(recording))

    def options(self) -> StreamOptions:
        return replace(super().options(), name=_NAME, feed=self._open, clock=self.clock)

    def rewind(self) -> None:
        if self.choice.replay:
            self._playing = player.RecordingSource(read_recording(self.choice.replay))

    def open_cues(self) -> _Shown:
        return _Shown(self.responder)

    def _open(self, accept: Accept) -> _Feed:
        accept(self._header)
        return _Feed(self._playing, self._header.sample_rate, self.clock)


def step(run: Run) -> None:
    """Play one hop of a run."""
    run.source.clock.advance(HOP_S)
    run.tick()
    run.shown()


def play(run: Run, seconds: float = math.inf) -> Run:
    """Play a run to its end, or for this long, and close it."""
    until = run.source.clock.now() + seconds
    with closing(run):
        while not run.finished and run.source.clock.now() < until:
            step(run)
    return run


def checked_session(description: RunDescription, source: SteppedSource) -> Session:
    """A session whose signal has been checked, ready to start a calibration."""
    session = Session(description.choose(source=source.choice), source)
    while session.listen() and not session.qualities():
        source.clock.advance(HOP_S)
    return session
