"""Staying connected to an amplifier and its markers, whatever they do."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, listing
from rtbci.streams.discovery import Found, called, choose_signal, find_streams
from rtbci.streams.inlets import Description, MarkerInlet, SignalInlet, StreamLost

_SEARCH_AFTER_SILENCE_S = 2.0
_MARKER_SEARCH_PAUSE_S = 2.0


class MarkerReceiver:
    """The marker stream of a name, whenever there is one."""

    def __init__(self) -> None:
        self._inlet: MarkerInlet | None = None
        self._uid = ""

    @property
    def connected(self) -> bool:
        """Whether markers can arrive."""
        return self._inlet is not None

    def connect(self, streams: list[Found], name: str) -> None:
        """Open the stream if it is among these and is not open already."""
        fitting = [stream for stream in called(streams, name) if not stream.is_signal]
        if len(fitting) > 1 and not self.connected:
            raise InputError(f"There is more than one marker stream: {listing(fitting)}. Choose with --markers.")
        if len(fitting) == 1 and not (self.connected and fitting[0].info.uid() == self._uid):
            with suppress(StreamLost):
                self._inlet, self._uid = MarkerInlet(fitting[0]), fitting[0].info.uid()

    def pull(self) -> list[tuple[float, str]]:
        """The stamps and markers that are waiting."""
        try:
            return self._inlet.pull() if self._inlet else []
        except StreamLost:
            self._inlet = None
            return []


class Receiver:
    """Searches in a thread of its own, so that `pull` never waits for longer than it is told.

    `accept` is shown the stream before its first sample and may raise InputError, which ends the search and lands
    in `error`. Later trouble lands in `problem`, and the search goes on.
    """

    def __init__(self, name: str | None, markers: str | None, accept: Callable[[Description], None]) -> None:
        self._name, self._marker_name, self._accept = name, markers, accept
        self.markers = MarkerReceiver()
        self.description: Description | None = None
        self.error: Exception | None = None
        self.problem = ""
        self.seen: list[Found] = []
        self._link: tuple[SignalInlet, list[int] | None] | None = None
        self._pulled_from: object = None
        self._uid = ""
        self._last_data = time.monotonic()
        self._linked, self._wake, self._closing = threading.Event(), threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._search, name="rtbci-search", daemon=True)
        self._thread.start()

    def pull(self, seconds: float) -> tuple[Array, Array, bool] | None:
        """Samples (channels, samples), their stamps, and whether they are the first of a new connection."""
        link = self._link
        if link is None:
            self._linked.wait(seconds)
            return None
        try:
            samples, stamps = link[0].pull(seconds)
        except StreamLost:
            if self._link is link:
                self._linked.clear()
                self._link = None
                self._wake.set()
            return None
        if not len(stamps):
            return None
        fresh, self._pulled_from, self._last_data = link is not self._pulled_from, link, time.monotonic()
        return (samples.T if link[1] is None else samples.T[link[1]]).astype(np.float64), stamps, fresh

    def backlog(self) -> int:
        """How many samples are waiting."""
        return link[0].backlog() if (link := self._link) else 0

    def close(self) -> None:
        """Stop searching and let go of the streams."""
        self._closing.set()
        self._wake.set()
        self._thread.join()
        self._link = self._pulled_from = None
        self.markers = MarkerReceiver()

    def _search(self) -> None:
        markers_due = 0.0
        while not self._closing.is_set():
            silent = self._link is None or time.monotonic() - self._last_data > _SEARCH_AFTER_SILENCE_S
            if not silent and (self.markers.connected or time.monotonic() < markers_due):
                self._wake.wait(0.25)
                self._wake.clear()
                continue
            try:
                self.seen = find_streams()
                self._connect(silent)
            except StreamLost:
                continue
            except Exception as error:  # Handed to the thread that reports it.
                if self.description is None or not isinstance(error, InputError):
                    self.error = error
                    return
                self.problem = str(error)
            markers_due = time.monotonic() + _MARKER_SEARCH_PAUSE_S

    def _connect(self, silent: bool) -> None:
        name = self._name or (self.description.name if self.description else None)
        # A stalled stream that still answers keeps its connection: its samples may only be late.
        same = next((s for s in self.seen if s.info.uid() == self._uid), None) if self._link else None
        found = same or choose_signal(self.seen, name)
        if found is None or self._closing.is_set():
            return
        if found is same or not silent:
            self.markers.connect(self.seen, self._marker_name or f"{found.name}-markers")
            return
        inlet = SignalInlet(found)
        if self.description is None:
            self._accept(inlet.description)
        order = _order(self.description or inlet.description, inlet.description)
        # Markers first: a replay starts as soon as its signal has a listener.
        self.markers.connect(self.seen, self._marker_name or f"{found.name}-markers")
        self.description = self.description or inlet.description
        inlet.subscribe()
        self._link, self._uid, self._last_data, self.problem = ((inlet, order), found.info.uid(), time.monotonic(), "")
        self._linked.set()


def _order(first: Description, again: Description) -> list[int] | None:
    """Where the first connection's channels are in a later one; None if in the same places."""
    order = None
    if (
        again.labels != first.labels
        and len(set(first.labels)) == len(first.labels)
        and set(first.labels) <= set(again.labels)
    ):
        order = [again.labels.index(label) for label in first.labels]
        again = replace(again, labels=first.labels, microvolts=[again.microvolts[i] for i in order])
    if (again.labels, again.sample_rate, again.microvolts) != (first.labels, first.sample_rate, first.microvolts):
        raise InputError(
            f'Stream "{again.name}" came back with other channels, units or rate ({listing(again.labels, 12)} at '
            f"{again.sample_rate:g} Hz). Restore its settings, or start again."
        )
    return order
