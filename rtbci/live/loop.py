"""The live loop: a thread that blocks on the inlet, and never waits for the screen or the disk."""

import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.events import ADAPT, FREEZE, NEW_PROFILE, Event
from rtbci.decoding.front import Front
from rtbci.decoding.interpolation import most_interpolated
from rtbci.decoding.matching import match
from rtbci.dsp.amplitude import TYPICAL_UV
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing, notice
from rtbci.intake.alignment import OWN
from rtbci.intake.arrivals import STALL_S
from rtbci.intake.channels import Channel, Kind, corrected, describe, rows_of, scales
from rtbci.intake.headers import StreamHeader
from rtbci.intake.inflow import Chunk, Inflow
from rtbci.intake.markers import Marker
from rtbci.intake.unit_check import UnitCheck
from rtbci.live.output import Output
from rtbci.live.recorder import Recorder, SignalLayout, check_free
from rtbci.streams.discovery import now
from rtbci.streams.receiver import Receiver

RECENT_S = 5.0
_PULL_S = 0.04
_DRAIN_S = 2.0  # On stopping, a backlog still belongs in the recording.
_UNIT_CHECK_S = 0.5


@dataclass(frozen=True)
class StreamOptions:
    """Which stream to read, and what the user knows better than the stream does.

    `reserved` are the codes of rtbci's own cues, while it gives them.
    """

    name: str | None = None
    markers: str | None = None
    channel_names: Sequence[str] | None = None
    microvolts: float | None = None
    sample_rate: float | None = None
    kinds: Mapping[int, Kind] | None = None
    reserved: frozenset[int] = frozenset()


