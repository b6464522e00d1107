"""When a sample was, in files and in a live stream whose arrivals the test makes up."""

import numpy as np
import pytest

from rtbci import InputError, read_recording
from rtbci.intake.channels import Declared, describe
from rtbci.intake.headers import StreamHeader
from rtbci.intake.inflow import Inflow
from rtbci.intake.markers import Marker
from rtbci.intake.timeline import Timeline
from tests.file_builders import Stream, text_markers, write_edf, write_xdf
from tests.helpers import cli


def xdf(tmp_path, stamps, markers, rate=100):
    signal = Stream("amp", "EEG", rate, [("C3",)], stamps, np.zeros((len(stamps), 1)))
    return write_xdf(tmp_path / "x.xdf", signal, markers)


def live(stamps, arrivals, markers=(), rate=100, chunk=10):
    """The events, and the inflow. Markers are (stamp, arrival, text)."""
    declared = [Declared("C3")]
    inflow = Inflow("s", StreamHeader("s", "EEG", rate, "float32", declared), describe(declared), rate)
    waiting, events = list(markers), []
    for first in range(0, len(stamps), chunk):
        own, arrival = stamps[first : first + chunk], arrivals[first : first + chunk][-1]
        inflow.add(np.zeros((1, len(own))), own, arrival, first == 0)
        while waiting and waiting[0][1] <= arrival:
            stamp, at, text = waiting.pop(0)
            inflow.mark(Marker(stamp, text), at)
        events += inflow.take(arrival).events
        inflow.catch_up(arrival)
    return [event[:2] for event in events + inflow.take(arrivals[-1], ended=True).events], inflow


TIMES = 1000 + np.arange(3000) / 100


@pytest.mark.parametrize("burst", [5, 20, 35, 45, 80, 200])
@pytest.mark.parametrize("pulled", ["burst", 7, 130, 500])
def test_bursts_are_no_gaps_however_they_are_pulled(burst, pulled):
    stamps = 1000 + (np.arange(3000) // burst + 1) * burst / 100
    assert live(stamps, stamps, chunk=burst if pulled == "burst" else pulled)[0] == []


def test_steady_stamps_show_a_short_gap_that_jitter_would_hide():
    stamps = TIMES + 0.25 * (np.arange(3000) >= 2000)
    jittery = stamps + np.repeat(np.random.default_rng(0).uniform(0, 0.09, 300), 10)
    assert (Timeline(100).add(stamps), Timeline(100).add(jittery)) == ([2000], [])


def test_a_dropout_moves_no_cue_and_the_cue_inside_it_is_said(tmp_path, caplog):
    path = xdf(tmp_path, np.delete(TIMES, slice(1000, 1200)), text_markers([1005, 1011, 1015], ["769", "770", "769"]))
    assert [event[:2] for event in read_recording(path).events] == [(500, 769), (1000, 32766), (1300, 769)]
    assert "samples were lost" in caplog.text


def test_a_wrong_declared_rate_is_replaced_and_said(tmp_path, caplog):
    recording = read_recording(xdf(tmp_path, TIMES, text_markers([1005], ["769"]), rate=250))
    assert (recording.sample_rate, recording.events[0].sample) == (100, 500)
    assert "declares 250 Hz" in caplog.text


def test_markers_on_another_clock_are_refused_with_both_clocks(tmp_path):
    path = xdf(tmp_path, TIMES + 1.7e9, text_markers([1005, 1010], ["769", "770"]))
    assert (
        "from 1005 to 1010 s, and the signal from 1700001000"
        in cli("train", path, "--out", tmp_path / "p", code=2).stderr
    )


def test_discontinuous_edf(tmp_path):
    notes = [(1.5, "left"), (11.25, "right")]
    path = write_edf(tmp_path / "x.edf", ["C3"], np.zeros((1, 600)), 100, notes, onsets=[0, 1, 2, 10, 11, 12])
    assert [event[:2] for event in read_recording(path).events] == [(150, 769), (300, 32766), (425, 770)]


def test_stamps_that_are_no_numbers_are_refused(tmp_path):
    with pytest.raises(InputError, match="time stamps"):
        read_recording(xdf(tmp_path, np.r_[TIMES[:50], np.inf], text_markers([1000], ["1"])))


@pytest.mark.parametrize(
    ("stamps", "said"),
    [
        (1000 + (TIMES - 1000) * 1.02, "drifts"),
        (TIMES - 3 * (TIMES > 1005), "stepped back by 3.0 s"),
        (TIMES + 1.7e9, "another clock"),
    ],
)
def test_markers_on_this_computers_clock_follow_a_signal_that_is_not(caplog, stamps, said):
    markers = [(time, time + 0.001, "769") for time in (1008.0, 1016.0, 1028.0)]
    events, _ = live(stamps, TIMES + 0.001, markers)
    np.testing.assert_allclose([sample for sample, _ in events], [800, 1600, 2800], atol=1)
    assert said in caplog.text


@pytest.mark.parametrize(("declared", "true", "said"), [(250, 125, True), (256, 200, True), (250, 250, False)])
def test_a_wrong_live_rate_is_measured_and_said(caplog, declared, true, said):
    times = 1000 + np.arange(3000) / true
    assert live(times, times, rate=declared)[1].delivery.measured_rate == pytest.approx(true)
    assert (f"delivers about {true}" in caplog.text) == said


def test_the_stall_limit_follows_the_streams_rhythm(caplog):
    stalled = np.where((TIMES > 1010) & (TIMES < 1012), 1012, TIMES)
    assert live(TIMES, stalled)[1].delivery.stall_s < 0.45
    assert not caplog.text
    assert 0.7 < live(TIMES, TIMES, chunk=50)[1].delivery.stall_s < 1
    assert "latency timer" in caplog.text
