"""A recording, whatever file it came from."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import matching as labels
from rtbci.decoding.events import Event, TriggerChannel
from rtbci.errors import InputError
from rtbci.text import printable

MAX_SAMPLES = 2**32 - 1
MAX_LOADED_BYTES = 4 * 2**30
_BLOCK_VALUES = 2**20


class Recording:
    """Channels in microvolts, and their events in order of time.

    Samples stay on disk until they are asked for: `read` and `blocks` take little memory for a file of any size.
    Missing samples are NaN. Channels that are no voltage keep their own unit.
    """

    def __init__(
        self,
        name: str,
        sample_rate: float,
        channels: Sequence[str | None],
        n_samples: int,
        read: Callable[[int, int], Array],
        events: Iterable[Event] = (),
    ) -> None:
        if n_samples <= 0 or not channels:
            raise InputError(f"{name} has no signal in it.")
        if len(channels) > labels.MAX_CHANNELS:
            raise InputError(f"{name} has {len(channels)} channels; the limit is {labels.MAX_CHANNELS}.")
        if n_samples > MAX_SAMPLES:
            raise InputError(f"{name} has {n_samples} samples a channel; the limit is {MAX_SAMPLES}.")
        if not 0.01 <= sample_rate <= labels.MAX_RATE_HZ:
            raise InputError(f"{name} has a sample rate of {sample_rate:g} Hz; 0.01 to 100000 Hz is allowed.")
        self.name = name
        self.sample_rate = float(sample_rate)
        self.channels = labels.tidy(channels)
        self.n_samples = int(n_samples)
        self._read = read
        found = sorted(events, key=lambda event: event.sample) or self._trigger_events()
        self.events = [event if event.sample >= 0 else event._replace(sample=0) for event in found]

    @classmethod
    def from_signal(
        cls, name: str, sample_rate: float, channels: Sequence[str | None], signal: Array, events: Iterable[Event] = ()
    ) -> Self:
        """Wrap an array shaped (channels, samples)."""
        return cls(name, sample_rate, channels, signal.shape[1], lambda a, b: signal[:, a:b].astype(float), events)

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.n_samples / self.sample_rate

    @cached_property
    def signal(self) -> Array:
        """All samples, shaped (channels, samples)."""
        return self.load(range(len(self.channels)))

    def load(self, rows: Sequence[int]) -> Array:
        """All samples of some channels."""
        if (size := 8 * len(rows) * self.n_samples) > MAX_LOADED_BYTES:
            raise InputError(
                f"{self.name} would take {size / 2**30:.1f} GB of memory; the limit is 4 GB. Use fewer channels."
            )
        signal = np.empty((len(rows), self.n_samples))
        for start, block in self.blocks():
            signal[:, start : start + block.shape[1]] = block[list(rows)]
        return signal

    def read(self, start: int, stop: int) -> Array:
        """The samples from `start` up to `stop`."""
        start, stop = max(start, 0), min(stop, self.n_samples)
        return self._read(start, stop) if start < stop else np.empty((len(self.channels), 0))

    def blocks(self) -> Iterator[tuple[int, Array]]:
        """The whole signal in pieces of a few megabytes, each with the number of its first sample."""
        step = min(_BLOCK_VALUES // len(self.channels), 2**16)
        for start in range(0, self.n_samples, step):
            yield start, self.read(start, start + step)

    def summary(self) -> dict[str, Any]:
        """What `rtbci info` shows."""
        return {
            "sample_rate": self.sample_rate,
            "n_samples": self.n_samples,
            "n_channels": len(self.channels),
            "duration_s": self.duration_s,
            "channels": self.channels,
            "events": Counter(printable(e.text) or str(e.code) for e in sorted(self.events, key=lambda e: e.code)),
        }

    def _trigger_events(self) -> list[Event]:
        row = next((i for i, label in enumerate(self.channels) if labels.is_trigger(label)), None)
        if row is None:
            return []
        trigger = TriggerChannel()
        return [event for start, block in self.blocks() for event in trigger.events(block[row], start)]
