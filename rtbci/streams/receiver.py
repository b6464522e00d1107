"""Staying connected to an amplifier and its markers, whatever they do."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rtbci.arrays import Array
from rtbci.background import Worker
from rtbci.errors import InputError, explain, listing
from rtbci.intake.channels import describe
from rtbci.intake.headers import StreamHeader, marker_names
from rtbci.intake.markers import Marker
from rtbci.streams.discovery import Found, called, choose_signal, find_streams
from rtbci.streams.inlets import MarkerInlet, SignalInlet, StreamLost

_SEARCH_AFTER_SILENCE_S = 2.0
_MARKER_SEARCH_PAUSE_S = 2.0
_SMALL_CHUNKS_AFTER_S = 0.7


class MarkerReceiver:
    """The marker streams of some names, whenever they are there."""

    def __init__(self) -> None:
        self._inlets: dict[str, tuple[MarkerInlet, str]] = {}

    @property
    def connected(self) -> bool:
        """Whether markers can arrive."""
        return bool(self._inlets)

    def connect(self, streams: list[Found], *names: str) -> None:
        """Open each stream that is among these and is not open already."""
        for name in names:
            named = called(streams, name)
            _, uid = self._inlets.get(name, (None, ""))
            fitting = [stream for stream in named if not stream.is_signal] or named
            if len(fitting) > 1 and not uid:
                raise InputError(f"There is more than one marker stream: {listing(fitting)}. Choose with --markers.")
            if len(fitting) == 1 and fitting[0].info.uid() != uid:
                with suppress(StreamLost):
                    self._inlets[name] = MarkerInlet(fitting[0]), fitting[0].info.uid()

    def pull(self) -> list[Marker]:
        """The markers that are waiting."""
        markers = []
        for name, entry in list(self._inlets.items()):
            try:
                markers += entry[0].pull()
            except StreamLost:
                if self._inlets.get(name) is entry:
                    del self._inlets[name]
        return markers


class Receiver:
    """Searches in a thread of its own, so that `pull` never waits for longer than it is told.

    `accept` is shown the stream before its first sample and may raise InputError, which ends the search and lands
    in `error`. Later trouble lands in `problem`, and the search goes on.
    """

    def __init__(self, name: str | None, markers: str | None, accept: Callable[[StreamHeader], None]) -> None:
        self._name = name
        self._marker_name = markers
        self._accept = accept
        self.markers = MarkerReceiver()
        self.header: StreamHeader | None = None
        self.problem = ""
        self.seen: list[Found] = []
        self._link: tuple[SignalInlet, list[int] | None] | None = None
        self._pulled_from: object = None
        self._uid = ""
        self._last_data = time.monotonic()
        self._linked = threading.Event()
        self._markers_due = 0.0
        self._worker = Worker("search", self._search)
        self._worker.start()

    @property
    def error(self) -> BaseException | None:
        """What ended the search, if anything did."""
        return self._worker.error

    def pull(self, seconds: float) -> tuple[Array, Array, bool] | None:
        """Samples (channels, samples), their stamps, and whether they are the first of a new connection."""
        link = self._link
        if link is None:
            self._linked.wait(seconds)
            return None
        inlet, order = link
        try:
            samples, stamps = inlet.pull(seconds)
        except StreamLost:
            if self._link is link:
                self._linked.clear()
                self._link = None
                self._worker.wake()
            return None
        if not len(stamps):
            return None
        fresh = link is not self._pulled_from
        self._pulled_from = link
        self._last_data = time.monotonic()
        return samples.T if order is None else samples.T[order], stamps, fresh

    def pull_markers(self) -> list[Marker]:
        """The markers that are waiting."""
        return self.markers.pull()

    def backlog(self) -> int:
        """How many samples are waiting."""
        return link[0].backlog() if (link := self._link) else 0

    def close(self) -> None:
        """Stop searching and let go of the streams."""
        self._worker.close()
        self._link = self._pulled_from = None
        self.markers = MarkerReceiver()

    def _search(self) -> float:
        if (link := self._link) and time.monotonic() - self._last_data > _SMALL_CHUNKS_AFTER_S:
            with suppress(StreamLost):
                link[0].ask_for_small_chunks()
        silent = self._link is None or time.monotonic() - self._last_data > _SEARCH_AFTER_SILENCE_S
        if not silent and (self.markers.connected or time.monotonic() < self._markers_due):
            return 0.25
        try:
            self.seen = find_streams()
            self._connect(silent)
        except StreamLost:
            return 0.0
        except InputError as error:
            if self.header is None:
                raise
            self.problem = explain(error)
        self._markers_due = time.monotonic() + _MARKER_SEARCH_PAUSE_S
        return 0.0

    def _connect(self, silent: bool) -> None:
        name = self._name or (self.header.name if self.header else None)
        # A stalled stream that still answers keeps its connection: its samples may only be late.
        same = next((s for s in self.seen if s.info.uid() == self._uid), None) if self._link else None
        found = same or choose_signal(self.seen, name)
        if found is None or self._worker.ending:
            return
        markers = [self._marker_name] if self._marker_name else marker_names(found.name, self.seen)
        if found is same or not silent:
            self.markers.connect(self.seen, *markers)
            return
        inlet = SignalInlet(found)
        if self.header is None:
            self._accept(inlet.header)
        order = _order(self.header or inlet.header, inlet.header)
        # Markers first: a replay starts as soon as its signal has a listener.
        self.markers.connect(self.seen, *markers)
        self.header = self.header or inlet.header
        inlet.subscribe()
        self._uid = found.info.uid()
        self._last_data = time.monotonic()
        self.problem = ""
        self._link = inlet, order
        self._linked.set()


def _order(first: StreamHeader, again: StreamHeader) -> list[int] | None:
    """Where the first connection's channels are in a later one; None if in the same places."""
    before, now = ([(c.label, c.microvolts or 1.0) for c in describe(own.channels)] for own in (first, again))
    if again.sample_rate == first.sample_rate:
        if now == before:
            return None
        if len(set(before)) == len(before) and set(before) <= set(now):
            return [now.index(channel) for channel in before]
    raise InputError(
        f'Stream "{again.name}" came back with other channels, units or rate ({listing((c[0] for c in now), 12)} at '
        f"{again.sample_rate:g} Hz). Restore its settings, or start again."
    )
