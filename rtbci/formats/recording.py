"""A recording, whatever file it came from."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, Event
from rtbci.decoding.matching import MAX_CHANNELS, MAX_RATE_HZ
from rtbci.errors import InputError, listing, notice
from rtbci.flags import without_flags
from rtbci.intake.channels import TYPE_NAMES, Channel, Declared, assumed_of, corrected, describe
from rtbci.text import printable

if TYPE_CHECKING:
    import mne

MAX_SAMPLES = 2**32 - 1
MAX_LOADED_BYTES = 4 * 2**30
_BLOCK_VALUES = 2**20


def check_shape(name: str, n_channels: int, n_samples: int) -> None:
    """Refuse a signal that is empty or beyond the limits."""
    if n_samples <= 0 or not n_channels:
        raise InputError(f"{name} has no signal in it.")
    if n_channels > MAX_CHANNELS:
        raise InputError(f"{name} has {n_channels} channels; the limit is {MAX_CHANNELS}.")
    if n_samples > MAX_SAMPLES:
        raise InputError(f"{name} has {n_samples} samples a channel; the limit is {MAX_SAMPLES}.")


def check_size(name: str, n_values: float) -> None:
    """Refuse a file that must be loaded whole, if its values would take too much memory as float64."""
    if 8 * n_values > MAX_LOADED_BYTES:
        raise InputError(f"{name} would take more than the limit of 4 GB of memory.")


def check_rate(name: str, sample_rate: float) -> None:
    """Refuse a rate beyond the limits."""
    if not 0.01 <= sample_rate <= MAX_RATE_HZ:
        raise InputError(f"{name} has a sample rate of {sample_rate:g} Hz; 0.01 to 100000 Hz is allowed.")


def from_array(signal: Array) -> Callable[[int, int], Array]:
    """A reader of values that are in memory, shaped (channels, samples)."""
    return lambda start, stop: signal[:, start:stop].astype(float)


class BadSpan(NamedTuple):
    """The samples from `start` up to `stop`, which the file marks as bad; `reason` is its word, as "BAD_muscle"."""

    start: int
    stop: int
    reason: str


@dataclass(eq=False, repr=False)
class Recording:
    """Channels in microvolts, and their events in order of time.

    Samples stay on disk until they are asked for: `read` and `blocks` take little memory for a file of any size.
    Missing samples are NaN. Channels that are no voltage keep their own unit.

    Attributes
    ----------
    signal : ndarray, shape (n_channels, n_samples)
        All samples, in microvolts.
    sample_rate : float
        In Hz.
    channels : list of str
        The labels.
    n_samples : int
        The length of each channel.
    events : list of Event
        Each has `sample` (from 0), `code`, `duration` (in samples) and `text`.
    bad_channels : list of str
        Those that the file marks as bad. Their samples are kept.
    bad_spans : list of BadSpan
        The same for spans of time. Each has `start` and `stop` (in samples), and `reason`.
    assumptions : list of str
        A sentence on each thing that rtbci assumed because the file does not state it.

    Notes
    -----
    The other attributes are internal. `original_channels` are the file's own labels, whatever the user calls them;
    `missing_markers` says why markers that the file has are not among `events`. `epoched` means that each trial was
    cut out and stands alone. `marker_numbers` holds the number that the file gives a marker beside its name, as MNE's
    `event_id` does. `conditions` are the markers that the file itself gives as its trials' classes, and
    `column_markers` those that further columns of its table of events would give. `assumed` is the part of
    `assumptions` that is not about the channels. A `stand_in` is someone's real EEG, replayed on live cues;
    it counts as `simulated` too.
    """

    name: str
    sample_rate: float
    described: list[Channel]
    n_samples: int
    reader: Callable[[int, int], Array]
    events: list[Event] = field(default_factory=list)
    original_channels: list[str] = field(default_factory=list)
    missing_markers: str = ""
    simulated: bool = False
    stand_in: bool = False
    folder: str = ""
    bad_channels: list[str] = field(default_factory=list)
    bad_spans: list[BadSpan] = field(default_factory=list)
    epoched: bool = False
    marker_numbers: dict[str, int] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    column_markers: list[Event] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_shape(self.name, len(self.described), self.n_samples)
        check_rate(self.name, self.sample_rate)
        self.sample_rate, self.n_samples = float(self.sample_rate), int(self.n_samples)
        self.channels = [channel.label for channel in self.described]
        self.original_channels = self.original_channels or self.channels
        self.assumed = list(dict.fromkeys(self.assumed))
        ordered = sorted(self.events, key=lambda event: event.sample)
        self.events = [event if event.sample >= 0 else event._replace(sample=0) for event in ordered]

    @classmethod
    def from_signal(
        cls, name: str, sample_rate: float, channels: Sequence[str], signal: Array, events: Iterable[Event] = ()
    ) -> Self:
        """Wrap an array of microvolts shaped (channels, samples)."""
        described = describe([Declared(label, unit="uV") for label in channels])
        return cls(name, sample_rate, described, signal.shape[1], from_array(signal), list(events))

    def with_events(self, events: Iterable[Event], name: str = "") -> Self:
        """The same signal with other events."""
        return replace(self, events=list(events), name=name or self.name)

    def with_channel_names(self, names: Sequence[str]) -> Self:
        """The same signal with the user's names in place of the first labels."""
        described = corrected(self.described, names, self.name)
        bad = [new.label for new, old in zip(described, self.channels) if old in self.bad_channels]
        return replace(self, described=described, bad_channels=bad)

    def assuming(self, sentence: str) -> Self:
        """The same recording with one more assumption, of which the user is told now."""
        notice(f"{self.name}: {sentence}")
        return replace(self, assumed=[*self.assumed, sentence])

    def tell_assumed(self) -> None:
        """Warn of what its reader assumed."""
        for sentence in self.assumed:
            notice(f"{self.name}: {sentence}")

    @property
    def assumptions(self) -> list[str]:
        """What rtbci assumed about this recording, as sentences for a profile or a report."""
        return [printable(without_flags(sentence)) for sentence in (*self.assumed, *assumed_of(self.described))]

    @property
    def duration_s(self) -> float:
        """The length in seconds."""
        return self.n_samples / self.sample_rate

    @cached_property
    def signal(self) -> Array:
        """All samples in microvolts, shaped (channels, samples). They are loaded at first use, up to 4 GB."""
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
        """Read part of the signal, without loading the rest.

        Parameters
        ----------
        start : int
            The first sample, counted from 0.
        stop : int
            The sample after the last. What lies outside the recording is left out.

        Returns
        -------
        samples : ndarray, shape (n_channels, n_samples)
            In microvolts.

        Examples
        --------
        >>> import rtbci
        >>> rtbci.read_recording("recordings/sample.gdf").read(256, 384).shape
        (3, 128)
        """
        start = max(start, 0)
        stop = min(stop, self.n_samples)
        return self.reader(start, stop) if start < stop else np.empty((len(self.channels), 0))

    def blocks(self) -> Iterator[tuple[int, Array]]:
        """The whole signal in pieces of a few megabytes, each with the number of its first sample."""
        step = min(_BLOCK_VALUES // len(self.channels), 2**16)
        for start in range(0, self.n_samples, step):
            yield start, self.read(start, start + step)

    def to_mne(self) -> "mne.io.RawArray":
        """Convert to MNE's Raw. This loads the whole signal.

        Returns
        -------
        raw : mne.io.RawArray
            In volts, with the bad channels and spans. Each event is an annotation: its words, or else its code.

        Examples
        --------
        >>> import rtbci
        >>> raw = rtbci.read_recording("recordings/sample.gdf").to_mne()
        >>> raw.ch_names, "769" in raw.annotations.description
        (['C3', 'Cz', 'C4'], True)
        """
        import mne

        types = [TYPE_NAMES[channel.kind] for channel in self.described]
        volts = self.signal * [[1.0 if own in ("stim", "misc") else 1e-6] for own in types]
        info = mne.create_info(self.channels, self.sample_rate, types, verbose="error")
        # MNE renames labels that repeat, so they are found by position.
        info["bads"] = [name for name, label in zip(info.ch_names, self.channels) if label in self.bad_channels]
        notes = [(span.start, span.stop - span.start, span.reason) for span in self.bad_spans]
        for event in self.events:
            words = "EDGE boundary" if event.code == GAP else event.name
            notes.append((event.sample, event.duration, words))
        annotations = mne.Annotations(
            onset=[start / self.sample_rate for start, _, _ in notes],
            duration=[length / self.sample_rate for _, length, _ in notes],
            description=[words for _, _, words in notes],
        )
        raw = mne.io.RawArray(volts, info, verbose="error")
        return raw.set_annotations(annotations, emit_warning=False, verbose="error")

    def summary(self) -> dict[str, Any]:
        """What `rtbci info` shows."""
        return {
            "sample_rate": self.sample_rate,
            "n_samples": self.n_samples,
            "n_channels": len(self.channels),
            "duration_s": self.duration_s,
            "channels": self.channels,
            "kinds": [str(channel.kind) for channel in self.described],
            "units": [channel.unit for channel in self.described],
            "events": Counter(printable(event.name) for event in sorted(self.events, key=lambda event: event.code)),
            "conditions": [*map(printable, self.conditions)],
            "column_markers": Counter(printable(event.name) for event in self.column_markers),
            "bad_channels": self.bad_channels,
            "bad_spans": Counter(printable(span.reason) for span in self.bad_spans),
            "simulated": self.simulated,
            "stand_in": self.stand_in,
            "assumptions": self.assumptions,
        }


def assumptions_of(recordings: Sequence[Recording]) -> list[str]:
    """Each assumption once, after the names of the recordings that it is about."""
    names = defaultdict(list)
    for recording in recordings:
        for sentence in recording.assumptions:
            names[sentence].append(recording.name)
    return [f"{listing(dict.fromkeys(own), 6)}: {sentence}" for sentence, own in names.items()]
