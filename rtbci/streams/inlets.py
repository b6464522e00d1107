"""One connection to one stream. When it is lost it stays lost: liblsl's own recovery hides an outage."""

import ctypes
import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from xml.etree import ElementTree

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import MAX_CHANNELS, MAX_RATE_HZ
from rtbci.errors import InputError
from rtbci.intake.headers import StreamHeader, parse_header
from rtbci.intake.markers import Marker, MarkerStream
from rtbci.streams.discovery import Found, choose_signal, find_streams
from rtbci.streams.library import LostError, LslTimeoutError, pylsl

_OPEN_S = 3.0
_SEARCHES = 12
_PULL_VALUES = 2**16
_SMALL_CHUNK_S = 0.02
_HEAD_START_S = 0.1
_NO_WAIT = ctypes.c_double(0.0)


class StreamLost(Exception):
    """The other end is gone, or never answered."""


@contextmanager
def _reaching() -> Iterator[None]:
    try:
        yield
    except (LostError, LslTimeoutError):
        raise StreamLost from None


def _is_remote(found: Found) -> bool:
    return found.host != socket.gethostname()


def _open(found: Found, clock_flags: int, chunk: int = 0) -> Any:
    remote = _is_remote(found)
    flags = clock_flags if remote else 0
    inlet = pylsl.StreamInlet(found.info, max_chunklen=chunk, recover=False, processing_flags=flags)
    if remote:
        with _reaching():
            inlet.time_correction(_OPEN_S)  # The first estimate takes a while; later ones are ready at once.
    return inlet


def _header(inlet: Any, found: Found) -> StreamHeader:
    try:
        with _reaching():  # Only this copy of the description holds the channels.
            xml = re.sub(r"&#0?\d\d?;|[\x00-\x1f]", " ", inlet.info(_OPEN_S).as_xml())
        return parse_header(ElementTree.fromstring(xml))
    except (ElementTree.ParseError, UnicodeError) as error:
        raise InputError(f"Stream {found} describes itself in a way that cannot be read: {error}.") from None


class SignalInlet:
    """Reads a stream's description at once, and its samples after `subscribe`."""

    def __init__(self, found: Found) -> None:
        if found.n_channels > MAX_CHANNELS or found.sample_rate > MAX_RATE_HZ:
            raise InputError(
                f"Stream {found} has {found.n_channels} channels at {found.sample_rate:g} Hz; "
                f"the limits are {MAX_CHANNELS} channels and {MAX_RATE_HZ:g} Hz."
            )
        self._found = found
        self._inlet = _open(found, pylsl.proc_clocksync)
        self.header = _header(self._inlet, found)
        self._puller = Puller(_PULL_VALUES // found.n_channels, found.n_channels)
        self._spare: Any = None
        self._flowing = False

    def subscribe(self) -> None:
        """Start the flow of samples."""
        with _reaching():
            self._inlet.open_stream(_OPEN_S)

    def ask_for_small_chunks(self) -> None:
        """If nothing has come yet, also connect with a chunk size of our own. An outlet may be saving up seconds.

        It is not asked for from the start, because it would cut the chunks of every other outlet to that size too.
        """
        if not (self._flowing or self._spare):
            spare = _open(self._found, pylsl.proc_clocksync, max(round(_SMALL_CHUNK_S * self._found.sample_rate), 1))
            with _reaching():
                spare.open_stream(_OPEN_S)
            self._spare = spare

    def pull(self, seconds: float) -> tuple[Array, Array]:
        """Wait for a sample, and return all that are there as `Puller.pull` does."""
        spare_is_ahead = self._spare is not None and not self._flowing and self._spare.samples_available()
        try:
            wait_s = _HEAD_START_S if spare_is_ahead else seconds
            samples, stamps = self._puller.pull(self._inlet, wait_s)
        except LostError:
            raise StreamLost from None
        if spare_is_ahead and not len(stamps):
            self._inlet = self._spare
        if spare_is_ahead or len(stamps):
            self._spare = None
            self._flowing = True
        return samples, stamps

    def backlog(self) -> int:
        """How many samples are waiting."""
        return int(self._inlet.samples_available())


class MarkerInlet:
    """Markers of any style."""

    def __init__(self, found: Found) -> None:
        # liblsl renews its own clock correction only every 50 samples, which for markers can be an hour.
        self._inlet = _open(found, 0)
        self._remote = _is_remote(found)
        self._stream = MarkerStream(_header(self._inlet, found))
        self._most = 64 if found.sample_rate <= 0 else max(_PULL_VALUES // 16 // found.n_channels, 1)
        with _reaching():
            self._inlet.open_stream(_OPEN_S)

    def pull(self) -> list[Marker]:
        """The markers that are waiting."""
        try:
            samples, stamps = self._inlet.pull_chunk(0.0, self._most, as_numpy=True)
            if self._remote and len(stamps):
                stamps = stamps + self._inlet.time_correction(_OPEN_S)
        except (LostError, LslTimeoutError):
            raise StreamLost from None
        return self._stream.markers(samples, stamps)


def look_up(name: str) -> StreamHeader:
    """What a signal stream says of itself. No samples are asked for."""
    for _ in range(_SEARCHES):
        with suppress(StreamLost):
            if found := choose_signal(find_streams(), name):
                return SignalInlet(found).header
    raise InputError(f'No stream "{name}" was found. Is the amplifier\'s LSL program running?')


class Puller:
    """Pull up to `most` samples at a time from an inlet of numbers, as doubles, by liblsl's own call.

    pylsl's `pull_chunk` makes new arrays and new arguments for each call. After a wait, with the processor's caches
    cold, that adds about as much to the latency as a hop of the decoder.
    """

    def __init__(self, most: int, n_channels: int) -> None:
        self._samples = np.empty((most, n_channels))
        self._stamps = np.empty(most)
        self._first = self._room(slice(0, 1))
        self._others = self._room(slice(1, most))
        self._n_channels = n_channels
        self._error = ctypes.c_int()
        self._error_pointer = ctypes.byref(self._error)
        self._pull = pylsl.lib.lib.lsl_pull_chunk_d

    def pull(self, inlet: Any, seconds: float) -> tuple[Array, Array]:
        """Wait for a sample, and return all that are there, shaped (samples, channels), with their stamps.

        The next pull overwrites both.
        """
        n_values = self._pull(inlet.obj, *self._first, ctypes.c_double(seconds), self._error_pointer)
        if n_values:
            # If this one fails, so will the next pull, and the first sample is not lost.
            n_values += self._pull(inlet.obj, *self._others, _NO_WAIT, self._error_pointer)
        else:
            pylsl.util.handle_error(self._error)
        count = n_values // self._n_channels
        return self._samples[:count], self._stamps[:count]

    def _room(self, rows: slice) -> tuple[Any, ...]:
        """liblsl's arguments for filling these rows."""
        parts = self._samples[rows], self._stamps[rows]
        return *(ctypes.c_void_p(part.ctypes.data) for part in parts), *(ctypes.c_ulong(part.size) for part in parts)
