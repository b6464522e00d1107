"""Random sessions give the same channels, gaps and cues as an XDF file and as a live stream."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest

from rtbci import read_recording
from rtbci.intake.channels import Declared, describe
from rtbci.intake.headers import StreamHeader
from rtbci.intake.inflow import Inflow
from rtbci.intake.markers import MarkerStream
from rtbci.live.loop import LiveLoop, StreamOptions
from tests.file_builders import Stream, text_markers, write_xdf
from tests.helpers import stream_name, wait_for
from tests.intake.stamps import backlogged, creeping
from tests.lsl import outlet_for

SECONDS = 40
CHANNELS = [
    ("C3", "EEG", "uV"),
    ("A2", "EEG", "mV"),
    ("IO1", "EOG", "uV"),
    ("EX1", "EXG", "uV"),
    ("Trig1", "Trigger", ""),
]


@dataclass
class Session:
    signal: Stream
    markers: Stream
    sent_s: np.ndarray
    clock_s: float
    gaps: list
    cues: list
    reach: float = 2

    def check(self, events):
        assert [event.sample for event in events if event.code == 32766] == self.gaps
        cues = sorted(event[:2] for event in events if event.code != 32766)
        assert [code for _, code in cues] == [code for _, code in self.cues]
        errors = np.subtract([sample for sample, _ in cues], [sample for sample, _ in self.cues])
        assert np.abs(errors).max() <= self.reach


def session(seed, late=None):
    """With `late`, the stamps jump and catch up as that function has them."""
    random, name = np.random.default_rng(seed), stream_name()
    rate = random.choice([100, 128, 250, 256, 500])
    size = max(round(rate * random.choice([0, 0.02, 0.1, 0.5])), 1)
    if late:
        size = max(round(rate * random.choice([0, 0.02, 0.04])), 1)
    chunks = np.arange(SECONDS * rate // size * size).reshape(-1, size) / (rate * (1 + random.uniform(-5e-4, 5e-4)))
    delays, kept = late(chunks[:, -1], random) if late else np.zeros(len(chunks)), np.ones(len(chunks), bool)
    for start_s in random.choice([11, 27] if late else [9, 21, 30], random.integers(3), replace=False):
        kept &= (chunks[:, 0] < start_s) | (chunks[:, 0] > start_s + random.uniform(0.7 if late else 1, 3))
    chunks, delays = chunks[kept], np.repeat(delays[kept], size)
    times, sent_s = chunks.ravel(), np.repeat(chunks[:, -1], size)
    stamps = (sent_s if random.random() < 0.5 else times) + np.repeat(
        random.normal(0, random.choice([0, 0.3, 0.8]) / rate, len(chunks)), size
    )
    stamps, sent_s = stamps + delays, np.maximum.accumulate(sent_s + delays)
    gaps = (np.flatnonzero(np.diff(times) > 0.4) + 1).tolist()
    at = np.arange(2 * rate, len(times) - rate, round(2.3 * rate))
    at = at[[all(abs(sample - gap) > (0.5 if late else 0.1) * rate for gap in gaps) for sample in at]]
    codes, clock_s = random.choice([769, 770], len(at)), random.choice([0, 0, 1.7e9, -5000])
    level = np.zeros(len(times))
    level[at] = level[at + 1] = codes
    values = np.c_[random.normal(0, 10, (len(times), 4)) / [1, 1000, 1, 1], 0 * level]
    own, when = f"{name}-markers", times[at] + clock_s
    markers = [
        text_markers(when, map(str, codes), name=own),
        Stream(
            own, "Markers", 0, [()], np.c_[when, when + 0.01].ravel(), np.c_[codes, 0 * codes].reshape(-1, 1), "int32"
        ),
        Stream(own, "annotations", 0, [("769",), ("770",)], when, np.eye(2)[codes - 769], "double64"),
        Stream(own, "EEG", rate, [()], times + clock_s, level[:, None]),
        text_markers(when[:1], [""], name=own),
    ][style := random.integers(5)]
    values[:, 4] = level * (style == 4)
    signal = Stream(name, "EEG", rate, CHANNELS, stamps + clock_s, values)
    cues = list(zip(at.tolist(), codes.tolist()))
    return Session(signal, markers, sent_s, clock_s, gaps, cues, 0.1 * rate if late else 2)


def header(stream):
    return StreamHeader(stream.name, stream.type, stream.rate, stream.format, [Declared(*c) for c in stream.channels])


def seeds(steady, jumping):
    return [(seed, None) for seed in steady] + [(seed, late) for seed in jumping for late in (creeping, backlogged)]


@pytest.mark.parametrize(("seed", "late"), seeds(range(40), range(40, 50)))
def test_with_arrivals_as_in_real_time(tmp_path, seed, late):
    own, random = session(seed, late), np.random.default_rng(seed)
    recording = read_recording(write_xdf(tmp_path / "x.xdf", own.signal, own.markers))
    own.check(recording.events)
    assert recording.sample_rate == own.signal.rate

    inflow = Inflow("s", header(own.signal), describe(header(own.signal).channels), own.signal.rate)
    markers, events, done = (
        MarkerStream(header(own.markers)).markers(own.markers.values, np.array(own.markers.stamps)),
        [],
        0,
    )
    for now in np.arange(0, SECONDS + 1, 0.02) + random.uniform(0, 0.005):
        while markers and markers[0].stamp - own.clock_s <= now:
            inflow.mark(markers.pop(0), now)
        if (until := np.searchsorted(own.sent_s, now)) > done:
            inflow.add(own.signal.values[done:until].T, own.signal.stamps[done:until], now, done == 0)
            events, done = events + inflow.take(now).events, until
            inflow.catch_up(now)
    own.check(events + inflow.take(now, ended=True).events)


@pytest.mark.parametrize(("seed", "late"), seeds(range(100, 108), [108]))
def test_over_lsl(tmp_path, seed, late):
    own = session(seed, late)
    outlets = [outlet_for(stream) for stream in (own.markers, own.signal)]
    with closing(LiveLoop(StreamOptions(own.signal.name), record=tmp_path / "r.gdf")) as loop:
        wait_for(lambda: all(outlet.have_consumers() for outlet in outlets))
        for outlet, stream in zip(outlets, (own.markers, own.signal)):
            values = stream.values if stream.format == "string" else np.array(stream.values).tolist()
            outlet.push_chunk(values, (np.array(stream.stamps) + 1e6).tolist())
        wait_for(lambda: len(loop.unread_events) == len(own.cues) + len(own.gaps))
        wait_for(lambda: loop.status.n_received == len(own.signal.stamps))
    live, file = (
        read_recording(tmp_path / "r.gdf"),
        read_recording(write_xdf(tmp_path / "x.xdf", own.signal, own.markers)),
    )
    own.check(live.events)
    own.check(file.events)
    assert live.summary()["kinds"] == file.summary()["kinds"] == ["EEG", "EEG", "eye", "other", "trigger"]
    np.testing.assert_allclose(live.signal, file.signal)
