"""The streams that rtbci sends."""

import socket
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rtbci.arrays import Array
from rtbci.errors import InputError
from rtbci.intake.channels import Declared
from rtbci.intake.headers import CONTROL_TYPE
from rtbci.streams.library import pylsl

_HEAD_RADIUS_MM = 95.0


def _info(
    name: str, kind: str, labels: Sequence[str], rate: float, sample_type: str, identity: str = ""
) -> pylsl.StreamInfo:
    if not name.strip():
        raise InputError("A stream needs a name.")
    # The same name on the same computer has the same id, so that clients recover when rtbci restarts.
    source_id = f"rtbci-{uuid.uuid5(uuid.NAMESPACE_DNS, f'{socket.gethostname()}/{identity or name}').hex[:12]}"
    info = pylsl.StreamInfo(name, kind, len(labels), rate, sample_type, source_id)
    if any(labels):
        info.set_channel_labels(list(labels))
    return info


class Outlet:
    """A stream, until `close`."""

    def __init__(self, info: pylsl.StreamInfo) -> None:
        try:
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError:
            raise InputError(f'LSL could not open the stream "{info.name()}". Try `rtbci doctor`.') from None

    def wait_for_consumer(self, seconds: float) -> bool:
        """Whether anybody listens by then."""
        return bool(self._outlet.wait_for_consumers(seconds))

    def close(self) -> None:
        """Withdraw the stream."""
        self.__dict__.pop("_outlet", None)


class MarkerOutlet(Outlet):
    """Marker codes as int32, the one type that every client takes. `identity` stands for the name in the source id."""

    def __init__(self, name: str, identity: str = "") -> None:
        super().__init__(_info(name, "Markers", ["code"], pylsl.IRREGULAR_RATE, "int32", identity))

    def push(self, code: int, stamp: float) -> None:
        """Send one marker."""
        self._outlet.push_sample([code], stamp)


class ControlOutlet(Outlet):
    """The decoder's output, ten times a second."""

    def __init__(self, name: str, columns: Sequence[str]) -> None:
        super().__init__(_info(name, CONTROL_TYPE, columns, 10.0, "float32"))

    def push(self, values: list[float], stamp: float) -> None:
        """Send one hop."""
        self._outlet.push_sample(values, stamp)


@dataclass(frozen=True)
class SignalFormat:
    """What a signal stream says of itself. The fields from `speed` on are rtbci's additions."""

    channels: list[Declared]
    sample_rate: float
    sample_type: str = "float32"
    speed: float = 1.0
    simulated: bool = False
    exact: bool = True
    stand_in: bool = False


def _declare(parent: Any, channels: Sequence[Declared]) -> None:
    for channel in channels:
        element = parent.append_child("channel")
        unit = "microvolts" if channel.unit == "uV" else channel.unit
        for name, value in (("label", channel.label), ("unit", unit), ("type", channel.type)):
            element.append_child_value(name, value)
        if channel.place:
            location = element.append_child("location")
            for axis, coordinate in zip("XYZ", channel.place):
                location.append_child_value(axis, f"{coordinate * _HEAD_RADIUS_MM:.6f}")


class SignalOutlet(Outlet):
    """EEG, as an amplifier sends it."""

    def __init__(self, name: str, declared: SignalFormat) -> None:
        info = _info(name, "EEG", [""] * len(declared.channels), declared.sample_rate, declared.sample_type)
        if any(channel.label for channel in declared.channels):
            _declare(info.desc().append_child("channels"), declared.channels)
        extra = info.desc().append_child("rtbci")
        extra.append_child_value("speed", repr(declared.speed))
        extra.append_child_value("simulated", "yes" if declared.simulated else "no")
        extra.append_child_value("stand_in", "yes" if declared.stand_in else "no")
        extra.append_child_value("kinds", "settled" if all(own.settled for own in declared.channels) else "open")
        extra.append_child_value("stamps", "exact" if declared.exact else "measured")
        super().__init__(info)

    def push(self, samples: Array, stamps: Array) -> None:
        """Send samples shaped (channels, samples)."""
        self._outlet.push_chunk(samples.T, stamps.tolist())
