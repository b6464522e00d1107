"""A live stream on its way through the intake: chunks and markers in as they arrive, judged samples and events out."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.intake.alignment import Alignment
from rtbci.intake.arrivals import Delivery, StreamClock
from rtbci.intake.channels import Channel
from rtbci.intake.headers import StreamHeader
from rtbci.intake.markers import Marker


class Chunk(NamedTuple):
    """Samples as they came, shaped (channels, samples), and the events that are new.

    `stamps` plus `offset` is this computer's time. The stamps are a view, good until the next chunk arrives.
    """

    samples: Array
    stamps: Array
    offset: float
    events: list[Event]


class Inflow:
    """Samples that follow an unexpected jump in the stamps wait for a tenth of a second, until it is understood.

    Where the stamps may yet catch up, the samples pass, and a gap's event may follow its sample by seconds.
    """

    def __init__(
        self,
        source: str,
        header: StreamHeader,
        channels: Sequence[Channel],
        rate: float,
        reserved: Collection[int] = (),
    ) -> None:
        self.delivery = Delivery(source, rate, header.speed)
        self._clock = StreamClock(source, trusted=header.exact)
        self._alignment = Alignment(source, channels, rate, header.speed, header.exact, reserved)
        self._timeline = self._alignment.timeline
        self._arrivals: list[tuple[int, float, bool]] = []
        self._events: list[Event] = []
        self._early: list[tuple[Marker, float | None]] = []
        # The samples that have not been taken lie at its start. Those that were taken are cut off, never overwritten.
        self._room = np.empty((len(channels), 0))
        self._spare_samples = round(rate)
        self._given = 0

    @property
    def n_samples(self) -> int:
        """How many samples have arrived."""
        return self._timeline.n_samples

    @property
    def holding(self) -> bool:
        """Whether samples wait to be judged, or markers to be placed."""
        return self._timeline.decided < self._timeline.n_samples or bool(self._early)

    @property
    def has_events(self) -> bool:
        """Whether an event has been found, or a marker has come, that `take` has not yet given."""
        return bool(self._events or self._early) or self._alignment.has_waiting_markers

    def peek(self) -> Array:
        """The samples that have not been taken."""
        return self._room[:, : self._timeline.n_samples - self._given]

    def add(self, samples: Array, stamps: Array, arrival: float, fresh: bool) -> None:
        """Copy a chunk that has arrived; `fresh` if it is the first of a connection."""
        held = self._timeline.n_samples - self._given
        stop = held + len(stamps)
        if stop > self._room.shape[1]:
            self._room = np.hstack([self.peek(), np.empty((len(samples), len(stamps) + self._spare_samples))])
        self._room[:, held:stop] = samples
        gaps = self._alignment.restart(self._clock.connect(float(stamps[-1]), arrival)) if fresh else []
        self._events += self._alignment.add_samples(samples, self.n_samples)
        gaps += self._alignment.add_stamps(stamps)
        self._clock.add(self._timeline.newest, arrival, after_gap=bool(gaps))
        self._arrivals.append((len(stamps), arrival, bool(gaps)))
        self._events += gaps

    def mark(self, marker: Marker, arrival: float | None = None) -> None:
        """A marker has arrived. Without `arrival` it is our own, stamped on this computer's clock."""
        self._early.append((marker, arrival))

    def reserve(self, codes: Collection[int]) -> None:
        """From now on, these are the codes of our own cues."""
        self._alignment.reserved = frozenset(codes)

    def take(self, now: float, stalled: bool = False, ended: bool = False) -> Chunk:
        """All that is ready. In a stall no sample waits any longer, and at the end no marker does."""
        timeline = self._timeline
        if ended:
            self._events += self._alignment.settle()
        elif stalled:
            self._events += self._alignment.release()
        if self._early and timeline.n_samples:
            self._place_markers(now)
        first = self._given
        self._given = timeline.decided
        samples, self._room = self._room[:, : self._given - first], self._room[:, self._given - first :]
        events = self._events + self._alignment.due(ended)
        self._events = []
        if self._given < timeline.n_samples:
            self._events = [event for event in events if event.sample >= self._given]
            events = [event for event in events if event.sample < self._given]
        return Chunk(samples, timeline.stamps(first, self._given), self._clock.offset(now), events)

    def catch_up(self, now: float) -> None:
        """Bring `delivery` up to date, and do the slow part of following the clock. No decision waits for these."""
        for count, arrival, after_gap in self._arrivals:
            self.delivery.add(count, arrival)
            if after_gap:
                self.delivery.restart()
        self._arrivals.clear()
        self.delivery.has_teeth = self._timeline.has_teeth
        self._clock.fit(now, self.delivery.has_teeth)

    def _place_markers(self, now: float) -> None:
        for marker, arrival in self._early:
            if arrival is None:
                stamp = marker.stamp - self._clock.offset(now)
            else:
                stamp = self._clock.marker_time(marker.stamp, arrival, self._timeline.shift, self._timeline.newest)
            self._alignment.mark(marker._replace(stamp=stamp))
        self._early = []