class LiveLoop:
    """Reads a stream; decodes it if it has an `output`; records it if given a path.

    Other threads may read its attributes and call its public methods. A failure stops it and lands in `error`.
    `dead` names the channels because of which the signal counts as lost, and `losses` rises whenever it does. Without
    a decoder, that is when more of the `guarded` channels die than could be interpolated.
    """

    def __init__(
        self,
        options: StreamOptions,
        output: Output | None = None,
        record: Path | None = None,
        adapting: bool = True,
        guarded: Sequence[str] = (),
    ) -> None:
        self.options, self.output = options, output
        self.stream: StreamHeader | None = None
        self.channels: list[Channel] = []
        self.original_labels: list[str] = []
        self.labels: list[str] = []
        self.sample_rate = 0.0
        self.layout: SignalLayout | None = None
        self.inflow: Inflow | None = None
        self.units: UnitCheck | None = None
        self.recorder: Recorder | None = None
        self.error: Exception | None = None
        self.adapting = adapting
        self.unread_events: deque[Event] = deque(maxlen=1000)
        self._record_to, self._guarded = record, list(guarded)
        self._front: Front | None = None
        if record:
            check_free(record)
        self._own_markers: deque[Marker] = deque()
        self._recent: deque[Array] = deque()
        self._recent_samples = self.n_samples = self.losses = 0
        self.dead: list[str] = []
        self._scale: Array | None = None
        self._arrival = self._heartbeat = self._clock_s = 0.0
        self._stopping = threading.Event()
        self.receiver = Receiver(options.name, options.markers, self._accept)
        self._thread = threading.Thread(target=self._run, name="rtbci-live", daemon=True)
        self._thread.start()

    @property
    def has_signal(self) -> bool:
        """Whether samples are arriving."""
        return self.layout is not None and now() - self._arrival < self.stall_s

    @property
    def stall_s(self) -> float:
        """The silence after which the signal counts as lost."""
        return self.inflow.delivery.stall_s if self.inflow else STALL_S

    def clock_s(self) -> float:
        """Seconds of signal so far, running on smoothly between chunks, and standing still in a stall."""
        if self.stream and self.inflow:
            since = min(now() - self._arrival, self.stall_s) * self.stream.speed
            self._clock_s = max(self._clock_s, self.inflow.n_samples / self.sample_rate + min(since, self.stall_s))
        return self._clock_s

    def recent(self, seconds: float = RECENT_S) -> Array:
        """Up to the last five seconds of all channels, in microvolts."""
        chunks = list(self._recent.copy())
        return np.hstack([np.empty((len(self.labels), 0)), *chunks])[:, -max(round(seconds * self.sample_rate), 1) :]

    def mark(self, code: int, stamp: float) -> None:
        """Put a marker of our own into the recording, and before the decoder."""
        self._own_markers.append(Marker(stamp, str(code), source=OWN))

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

    def _accept(self, stream: StreamHeader) -> None:
        source, own, output = f'Stream "{stream.name}"', describe(stream.channels), self.output
        self.original_labels, names = [channel.label for channel in own], self.options.channel_names
        names = names or (output.names_for(self.original_labels) if output else None)
        self.channels = corrected(own, names, source, self.options.kinds)
        self.labels = [channel.label for channel in self.channels]
        self.sample_rate = self.options.sample_rate or stream.sample_rate
        rows, expected_uv = rows_of(self.channels, Kind.EEG), TYPICAL_UV
        if output:
            output.connect(self.channels, self.original_labels, self.sample_rate, source)
            if output.profile.training.simulated and not stream.simulated:
                notice(
                    f"Profile {output.profile.name} was trained on simulated EEG, so it says nothing about a person."
                )
            if self.sample_rate != (wanted := output.profile.sample_rate):
                notice(f"{source} has {self.sample_rate:g} Hz and is resampled to the profile's {wanted:g} Hz.")
            rows, expected_uv = output.profile.rows_in(self.labels, source), output.profile.setup.amplitude_uv
            vouched = {row: Kind.EEG for row in rows if self.channels[row].assumed}
            self.channels = corrected(self.channels, None, source, vouched)
        elif self._guarded:
            self._front = Front({}, self.sample_rate, match(self._guarded, self.labels, source, "this run"))
        self.units = UnitCheck(source, rows, self.sample_rate, expected_uv)
        self.inflow, self.stream = (
            Inflow(source, stream, self.channels, self.sample_rate, self.options.reserved),
            stream,
        )

    def _run(self) -> None:
        try:
            while not self._stopping.is_set():
                if chunk := self.receiver.pull(_PULL_S):
                    self._take(*chunk)
                elif self.receiver.error:
                    raise self.receiver.error
                else:
                    self._wait()
            drain_until = now() + _DRAIN_S
            while self.recorder and now() < drain_until and (chunk := self.receiver.pull(0.0)):
                self._take(*chunk)
            if self.inflow and self.inflow.n_samples:
                self._pull_markers(self.inflow)
                self._process(self.inflow.take(now(), ended=True))
        except Exception as error:  # Handed to the thread that reports it.
            self.error = error
        finally:
            if self.recorder:
                self.recorder.close()
            if self.output:
                self.output.send_lost()

    def _take(self, samples: Array, stamps: Array, fresh: bool) -> None:
        assert self.inflow
        self._arrival = now()
        self.inflow.add(samples, stamps, self._arrival, fresh)
        self._pull_markers(self.inflow)
        if self.layout or self._unit_can_be_told(self.inflow):
            self._process(self.inflow.take(self._arrival))
        self.inflow.catch_up(self._arrival)

    def _unit_can_be_told(self, inflow: Inflow) -> bool:
        """The start waits, because its size tells the unit: for one hop, or half a second if it looks wrong."""
        assert self.units
        seconds = inflow.n_samples / self.sample_rate
        return seconds >= _UNIT_CHECK_S or (
            seconds >= HOP_S and self.units.is_as_declared(self.channels, inflow.peek())
        )

    def _wait(self) -> None:
        stalled = now() - self._arrival > self.stall_s
        if self.inflow:
            self._pull_markers(self.inflow)
            if stalled and self.layout and self.inflow.holding:
                self._process(self.inflow.take(now(), stalled=True))
        if self.output and stalled and now() >= self._heartbeat:
            self._heartbeat = max(self._heartbeat + HOP_S, now() + HOP_S - _PULL_S)
            self.output.send_lost()

    def _pull_markers(self, inflow: Inflow) -> None:
        while self._own_markers:
            inflow.mark(self._own_markers.popleft())
        for marker in self.receiver.markers.pull():
            inflow.mark(marker, now())

    def _settle_units(self, start: Array) -> SignalLayout:
        assert self.stream and self.units
        self.channels = self.units.settle(self.channels, start, self.options.microvolts)
        self._scale = scales(self.channels)
        # The recording keeps the stream's own labels, and what is known of each channel.
        declared = [replace(own.restated(), label=label) for own, label in zip(self.channels, self.original_labels)]
        return SignalLayout(declared, self.sample_rate, self.stream.needs_double, self.stream.simulated)

    def _process(self, chunk: Chunk) -> None:
        samples, stamps, offset, events = chunk
        self.layout = self.layout or self._settle_units(samples)
        microvolts, table = samples if self._scale is None else samples * self._scale, None
        if output := self.output:
            if output.take_over(self.n_samples):
                events.insert(0, Event(self.n_samples, NEW_PROFILE))
            if self.adapting != output.decoder.adapting:
                events.insert(0, Event(self.n_samples, ADAPT if self.adapting else FREEZE))
            events.sort(key=lambda event: event.sample)
            table = output.push(microvolts, stamps, offset, events).table
            if len(table):
                self.dead = output.decoder.dead
                self.losses += bool((table[:, -1] == State.SIGNAL_LOST).any())
        elif front := self._front:
            for _ in front.push(microvolts):
                too_many = len(front.dead) > most_interpolated(len(self._guarded))
                self.dead = [self._guarded[column] for column in front.dead if too_many]
                self.losses += too_many
        if self._record_to:
            self.recorder = Recorder(self._record_to, self.layout, output.columns if output else None)
            self._record_to = None
        if self.recorder:
            self.recorder.add(self.n_samples, samples, events, table)
        self.n_samples += len(stamps)
        self.unread_events += events
        self._recent.append(microvolts)
        self._recent_samples += len(stamps)
        while self._recent_samples - self._recent[0].shape[1] >= RECENT_S * self.sample_rate:
            self._recent_samples -= self._recent.popleft().shape[1]
