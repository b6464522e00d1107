import numpy as np
import pytest

from rtbci.intake.timeline import Timeline


def feed(timeline, seconds, rate=100, chunk=10, start=1000.0, clock=0.0, bunched=False):
    gaps = []
    for first in range(0, round(seconds * rate), chunk):
        stamps = start + (first + np.arange(chunk)) / rate
        gaps += timeline.add((np.full(chunk, stamps[-1]) if bunched else stamps) + clock, stamps[-1])
    return gaps


def test_a_jump_in_the_stamps_is_a_gap_but_bursts_are_not():
    timeline = Timeline("s", 100, 1)
    assert feed(timeline, 8, chunk=80, bunched=True) == []
    assert feed(timeline, 2, start=1010) == [800]


@pytest.mark.parametrize("burst", [5, 20, 35, 45, 80, 200])
@pytest.mark.parametrize("pulled", ["burst", 7, 130, 500])
def test_bursts_are_no_gaps_however_they_are_pulled(burst, pulled):
    timeline, step = Timeline("s", 100, 1), burst if pulled == "burst" else pulled
    stamps = 1000 + (np.arange(3000) // burst + 1) * burst / 100
    chunks = [stamps[first : first + step] for first in range(0, len(stamps), step)]
    assert [gap for chunk in chunks for gap in timeline.add(chunk, chunk[-1])] == []


def test_a_gap_inside_the_first_chunk_shows():
    assert Timeline("s", 100, 1).add(1000 + np.r_[0:100, 200:300] / 100, 1003) == [100]


def test_exact_stamps_show_a_short_gap_that_jitter_would_hide():
    exact, jittery = Timeline("s", 100, 1), Timeline("s", 100, 1)
    feed(exact, 2)
    for tenth in range(20):
        feed(jittery, 0.1, start=1000 + tenth / 10 + 0.002 * (tenth % 2))
    assert (feed(exact, 1, start=1002.3), feed(jittery, 1, start=1002.3)) == ([200], [])


def test_markers_find_their_sample_whether_early_or_late():
    timeline = Timeline("s", 100, 1)
    feed(timeline, 1)
    timeline.mark(1001.5, "right")
    timeline.mark(1000.301, "769")
    assert timeline.events() == [(30, 769, 0, "")]
    feed(timeline, 1, start=1001)
    assert timeline.events() == [(150, 770, 0, "right")]


def test_a_foreign_clock_takes_markers_on_either_clock(caplog):
    timeline = Timeline("s", 100, 1)
    feed(timeline, 2, clock=1.7e9)
    timeline.mark(1000.5, "1")
    timeline.mark(1.7e9 + 1001.0, "2")
    assert [event[:2] for event in timeline.events()] == [(50, 1), (100, 2)]
    assert "another clock" in caplog.text


@pytest.mark.parametrize(("declared", "true", "said"), [(250, 125, True), (256, 200, True), (250, 250, False)])
def test_a_wrong_rate_is_measured_and_said(caplog, declared, true, said):
    timeline = Timeline("s", declared, 1)
    feed(timeline, 10, rate=true)
    assert timeline.measured_rate == pytest.approx(true)
    assert (f"delivers about {true}" in caplog.text) == said
