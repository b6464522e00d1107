"""MNE's conventions for annotations, which BIDS shares: some mark a gap, and some a span of bad signal."""

from collections.abc import Iterable
from dataclasses import replace

from rtbci.decoding.events import GAP, Event
from rtbci.formats.recording import BadSpan, Recording

_GAPS = ("New Segment", "EDGE boundary", "boundary")
_BESIDE_A_GAP = "BAD boundary"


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
