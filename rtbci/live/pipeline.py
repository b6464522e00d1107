"""A known stream's way from the intake to the decoder and the recorder. It has no thread and reads no clock."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.decisions import State
from rtbci.decoding.decoder import catch_up
from rtbci.decoding.events import ADAPT, FREEZE, NEW_PROFILE, Event
from rtbci.decoding.front import Front
from rtbci.decoding.interpolation import most_interpolated
from rtbci.decoding.matching import match
from rtbci.dsp.amplitude import TYPICAL_UV
from rtbci.dsp.hops import HOP_S, next_hop_end
from rtbci.errors import notice
from rtbci.intake.arrivals import STALL_S
from rtbci.intake.channels import Kind, corrected, rows_of, scales
from rtbci.intake.inflow import Chunk, Inflow
from rtbci.intake.unit_check import UnitCheck
from rtbci.live.naming import NamedStream
from rtbci.live.output import Output
from rtbci.live.recorder import Recorder, SignalLayout
from rtbci.training.verdict import made_up_origin

RECENT_S = 5.0
_UNIT_CHECK_S = 0.5
_UNIT_CHECK_EVERY_S = 5.0


class Status(NamedTuple):
    """All that other threads know of the signal. It is replaced whole, about once a hop, and never changed.

    `n_samples` have been decoded and recorded, of the `n_received` that had come by `arrival`. `recent` holds the last
    chunks, in microvolts. `dead` names the channels because of which the signal counts as lost, and `losses` rises
    whenever it does. `artifact_s` is how long the decoder has been in state 2, and `artifact_cause` why.
    `estimator_fault` and `unanswered` are the decoder's.
    """

    stream: NamedStream | None = None
    started: bool = False
    n_samples: int = 0
    n_received: int = 0
    arrival: float = -np.inf
    stall_s: float = STALL_S
    measured_rate: float | None = None
    recent: tuple[Array, ...] = ()
    dead: Sequence[str] = ()
    losses: int = 0
    interpolated: Sequence[str] = ()
    artifact_s: float = 0.0
    artifact_cause: str = ""
    estimator_fault: str = ""
    unanswered: Mapping[str, int] = MappingProxyType({})


class Pipeline:
    """Without an `output`, the signal counts as lost when more of the `guarded` channels die than could be
    interpolated. `microvolts` is the operator's word on the unit; the events go to `heard`. `give_way` is called
    after a decision, so that liblsl's thread can send it before the bookkeeping begins."""

    def __init__(
        self,
        stream: NamedStream,
        *,
        output: Output | None,
        record: Path | None,
        guarded: Sequence[str],
        microvolts: float | None,
        reserved: frozenset[int],
        heard: deque[Event],
        give_way: Callable[[], None],
    ) -> None:
        self._output = output
        self._record_to = record
        self._guarded = list(guarded)
        self._given_unit = microvolts
        self._heard = heard
        self._give_way = give_way
        self._front: Front | None = None
        rows = rows_of(stream.channels, Kind.EEG)
        expected_uv = TYPICAL_UV
        if output:
            output.connect(stream)
            _warn_of_mismatch(stream, output)
            rows = output.profile.rows_in(stream.labels, stream.source)
            expected_uv = output.profile.setup.amplitude_uv
            vouched = {row: Kind.EEG for row in rows if stream.channels[row].assumed}
            stream = replace(stream, channels=corrected(stream.channels, None, stream.source, vouched))
        elif guarded:
            self._front = Front({}, stream.sample_rate, match(guarded, stream.labels, stream.source, "this run"))
        self._stream = stream
        self._units = UnitCheck(stream.source, rows, stream.sample_rate, expected_uv)
        self._units_watched_s = -np.inf
        self._scales: Array | None = None
        self._recent: deque[Array] = deque()
        self._recent_samples = 0
        self.inflow = Inflow(stream.source, stream.header, stream.channels, stream.sample_rate, reserved)
        self.recorder: Recorder | None = None
        self.next_hop_end = 0
        self.status = Status(stream)

    def ready(self) -> bool:
        """The start waits, because its size tells the unit: for one hop, or half a second if it looks wrong."""
        seconds = self.inflow.n_samples / self._stream.sample_rate
        if self.status.started or seconds >= _UNIT_CHECK_S:
            return True
        return seconds >= HOP_S and self._units.is_as_declared(self._stream.channels, self.inflow.peek())

    def process(self, chunk: Chunk, adapting: bool, arrival: float) -> None:
        """Decode and send. Only then learn, record, follow the clock, and publish the status."""
        status = self.status
        if not status.started:
            self._stream = replace(
                self._stream, channels=self._units.settle(self._stream.channels, chunk.samples, self._given_unit)
            )
            self._scales = scales(self._stream.channels)
        microvolts = chunk.samples if self._scales is None else chunk.samples * self._scales
        table = None
        shown: list[list[float]] = []
        if self._output:
            table, shown = self._decode(self._output, chunk, microvolts, adapting)
            if len(table) == 1:  # With more, there is a backlog to work off.
                self._give_way()
            catch_up(self._output.decoder)
            self.next_hop_end = self._output.next_hop_end()
            status = self._after_decoding(self._output, table) if len(table) else status
        else:
            self.next_hop_end = next_hop_end(self.inflow.n_samples, self._stream.sample_rate)
            status = self._guard(self._front, microvolts) if self._front else status
        if self._record_to:
            output = self._output
            columns, blinded = (output.columns, output.blinded) if output else (None, False)
            self.recorder = Recorder(self._record_to, self._layout(), columns, with_shown=blinded)
            self._record_to = None
        if self.recorder:
            self.recorder.add(status.n_samples, chunk.samples, chunk.events, table, shown)
        self._heard += chunk.events
        self.inflow.catch_up(arrival)
        self.status = status._replace(
            stream=self._stream,
            started=True,
            n_samples=status.n_samples + len(chunk.stamps),
            n_received=self.inflow.n_samples,
            arrival=arrival,
            stall_s=self.inflow.delivery.stall_s,
            measured_rate=self.inflow.delivery.measured_rate,
            recent=self._remember(microvolts),
        )
        self._watch_units(arrival)

    def _watch_units(self, now: float) -> None:
        rate = self._stream.sample_rate
        if self._recent_samples >= rate and now - self._units_watched_s > _UNIT_CHECK_EVERY_S:
            self._units_watched_s = now
            self._units.watch(np.hstack(self._recent)[:, -round(rate) :])

    def _decode(
        self, output: Output, chunk: Chunk, microvolts: Array, adapting: bool
    ) -> tuple[Array, list[list[float]]]:
        events = chunk.events
        first = self.status.n_samples
        if output.take_over(first):
            events.insert(0, Event(first, NEW_PROFILE))
        if adapting != output.decoder.adapting:
            events.insert(0, Event(first, ADAPT if adapting else FREEZE))
        events.sort(key=lambda event: event.sample)
        return output.push(microvolts, chunk.stamps, chunk.offset, events)

    def _after_decoding(self, output: Output, table: Array) -> Status:
        states = table[:, -1].tolist()
        artifact_s = self.status.artifact_s
        fault = output.decoder.estimator_fault
        for state in states:
            artifact_s = artifact_s + HOP_S if state == State.ARTIFACT and not fault else 0.0
        return self.status._replace(
            dead=output.decoder.dead,
            losses=self.status.losses + (State.SIGNAL_LOST in states),
            interpolated=output.decoder.interpolated,
            artifact_s=artifact_s,
            artifact_cause=output.decoder.artifact_cause if artifact_s else "",
            estimator_fault=fault,
            unanswered=output.decoder.unanswered,
        )

    def _guard(self, front: Front, microvolts: Array) -> Status:
        status = self.status
        for _ in front.push(microvolts):
            if len(front.dead) > most_interpolated(len(self._guarded)):
                status = status._replace(dead=[self._guarded[own] for own in front.dead], losses=status.losses + 1)
            else:
                status = status._replace(dead=())
        return status

    def _remember(self, microvolts: Array) -> tuple[Array, ...]:
        self._recent.append(microvolts)
        self._recent_samples += microvolts.shape[1]
        while self._recent_samples - self._recent[0].shape[1] >= RECENT_S * self._stream.sample_rate:
            self._recent_samples -= self._recent.popleft().shape[1]
        return tuple(self._recent)

    def _layout(self) -> SignalLayout:
        """The recording keeps the stream's own labels, and what is known of each channel."""
        stream = self._stream
        header = self._stream.header
        declared = [replace(own.restated(), label=label) for own, label in zip(stream.channels, stream.original_labels)]
        return SignalLayout(declared, stream.sample_rate, header.needs_double, header.simulated, header.stand_in)


def _warn_of_mismatch(stream: NamedStream, output: Output) -> None:
    profile = output.profile
    if (origin := made_up_origin(profile.training)) and not stream.header.simulated:
        notice(f"Profile {profile.name} was trained on {origin}, so it says nothing about this person.")
    if stream.sample_rate != profile.sample_rate:
        rates = f"{stream.sample_rate:g} Hz and is resampled to the profile's {profile.sample_rate:g} Hz"
        notice(f"{stream.source} has {rates}.")
