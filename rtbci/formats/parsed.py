"""What a reader found in a file, and its way through the intake to become a recording."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, Event
from rtbci.errors import InputError, explain, listing, notice
from rtbci.formats.recording import BadSpan, Recording, check_rate, check_shape
from rtbci.intake.alignment import Alignment
from rtbci.intake.channels import Channel, Declared, Kind, corrected, describe, scales
from rtbci.intake.markers import Marker
from rtbci.intake.true_rate import true_rate
from rtbci.intake.units import UNIT_NAMES

_STAMPS_AT_ONCE = 2**16
_OTHER_CLOCK_S = 60.0
_GAPS = ("New Segment", "EDGE boundary", "boundary")
_BESIDE_A_GAP = "BAD boundary"


@dataclass
class Parsed:
    """A file as it declares itself. `read` gives values in each channel's declared unit, shaped (channels, samples).

    `events` know their sample, or are a function of the true rate; `markers` know only their time, on the clock of
    `stamps`. Without a `sample_rate` the stamps give it. `merged` means that the events are complete as they are, and
    `annotated` that they follow MNE's conventions. `bad_rows` are the channels that the file marks as bad.
    `assumed` has a sentence on each thing that the reader needed and the file does not state. The other fields are
    those of `Recording`.
    """

    name: str
    sample_rate: float | None
    channels: list[Declared]
    n_samples: int
    read: Callable[[int, int], Array]
    events: list[Event] | Callable[[float], list[list[Event]]] = field(default_factory=list)
    stamps: Array | None = None
    markers: list[Marker] = field(default_factory=list)
    speed: float = 1.0
    exact: bool = False
    merged: bool = False
    simulated: bool = False
    stand_in: bool = False
    bad_rows: set[int] = field(default_factory=set)
    annotated: bool = False
    epoched: bool = False
    marker_numbers: dict[str, int] = field(default_factory=dict)
    conditions: list[str] = field(default_factory=list)
    column_markers: list[Event] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)


def take_in(parsed: Parsed, names: Sequence[str] | None = None, kinds: Mapping[int, Kind] | None = None) -> Recording:
    """Decide the channels, the rate, the gaps and each marker's sample. `names` and `kinds` are the user's word."""
    check_shape(parsed.name, len(parsed.channels), parsed.n_samples)
    own = describe(parsed.channels)
    channels = corrected(own, names, parsed.name, kinds)
    rate = _rate(parsed)
    factors = scales(channels)
    sources = parsed.events(rate) if callable(parsed.events) else [parsed.events]

    def microvolts(start: int, stop: int) -> Array:
        with np.errstate(all="ignore"):
            return parsed.read(start, stop) if factors is None else parsed.read(start, stop) * factors

    recording = Recording(
        name=parsed.name,
        sample_rate=rate,
        described=channels,
        n_samples=parsed.n_samples,
        reader=microvolts,
        original_channels=[channel.label for channel in own],
        simulated=parsed.simulated,
        stand_in=parsed.stand_in,
        bad_channels=[channels[row].label for row in sorted(parsed.bad_rows)],
        epoched=parsed.epoched,
        marker_numbers=parsed.marker_numbers,
        conditions=parsed.conditions,
        column_markers=parsed.column_markers,
        assumed=[*parsed.assumed, *_assumed_rate(parsed, rate), *_guessed_unit(channels)],
    )
    if parsed.merged:
        return with_annotations(recording, sources[0]) if parsed.annotated else recording.with_events(sources[0])
    alignment = Alignment(parsed.name, channels, rate, parsed.speed, parsed.exact)
    events = [event for number, found in enumerate(sources) for event in alignment.add_events(found, f"list {number}")]
    if parsed.stamps is not None:
        events = _align(alignment, parsed.stamps, parsed.markers) + events
    if alignment.triggers:
        events += [event for start, block in recording.blocks() for event in alignment.add_samples(block, start)]
    recording = replace(recording, missing_markers=_say_missed(parsed, alignment.missed))
    return with_annotations(recording, events) if parsed.annotated else recording.with_events(events)


def _rate(parsed: Parsed) -> float:
    """The declared rate, unless the stamps tell a truer one."""
    rate = parsed.sample_rate
    if rate is not None:
        check_rate(parsed.name, rate)
    if parsed.stamps is None:
        return rate or 0.0
    if not np.isfinite(parsed.stamps).all():
        raise InputError(f"{parsed.name} is damaged: some of its time stamps are not numbers.")
    if parsed.exact and rate:
        return rate
    return true_rate(parsed.name, rate, parsed.stamps, parsed.speed)


def _align(alignment: Alignment, stamps: Array, markers: Sequence[Marker]) -> list[Event]:
    events = []
    for marker in markers:
        if np.isfinite(marker.stamp):
            alignment.mark(marker)
    for start in range(0, len(stamps), _STAMPS_AT_ONCE):
        events += alignment.add_stamps(stamps[start : start + _STAMPS_AT_ONCE]) + alignment.due()
    return events + alignment.settle() + alignment.due(final=True)


def _assumed_rate(parsed: Parsed, rate: float) -> list[str]:
    if not parsed.sample_rate or parsed.sample_rate == rate:
        return []
    return [f"The time stamps' {rate:g} Hz was taken as the sample rate, and not the stated {parsed.sample_rate:g} Hz."]


def _guessed_unit(channels: Sequence[Channel]) -> list[str]:
    if not (guess := next((channel.microvolts for channel in channels if channel.declared.guessed), None)):
        return []
    return [
        f"The amplifier's values were taken as {UNIT_NAMES.get(guess, '?')} by their size, and are stored as they "
        "came. If that was wrong, give their unit with --unit."
    ]


def _say_missed(parsed: Parsed, missed: Sequence[Marker]) -> str:
    """Markers a moment before or after the signal are ordinary. All others that have no sample are worth a word."""
    if not missed or parsed.stamps is None:
        return ""
    first = float(parsed.stamps.min())
    last = float(parsed.stamps.max())
    reasons = []
    for source in dict.fromkeys(marker.source for marker in missed):
        times = np.array([marker.stamp for marker in parsed.markers if marker.source == source])
        if np.maximum(first - times, times - last).min() > _OTHER_CLOCK_S:
            reasons.append(
                f'The markers of "{source}" are on another clock than the signal: they run from {times.min():.0f} to '
                f"{times.max():.0f} s, and the signal from {first:.0f} to {last:.0f} s. The file does not say how the "
                "two clocks relate, so they cannot be placed. Have both programs stamp with LSL's clock."
            )
    if in_gaps := [marker.text[:20] for marker in missed if first < marker.stamp < last]:
        reasons.append(f"Markers that fall where samples were lost are left out: {listing(in_gaps, 8)}.")
    for reason in reasons:
        notice(f"{parsed.name}: {reason}")
    return " ".join(reasons)


def with_annotations(recording: Recording, annotations: Iterable[Event]) -> Recording:
    """The recording with these as its events, of which the bad ones join its bad spans."""
    events = []
    gaps = set()
    spans = set(recording.bad_spans)
    for event in annotations:
        words = event.text.removeprefix("Comment/")  # As an annotation comes back from BrainVision.
        if event.code == GAP or words.startswith((*_GAPS, _BESIDE_A_GAP)):
            gaps.add(event.sample)
        elif words.lower().startswith("bad"):
            start = max(event.sample, 0)
            stop = min(event.sample + max(event.duration, 1), recording.n_samples)
            if start < stop:
                spans.add(BadSpan(start, stop, words))
        else:
            events.append(event)
    between = [Event(sample, GAP) for sample in gaps if sample > 0]
    return replace(recording, events=between + events, bad_spans=sorted(spans))


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises while it parses `path` into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{path} cannot be read, because a file of it is missing: {explain(error)}") from None
    except (PermissionError, ImportError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be read: {explain(error)}") from None
    except MemoryError:
        raise InputError(f"{path} needs more memory than is free.") from None
    except Exception as error:
        raise InputError(f"{path} is damaged or is not {kind}: {explain(error)}") from None
