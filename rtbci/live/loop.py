"""The live loop: a thread that blocks on the inlet, and never waits for the screen or the disk."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import matching as channels
from rtbci.decoding.events import ADAPT, FREEZE, NEW_RUN, Event, TriggerChannel
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing, notice
from rtbci.intake.timeline import Timeline
from rtbci.live.output import Output
from rtbci.live.recorder import Recorder, SignalLayout, check_free
from rtbci.live.units import UnitCheck
from rtbci.streams.discovery import now
from rtbci.streams.inlets import Description
from rtbci.streams.receiver import Receiver

STALL_S = 0.4
RECENT_S = 5.0
_PULL_S = 0.04
_DRAIN_S = 2.0  # On stopping, a backlog still belongs in the recording.
_UNIT_CHECK_S = 0.5


@dataclass(frozen=True)
class StreamOptions:
    """Which stream to read, and what the user knows better than the stream does."""

    name: str | None = None
    markers: str | None = None
    channel_names: Sequence[str] | None = None
    microvolts: float | None = None
    sample_rate: float | None = None


class LiveLoop:
    """Reads a stream; decodes it if it has an `output`; records it once told to.

    Other threads may read its attributes and call its public methods. A failure stops it and lands in `error`.
    """

    def __init__(
        self, options: StreamOptions, output: Output | None = None, record: Path | None = None, adapting: bool = True
    ) -> None:
        self.options, self.output = options, output
        self.stream: Description | None = None
        self.labels: list[str] = []
        self.sample_rate = 0.0
        self.layout: SignalLayout | None = None
        self.timeline: Timeline | None = None
        self.units: UnitCheck | None = None
        self.recorder: Recorder | None = None
        self.error: Exception | None = None
        self.adapting = adapting
        self.unread_events: deque[Event] = deque(maxlen=1000)
        self._record_to: Path | None = None
        if record:
            self.record(record)
        self._own_markers: deque[tuple[float, str]] = deque()
        self._held: list[tuple[Array, Array, list[Event]]] = []
        self._recent: deque[Array] = deque()
        self._recent_samples = self._processed = 0
        self._scale: Array | None = None
        self._trigger: tuple[int, TriggerChannel] | None = None
        self._arrival = self._heartbeat = self._clock_s = 0.0
        self._stopping = threading.Event()
        self.receiver = Receiver(options.name, options.markers, self._accept)
        self._thread = threading.Thread(target=self._run, name="rtbci-live", daemon=True)
        self._thread.start()

    @property
    def has_signal(self) -> bool:
        """Whether samples are arriving."""
        return self.layout is not None and now() - self._arrival < STALL_S

    def clock_s(self) -> float:
        """Seconds of signal so far, running on smoothly between chunks, and standing still in a stall."""
        if self.stream and self.timeline:
            since = min(now() - self._arrival, STALL_S) * self.stream.speed
            self._clock_s = max(self._clock_s, self.timeline.n_samples / self.sample_rate + min(since, STALL_S))
        return self._clock_s

    def recent(self) -> Array:
        """Up to the last five seconds of all channels, in microvolts."""
        chunks = list(self._recent.copy())
        return (
            np.hstack(chunks)[:, -round(RECENT_S * self.sample_rate) :] if chunks else np.empty((len(self.labels), 0))
        )

    def mark(self, code: int, stamp: float) -> None:
        """Put a marker of our own into the recording, and before the decoder."""
        self._own_markers.append((stamp, str(code)))

    def record(self, path: Path) -> None:
        """Record from the next sample on."""
        check_free(path)
        self._record_to = path

    def not_found(self) -> InputError:
        """The error for giving up on a stream that never sent anything."""
        if self.stream:
            return InputError(f'Stream "{self.stream.name}" is there but sends no samples.')
        wanted = f'No stream "{self.options.name}"' if self.options.name else "No EEG stream"
        others = listing(stream.name for stream in self.receiver.seen if stream.is_signal)
        return InputError(f"{wanted} was found. Signal streams seen: {others}. Is the amplifier's LSL program running?")

    def close(self) -> None:
        """Stop, and finish the recording."""
        self._stopping.set()
        self._thread.join()
        self.receiver.close()

    def _accept(self, stream: Description) -> None:
        source = f'Stream "{stream.name}"'
        self.labels = channels.rename(stream.labels, self.options.channel_names, source)
        self.sample_rate = self.options.sample_rate or stream.sample_rate
        if self.output:
            self.output.connect(self.labels, self.sample_rate, source)
            if self.sample_rate != (wanted := self.output.profile.sample_rate):
                notice(f"{source} has {self.sample_rate:g} Hz and is resampled to the profile's {wanted:g} Hz.")
        self.units = UnitCheck(stream, self.labels, self.sample_rate, self.output.profile if self.output else None)
        triggers = [row for row, label in enumerate(self.labels) if channels.is_trigger(label)]
        self._trigger = (triggers[0], TriggerChannel()) if triggers else None
        self.timeline, self.stream = Timeline(stream.name, self.sample_rate, stream.speed), stream

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                if chunk := self.receiver.pull(_PULL_S):
                    self._take(*chunk)
                elif self.receiver.error:
                    raise self.receiver.error
                elif self.output and now() - self._arrival > STALL_S and now() >= self._heartbeat:
                    self._heartbeat = max(self._heartbeat + HOP_S, now() + HOP_S - _PULL_S)
                    self.output.send_lost()
            drain_until = now() + _DRAIN_S
            while self.recorder and now() < drain_until and (chunk := self.receiver.pull(0.0)):
                self._take(*chunk)
            if self._held:
                self._release()
        except Exception as error:  # Handed to the thread that reports it.
            self.error = error
        finally:
            if self.recorder:
                empty = np.empty((len(self.labels), 0))
                self.recorder.add(self._processed, empty, self._markers(everything=True), None)
                self.recorder.close()
            if self.output:
                self.output.send_lost()

    def _take(self, samples: Array, stamps: Array, fresh: bool) -> None:
        assert self.timeline
        self._arrival = now()
        if fresh:
            self.timeline.reconnected()
        first = self.timeline.n_samples
        events = [Event(sample, NEW_RUN) for sample in self.timeline.add(stamps, self._arrival)]
        if self._trigger:
            events += self._trigger[1].events(samples[self._trigger[0]], first)
        events += self._markers()
        if self.layout:
            self._process(samples, stamps, events)
            return
        # The first half second waits, because its size tells the unit. The decoder is warming up anyway.
        self._held.append((samples, stamps, events))
        if self.timeline.n_samples >= _UNIT_CHECK_S * self.sample_rate:
            self._release()

    def _markers(self, everything: bool = False) -> list[Event]:
        assert self.timeline
        while self._own_markers:
            self.timeline.mark(*self._own_markers.popleft())
        for stamp, marker in self.receiver.markers.pull():
            self.timeline.mark(stamp, marker)
        return self.timeline.events(everything)

    def _release(self) -> None:
        assert self.stream and self.units
        microvolts = self.units.settle(np.hstack([samples for samples, _, _ in self._held]), self.options.microvolts)
        self._scale = None if set(microvolts) == {1.0} else np.array(microvolts)[:, None]
        self.layout = SignalLayout(self.stream.labels, self.sample_rate, microvolts, self.stream.needs_double)
        held, self._held = self._held, []
        for chunk in held:
            self._process(*chunk)

    def _process(self, samples: Array, stamps: Array, events: list[Event]) -> None:
        assert self.layout and self.timeline
        microvolts, table = samples if self._scale is None else samples * self._scale, None
        if output := self.output:
            if self.adapting != output.decoder.adapting:
                events.insert(0, Event(self._processed, ADAPT if self.adapting else FREEZE))
            events.sort(key=lambda event: event.sample)
            table = output.push(microvolts, stamps, self.timeline.offset, events).table
        if self._record_to:
            self.recorder = Recorder(self._record_to, self.layout, output.columns if output else None)
            self._record_to = None
        if self.recorder:
            self.recorder.add(self._processed, samples, events, table)
        self._processed += len(stamps)
        self.unread_events += events
        self._recent.append(microvolts)
        self._recent_samples += len(stamps)
        while self._recent_samples - self._recent[0].shape[1] >= RECENT_S * self.sample_rate:
            self._recent_samples -= self._recent.popleft().shape[1]
