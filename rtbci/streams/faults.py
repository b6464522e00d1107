"""Faults that a replay can inject, so that users can test their own applications."""

import re
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, listing
from rtbci.intake.channels import Declared
from rtbci.streams.outlets import SignalFormat

# These last for a while: KIND@START or KIND@START+SECONDS, in seconds of the recording.
PASSING = ("stall", "vanish", "gap", "nan", "inf", "flat", "rail")
# These hold throughout.
LASTING = (
    *("bursts", "unix-clock", "wrong-rate", "no-labels", "duplicate-labels", "reversed", "extra-channel"),
    *("volts", "millivolts", "offset", "integers", "doubles"),
)
_RAIL_UV = 187_500.0
_OFFSET_UV = 50_000.0


@dataclass(frozen=True)
class Fault:
    """One fault, from `start_s` up to `stop_s`."""

    kind: str
    start_s: float = 0.0
    stop_s: float = np.inf


def parse_fault(text: str) -> Fault:
    """Read `nan@10+0.5` or `volts`."""
    if text in LASTING:
        return Fault(text)
    parts = re.fullmatch(r"([a-z]+)@(\d+\.?\d*)(?:\+(\d+\.?\d*))?", text)
    if not parts or parts[1] not in PASSING:
        raise InputError(
            f'"{text}" is not a fault. Give KIND@START+SECONDS for {listing(PASSING)}; or one of {listing(LASTING)}.'
        )
    return Fault(parts[1], float(parts[2]), float(parts[2]) + float(parts[3] or 2))


class Faults:
    """What a set of faults does to a stream's description, samples and stamps."""

    def __init__(self, faults: Sequence[Fault] = ()) -> None:
        self._faults = faults
        self._kinds = {fault.kind for fault in faults}
        self.bursts = "bursts" in self._kinds

    def declare(self, true: SignalFormat) -> SignalFormat:
        """The description that the stream gives."""
        channels = [*true.channels, Declared("Battery")] if "extra-channel" in self._kinds else list(true.channels)
        if "duplicate-labels" in self._kinds:
            channels[-1] = channels[0]
        if "reversed" in self._kinds:
            channels.reverse()
        sample_type = "double64" if "doubles" in self._kinds else "float32"
        return replace(
            true,
            channels=[Declared()] * len(channels) if "no-labels" in self._kinds else channels,
            exact=true.exact and not self._kinds & {"bursts", "wrong-rate"},
            sample_rate=true.sample_rate * (2 if "wrong-rate" in self._kinds else 1),
            sample_type="int32" if "integers" in self._kinds else sample_type,
        )

    def during(self, kinds: tuple[str, ...], times_s: Array) -> Array:
        """Which of these times fall in a fault of these kinds."""
        inside = np.zeros(len(times_s), bool)
        for fault in self._faults:
            if fault.kind in kinds:
                inside |= (times_s >= fault.start_s) & (times_s < fault.stop_s)
        return inside

    def spoil(self, samples: Array, times_s: Array) -> Array:
        """The samples as they are sent. Bad values go to the first channel."""
        if not self._faults:
            return samples
        samples = samples + (_OFFSET_UV if "offset" in self._kinds else 0.0)
        for kind, value in (("nan", np.nan), ("inf", np.inf), ("flat", 0.0), ("rail", _RAIL_UV)):
            samples[0, self.during((kind,), times_s)] = value
        if "volts" in self._kinds:
            samples *= 1e-6
        elif "millivolts" in self._kinds:
            samples *= 1e-3
        if "extra-channel" in self._kinds:
            samples = np.vstack([samples, np.full(len(times_s), 100.0)])
        if "integers" in self._kinds:
            samples = np.rint(np.nan_to_num(samples).clip(-2e9, 2e9))
        return samples[::-1] if "reversed" in self._kinds else samples

    def clock_offset(self, lsl_now: float) -> float:
        """What is added to every stamp."""
        return time.time() - lsl_now if "unix-clock" in self._kinds else 0.0
