"""The live loop: it blocks on the inlet and feeds the pipeline, and never waits for the screen or the disk."""

import threading
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.background import Worker
from rtbci.decoding.events import Event
from rtbci.dsp.hops import HOP_S
from rtbci.errors import InputError, listing
from rtbci.intake.alignment import OWN
from rtbci.intake.channels import Channel, Kind
from rtbci.intake.headers import StreamHeader
from rtbci.intake.inflow import Chunk, Inflow
from rtbci.intake.markers import Marker
from rtbci.live.clock import REAL_TIME, Clock
from rtbci.live.naming import name_stream
from rtbci.live.output import Output
from rtbci.live.pipeline import RECENT_S, Pipeline, Status
from rtbci.live.recorder import Recorder, check_free
from rtbci.streams.receiver import Receiver

_PULL_S = 0.04
_STALEST_STATUS_S = 0.15  # A slowed stream's hop may take longer, and must not look like a stall.
_DRAIN_S = 2.0  # On stopping, a backlog still belongs in the recording.
_NOT_YET = Status()
Accept = Callable[[StreamHeader], None]
# Samples, their stamps, and whether they are the first of a connection. The arrays are good until the next pull.
Pulled = tuple[Array, Array, bool]


@dataclass(frozen=True)
class StreamOptions:
    """Which stream to read, and what the user knows better than the stream does.

    `named_for` are the stream's own labels when names and kinds were given, if that was on an earlier day. `reserved`
    are the codes of rtbci's own cues, while it gives them. `feed` opens what stands for LSL's receiver, and is
    stamped on `clock`.
    """

    name: str | None = None
    markers: str | None = None
    channel_names: Sequence[str] | None = None
    microvolts: float | None = None
    sample_rate: float | None = None
    kinds: Mapping[int, Kind] | None = None
    reserved: frozenset[int] = frozenset()
    named_for: Sequence[str] | None = None
    feed: Callable[[Accept], Receiver] | None = None
    clock: Clock = REAL_TIME


