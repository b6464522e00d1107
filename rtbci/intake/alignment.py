"""Samples, stamps and markers in; events on their samples out. A file and a live stream both go through here."""

import heapq
from collections.abc import Collection, Sequence

from rtbci.arrays import Array
from rtbci.decoding import events as codes
from rtbci.decoding.events import GAP, Event
from rtbci.errors import notice
from rtbci.intake.channels import Channel, Kind, rows_of
from rtbci.intake.markers import Marker, Merger, TriggerChannel
from rtbci.intake.timeline import Timeline
from rtbci.intake.words import text_event

# These still mean something when the signal that they fell on is lost. A cue does not: its trial has no beginning.
_KEPT_IN_A_GAP = (codes.REJECTED, codes.TRIAL_END, codes.HIT, codes.MISS, codes.FREEZE, codes.ADAPT)
_MOST_STEP_NOTICES = 3
OWN = ""  # The source of rtbci's own markers.


class Alignment:
    """Merges trigger channels, markers and gaps. `missed` holds the markers that fell where there is no signal.

    While rtbci gives the cues, their codes are `reserved`: such a marker from elsewhere is kept under another.
    """

    def __init__(
        self,
        source: str,
        channels: Sequence[Channel],
        rate: float,
        speed: float = 1.0,
        exact: bool = False,
        reserved: Collection[int] = (),
    ) -> None:
        self._source = source
        self._rate = rate
        self.reserved = frozenset(reserved)
        self._said_reserved = False
        self.timeline = Timeline(rate * speed, exact)
        self.missed: list[Marker] = []
        self._merger = Merger(rate)
        self._waiting: list[tuple[float, int, Marker]] = []
        self._marked = self._steps_said = 0
        self.triggers = {
            row: TriggerChannel(f"{source}: the channel {channels[row].label}", rate)
            for row in rows_of(channels, Kind.TRIGGER)
        }

    @property
    def has_waiting_markers(self) -> bool:
        """Whether a marker waits for the samples that it falls on."""
        return bool(self._waiting)

    def add_samples(self, samples: Array, first: int) -> list[Event]:
        """The events on the trigger channels of samples shaped (channels, samples)."""
        found = []
        for row, trigger in self.triggers.items():
            found += self._admit(trigger.events(samples[row], first), f"row {row}")
        return found

    def add_events(self, events: Sequence[Event], source: str) -> list[Event]:
        """Of events that know their sample already, those that are markers and are new."""
        return self._merger.admit(sorted(events, key=lambda event: event.sample), source)

    def add_stamps(self, stamps: Array) -> list[Event]:
        """The gaps that the next stamps show."""
        return self._gaps(self.timeline.add(stamps))

    def restart(self, shift: float) -> list[Event]:
        """The next samples come from a new connection."""
        return self._gaps(self.timeline.restart(shift))

    def release(self) -> list[Event]:
        """No samples are coming for now, so let none wait for more."""
        return self._gaps(self.timeline.settle(final=True))

    def settle(self) -> list[Event]:
        """The signal has ended, so judge all that is in doubt."""
        return self._gaps(self.timeline.finish())

    def mark(self, marker: Marker) -> None:
        """A marker, stamped on the timeline's clock."""
        self._marked += 1
        heapq.heappush(self._waiting, (marker.stamp, self._marked, marker))

    def due(self, final: bool = False) -> list[Event]:
        """The markers that the samples so far have reached; with `final`, all of them."""
        found = []
        while self._waiting and (place := self.timeline.locate(self._waiting[0][0], final)):
            marker = heapq.heappop(self._waiting)[2]
            event = text_event(place[0], marker.text, round(marker.duration_s * self._rate))
            if place[1] or (event.code in _KEPT_IN_A_GAP and place[0] > 0):
                found += self._admit([event], marker.source)
            else:
                self.missed.append(marker)
        return found

    def _admit(self, events: list[Event], source: str) -> list[Event]:
        if source != OWN and any(event.code in self.reserved for event in events):
            if not self._said_reserved:
                notice(f"{self._source} sends cues of its own. They are recorded apart from ours, and are no trials.")
            self._said_reserved = True
            events = [text_event(e.sample, f"stream: {e.code}") if e.code in self.reserved else e for e in events]
        return self._merger.admit(events, source)

    def _gaps(self, samples: list[int]) -> list[Event]:
        while self._steps_said < min(len(self.timeline.steps), _MOST_STEP_NOTICES):
            sample, seconds = self.timeline.steps[self._steps_said]
            self._steps_said += 1
            notice(
                f"{self._source}: its clock stepped back by {seconds:.1f} s after {sample / self._rate:.1f} s of "
                "signal. Later samples were realigned to the clock before the step."
            )
        return self._merger.admit([Event(sample, GAP) for sample in samples], "stamps") if samples else []
