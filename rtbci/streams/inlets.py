"""One connection to one stream. When it is lost it stays lost: liblsl's own recovery hides an outage."""

import socket
from dataclasses import dataclass

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from rtbci.arrays import Array
from rtbci.decoding import matching as channels
from rtbci.errors import InputError
from rtbci.streams.discovery import Found

_OPEN_S = 3.0
_PULL_VALUES = 2**16


class StreamLost(Exception):
    """The other end is gone, or never answered."""


def _open(found: Found) -> tuple[pylsl.StreamInlet, pylsl.StreamInfo]:
    remote = found.host != socket.gethostname()
    inlet = pylsl.StreamInlet(found.info, recover=False, processing_flags=pylsl.proc_clocksync if remote else 0)
    try:
        if remote:
            inlet.time_correction(_OPEN_S)  # The first estimate takes a while; later ones are ready at once.
        return inlet, inlet.info(_OPEN_S)  # Only this copy of the description holds the channels.
    except (LostError, LslTimeoutError):
        raise StreamLost from None


def _subscribe(inlet: pylsl.StreamInlet) -> None:
    try:
        inlet.open_stream(_OPEN_S)
    except (LostError, LslTimeoutError):
        raise StreamLost from None


@dataclass(frozen=True)
class Description:
    """A signal stream. `microvolts` is what one value of each channel is declared to be worth."""

    name: str
    labels: list[str]
    sample_rate: float
    microvolts: list[float]
    needs_double: bool
    speed: float
    simulated: bool


def _describe(info: pylsl.StreamInfo) -> Description:
    count = info.channel_count()
    labels, microvolts = [""] * count, [1.0] * count
    channel = info.desc().child("channels").child("channel")
    for index in range(count):
        labels[index] = channel.child_value("label") or channel.child_value("name")
        unit = channel.child_value("unit")
        # MNE-LSL writes a unit as its power of ten.
        powers = {"0": 1e6, "-3": 1e3, "-9": 1e-3} if channels.is_eeg(labels[index]) else {}
        microvolts[index] = channels.microvolts_per(unit) or powers.get(unit, 1.0)
        channel = channel.next_sibling("channel")
    extra = info.desc().child("rtbci")
    try:
        speed = float(extra.child_value("speed"))
    except ValueError:
        speed = 1.0
    return Description(
        name=info.name(),
        labels=channels.tidy(labels),
        sample_rate=info.nominal_srate(),
        microvolts=microvolts,
        needs_double=info.channel_format() in (pylsl.cf_double64, pylsl.cf_int32, pylsl.cf_int64),
        speed=speed if 0 < speed < np.inf else 1.0,
        simulated=extra.child_value("simulated") == "yes",
    )


class SignalInlet:
    """Reads a stream's description at once, and its samples after `subscribe`."""

    def __init__(self, found: Found) -> None:
        if found.n_channels > channels.MAX_CHANNELS or found.sample_rate > channels.MAX_RATE_HZ:
            raise InputError(
                f"Stream {found} has {found.n_channels} channels at {found.sample_rate:g} Hz; "
                f"the limits are {channels.MAX_CHANNELS} channels and {channels.MAX_RATE_HZ:g} Hz."
            )
        self._inlet, info = _open(found)
        self.description = _describe(info)
        self._most = _PULL_VALUES // found.n_channels

    def subscribe(self) -> None:
        """Start the flow of samples."""
        _subscribe(self._inlet)

    def pull(self, seconds: float) -> tuple[Array, Array]:
        """Wait for a sample, and return all that are there, shaped (samples, channels), with their stamps."""
        try:
            samples, stamps = self._inlet.pull_chunk(seconds, self._most, min_samples=1, as_numpy=True)
        except LostError:
            raise StreamLost from None
        return samples, stamps

    def backlog(self) -> int:
        """How many samples are waiting."""
        return int(self._inlet.samples_available())


class MarkerInlet:
    """Markers of any type, as text."""

    def __init__(self, found: Found) -> None:
        self._inlet, _ = _open(found)
        self._is_text = found.is_text
        _subscribe(self._inlet)

    def pull(self) -> list[tuple[float, str]]:
        """The stamps and markers that are waiting."""
        try:
            samples, stamps = self._inlet.pull_chunk(0.0, 64, as_numpy=True)
        except LostError:
            raise StreamLost from None
        values = (sample[0] for sample in samples)
        texts = (value.decode(errors="replace") if self._is_text else f"{value:.10g}" for value in values)
        return [(stamp, text) for stamp, text in zip(stamps.tolist(), texts) if text.strip()]