class LiveLoop:
    """Reads a stream; decodes it if it has an `output`; records it if given a path.

    Other threads read its `status`, take from `unread_events`, set `adapting` and call `mark`. A failure stops it and
    lands in `error`.
    """

    def __init__(
        self,
        options: StreamOptions,
        output: Output | None = None,
        record: Path | None = None,
        adapting: bool = True,
        guarded: Sequence[str] = (),
    ) -> None:
        if record:
            check_free(record)
        self.options = options
        self.output = output
        self.adapting = adapting
        self.unread_events: deque[Event] = deque(maxlen=1000)
        self._record_to = record
        self._guarded = guarded
        self._now = options.clock.now
        self._pipeline: Pipeline | None = None
        self._own_markers: deque[Marker] = deque()
        self._arrival = -np.inf
        self._heartbeat = self._signal_s = 0.0
        self._news = threading.Event()
        self.feed = (
            options.feed(self._accept) if options.feed else Receiver(options.name, options.markers, self._accept)
        )
        self._worker = Worker("live", self._pull, finish=self._finish)
        options.clock.start(self._worker)

    @property
    def error(self) -> BaseException | None:
        """What stopped it, if anything did."""
        return self._worker.error

    @property
    def status(self) -> Status:
        """How things stood when samples were last processed."""
        return self._pipeline.status if self._pipeline else _NOT_YET

    @property
    def header(self) -> StreamHeader | None:
        """What the stream says of itself, once it is found."""
        return stream.header if (stream := self.status.stream) else None

    @property
    def channels(self) -> list[Channel]:
        """The channels as they are now known."""
        return stream.channels if (stream := self.status.stream) else []

    @property
    def labels(self) -> list[str]:
        """The channels' names."""
        return [channel.label for channel in self.channels]

    @property
    def sample_rate(self) -> float:
        """The stream's rate; 0 until it is found."""
        return stream.sample_rate if (stream := self.status.stream) else 0.0

    @property
    def recorder(self) -> Recorder | None:
        """The recorder, from the first samples on."""
        return self._pipeline.recorder if self._pipeline else None

    @property
    def has_signal(self) -> bool:
        """Whether samples are arriving."""
        status = self.status
        return self._now() - status.arrival < status.stall_s

    def clock_s(self) -> float:
        """Seconds of signal so far, running on smoothly between chunks, and standing still in a stall."""
        status = self.status
        if status.stream and status.started:
            since_s = min(self._now() - status.arrival, status.stall_s) * status.stream.header.speed
            received_s = status.n_received / status.stream.sample_rate
            self._signal_s = max(self._signal_s, received_s + min(since_s, status.stall_s))
        return self._signal_s

    def recent(self, seconds: float = RECENT_S) -> Array:
        """Up to the last five seconds of all channels, in microvolts."""
        signal = np.hstack([np.empty((len(self.channels), 0)), *self.status.recent])
        return signal[:, -max(round(seconds * self.sample_rate), 1) :]

    def mark(self, code: int, stamp: float) -> None:
        """Put a marker of our own into the recording, and before the decoder."""
        self._own_markers.append(Marker(stamp, str(code), source=OWN))

    def reserve(self, codes: Collection[int]) -> None:
        """From now on, record the stream's markers with these codes apart, since rtbci gives the cues."""
        if self._pipeline:
            self._pipeline.inflow.reserve(codes)

    def announce(self) -> None:
        """End a `wait_for_news`, though the news is not the stream's."""
        self._news.set()

    def wait_for_news(self, seconds: float) -> None:
        """Return when `status` has been replaced since the last call, or after this long."""
        if self._news.wait(seconds):
            self._news.clear()

    def not_found(self) -> InputError:
        """The error for giving up on a stream that never sent anything."""
        if self.header:
            return InputError(f'Stream "{self.header.name}" is there but sends no samples.')
        wanted = f'No stream "{self.options.name}"' if self.options.name else "No EEG stream"
        others = listing(stream.name for stream in self.feed.seen if stream.is_signal)
        return InputError(f"{wanted} was found. Signal streams seen: {others}. Is the amplifier's LSL program running?")

    def close(self) -> None:
        """Stop, and finish the recording."""
        self._worker.close()
        self.feed.close()

    def _accept(self, header: StreamHeader) -> None:
        options = self.options
        stream = name_stream(
            header,
            names=options.channel_names,
            kinds=options.kinds,
            named_for=options.named_for,
            trained_names=self.output.trained_names() if self.output else {},
            sample_rate=options.sample_rate,
        )
        self._pipeline = Pipeline(
            stream,
            output=self.output,
            record=self._record_to,
            guarded=self._guarded,
            microvolts=options.microvolts,
            reserved=options.reserved,
            heard=self.unread_events,
            give_way=options.clock.give_way,
        )

    def _pull(self) -> float:
        if chunk := self.feed.pull(_PULL_S):
            self._take(chunk)
        elif self.feed.error:
            raise self.feed.error
        else:
            self._wait()
        return 0.0

    def _take(self, chunk: Pulled) -> None:
        """Take in a chunk. To save work, samples are processed only at a hop's end, at an event, or in a pause."""
        pipeline = self._pipeline
        assert pipeline
        inflow = pipeline.inflow
        samples, stamps, fresh = chunk
        self._arrival = self._now()
        inflow.add(samples, stamps, self._arrival, fresh)
        self._pull_markers(inflow)
        stale = self._arrival - pipeline.status.arrival > _STALEST_STATUS_S
        if (inflow.n_samples >= pipeline.next_hop_end or inflow.has_events or stale) and pipeline.ready():
            self._process(pipeline, inflow.take(self._arrival))

    def _process(self, pipeline: Pipeline, chunk: Chunk) -> None:
        pipeline.process(chunk, self.adapting, self._arrival)
        self._news.set()

    def _wait(self) -> None:
        now = self._now()
        pipeline = self._pipeline
        stalled = now - self._arrival > self.status.stall_s
        if pipeline:
            self._pull_markers(pipeline.inflow)
            if stalled and pipeline.status.started and pipeline.inflow.holding:
                self._process(pipeline, pipeline.inflow.take(now, stalled=True))
            elif pipeline.inflow.n_samples > pipeline.status.n_received and pipeline.ready():
                self._process(pipeline, pipeline.inflow.take(self._arrival))
        if self.output and stalled and now >= self._heartbeat:
            self._heartbeat = max(self._heartbeat + HOP_S, now + HOP_S - _PULL_S)
            self.output.send_lost()

    def _pull_markers(self, inflow: Inflow) -> None:
        while self._own_markers:
            inflow.mark(self._own_markers.popleft())
        for marker in self.feed.pull_markers():
            inflow.mark(marker, self._now())

    def _drain(self) -> None:
        give_up = self._now() + _DRAIN_S
        while self.recorder and self._now() < give_up and (chunk := self.feed.pull(0.0)):
            self._take(chunk)
        if (pipeline := self._pipeline) and pipeline.inflow.n_samples:
            self._pull_markers(pipeline.inflow)
            self._process(pipeline, pipeline.inflow.take(self._now(), ended=True))

    def _finish(self) -> None:
        try:
            if not self.error:
                self._drain()
        finally:
            if self.recorder:
                self.recorder.close()
            if self.output:
                self.output.send_lost()
