"""Playing a signal as an amplifier would: streams NAME and NAME-markers, paced on an absolute schedule."""

import threading
from bisect import bisect_left
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rtbci.arrays import Array
from rtbci.background import Job
from rtbci.decoding.events import GAP, Event
from rtbci.errors import InputError
from rtbci.formats.recording import Recording
from rtbci.streams.discovery import now
from rtbci.streams.faults import Fault, Faults
from rtbci.streams.outlets import MarkerOutlet, SignalFormat, SignalOutlet

_CHUNK_S = 0.02
_BURST_S = 0.3
# A simulated participant answers cues as they come. When it falls further behind than this, in seconds of signal,
# it gives up the lost time, or its stamps would no longer say which cue it saw.
_SIMULATED_LAG_S = 0.25
_MOST_CHUNK_VALUES = 2**18
# liblsl drops what a client has not pulled by the time the stream closes.
_LINGER_S = 1.0
_VANISH_LINGER_S = 0.2


class Source(Protocol):
    """Something to play."""

    def next(self, n: int) -> tuple[Array, list[Event]]:
        """Up to `n` samples, none at the end, and their events, counted from the first of these samples."""


class RecordingSource:
    """A recording, read a few seconds at a time."""

    def __init__(self, recording: Recording, loop: bool = False) -> None:
        self._recording = recording
        self._loop = loop
        self._places = [min(event.sample, recording.n_samples - 1) for event in recording.events]
        self._position = 0
        self._blocks = recording.blocks()
        self._rest = np.empty((len(recording.channels), 0))

    def next(self, n: int) -> tuple[Array, list[Event]]:
        events = []
        if self._loop and self._position == self._recording.n_samples:
            self._position = 0
            self._blocks = self._recording.blocks()
            events.append(Event(0, GAP))
        if not self._rest.shape[1]:
            _, self._rest = next(self._blocks, (0, self._rest))
        samples = self._rest[:, :n]
        self._rest = self._rest[:, n:]
        start = self._position
        self._position += samples.shape[1]
        for index in range(bisect_left(self._places, start), bisect_left(self._places, self._position)):
            events.append(self._recording.events[index]._replace(sample=self._places[index] - start))
        return samples, events


class Player:
    """Opens its streams at once, and plays in a thread after `start`. With `wait`, it begins at the first consumer."""

    responsive = False  # Whether its signal answers cues.

    def __init__(
        self, name: str, source: Source, signal: SignalFormat, *, wait: bool = False, faults: Sequence[Fault] = ()
    ) -> None:
        if not 0.01 <= signal.speed <= 10_000:
            raise InputError(f"--speed {signal.speed:g} is not allowed: it should be from 0.01 to 10000.")
        self.name = name
        self._source = source
        self._signal = signal
        self._wait = wait
        self._faults = Faults(faults)
        self._outlets: tuple[SignalOutlet, MarkerOutlet] | None = self._open()
        self._stopping = threading.Event()
        self._job: Job[None] | None = None
        self.n_samples = 0

    def start(self) -> None:
        """Begin to play."""
        self._job = Job("player", self._run)

    @property
    def playing(self) -> bool:
        """False once the source has ended or failed."""
        return bool(self._job and self._job.busy)

    @property
    def error(self) -> BaseException | None:
        """Why it failed, if it did."""
        return self._job.error if self._job else None

    def close(self) -> None:
        """Stop, and withdraw the streams."""
        self._stopping.set()
        if self._job:
            self._job.wait()
        self._outlets = None

    def _open(self) -> tuple[SignalOutlet, MarkerOutlet]:
        markers = MarkerOutlet(f"{self.name}-markers")
        return SignalOutlet(self.name, self._faults.declare(self._signal)), markers

    def _await_consumer(self) -> None:
        while self._wait and self._outlets and not self._stopping.is_set():
            if self._outlets[0].wait_for_consumer(0.1):
                self._outlets[1].wait_for_consumer(0.3)
                return

    def _run(self) -> None:
        self._await_consumer()
        self._play()
        self._stopping.wait(_LINGER_S)

    def _play(self) -> None:
        rate = self._signal.sample_rate
        faults = self._faults
        pace = rate * self._signal.speed
        chunk = round(pace * (_BURST_S if faults.bursts else _CHUNK_S))
        if self.responsive:
            chunk = min(chunk, round(_SIMULATED_LAG_S * rate))
        chunk = min(max(chunk, 1), _MOST_CHUNK_VALUES // len(self._signal.channels))
        origin = now()
        clock_offset = faults.clock_offset(origin)
        while not self._stopping.wait(max(origin + (self.n_samples + chunk - 1) / pace - now(), 0)):
            samples, events = self._source.next(chunk)
            if not samples.shape[1]:
                return
            numbers = self.n_samples + np.arange(samples.shape[1])
            self.n_samples += len(numbers)
            times_s = numbers / rate
            if faults.during(("vanish",), times_s).any():
                if self._outlets:
                    self._stopping.wait(_VANISH_LINGER_S)
                    self._outlets = None
                continue
            if self._outlets is None:
                self._outlets = self._open()
                self._await_consumer()
                origin = now() - numbers[-1] / pace
            if faults.during(("stall",), times_s).any():  # Late, not lost: all of it follows at once.
                while faults.during(("stall",), np.array([max((now() - origin) * pace / rate, times_s[-1])])).any():
                    if self._stopping.wait(0.01):
                        return
            stamps = origin + clock_offset + numbers / pace
            if self.responsive and (late_s := now() - stamps[-1]) > _SIMULATED_LAG_S / self._signal.speed:
                stamps += np.linspace(0, late_s, len(stamps) + 1)[1:]
                origin += late_s
            sent = ~faults.during(("gap",), times_s)
            for event in events:
                self._outlets[1].push(event.code, stamps[event.sample])
            if faults.bursts:
                stamps[:] = stamps[-1]
            with np.errstate(over="ignore"):
                self._outlets[0].push(faults.spoil(samples, times_s)[:, sent], stamps[sent])


def replay(
    recording: Recording,
    name: str,
    *,
    speed: float = 1,
    loop: bool = False,
    wait: bool = False,
    faults: Sequence[Fault] = (),
) -> Player:
    """A player for a recording, not yet started."""
    return Player(name, RecordingSource(recording, loop), format_of(recording, speed), wait=wait, faults=faults)


def format_of(recording: Recording, speed: float = 1.0) -> SignalFormat:
    """What a recording's stream says of itself."""
    return SignalFormat(
        [channel.in_microvolts() for channel in recording.described],
        recording.sample_rate,
        speed=speed,
        simulated=recording.simulated,
        stand_in=recording.stand_in,
    )
