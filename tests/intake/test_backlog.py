"""Stamps that jump and later catch up lost nothing."""

import json
import threading
from contextlib import closing

import numpy as np
import pylsl
import pytest
import pyxdf

import rtbci
from rtbci.decoding.decoder import push_with_events
from rtbci.decoding.events import GAP, Event
from rtbci.intake.channels import Declared, describe
from rtbci.intake.headers import StreamHeader
from rtbci.intake.inflow import Inflow
from rtbci.intake.markers import Marker
from rtbci.intake.timeline import Timeline
from rtbci.live.loop import LiveLoop, StreamOptions
from tests.file_builders import Stream, text_markers, write_xdf
from tests.helpers import PATIENCE_S, simulated, trained, wait_for
from tests.intake.stamps import backlogged
from tests.lsl import Amplifier

TIMES = 1000 + np.arange(12_000) / 100


def gaps_in(stamps, rate=100, chunk=10**6):
    timeline = Timeline(rate)
    return [
        gap for at in range(0, len(stamps), chunk) for gap in timeline.add(stamps[at : at + chunk])
    ] + timeline.finish()


def saw(height_s, every_s, times=TIMES):
    return times + height_s * (1 - (times - 1000 + 1e-6) / every_s % 1)


def streamed(stamps, rate, markers=(), chunk=5):
    """The events, and the longest that a sample was held back or the stream counted as lost, in seconds.

    Each chunk arrives when it is stamped.
    """
    declared = [Declared("C3")]
    inflow = Inflow("s", StreamHeader("s", "EEG", rate, "float32", declared), describe(declared), rate)
    waiting, events, given, held_s, lost_s, before = list(markers), [], 0, 0.0, 0.0, stamps[0]
    for first in range(0, len(stamps), chunk):
        own = stamps[first : first + chunk]
        arrival = max(own[-1], before)
        lost_s, before = max(lost_s, arrival - before - inflow.delivery.stall_s), arrival
        inflow.add(np.zeros((1, len(own))), own, arrival, first == 0)
        while waiting and waiting[0].stamp <= arrival:
            inflow.mark(waiting.pop(0))
        taken = inflow.take(arrival)
        inflow.catch_up(arrival)
        events += taken.events
        given += len(taken.stamps)
        if first > 10 * rate:
            held_s = max(held_s, (inflow.n_samples - given) / rate)
    return events + inflow.take(before, ended=True).events, held_s, lost_s


@pytest.mark.parametrize(("height_s", "every_s"), [(0.12, 0.4), (0.2, 2), (0.25, 9), (0.45, 7), (0.45, 25), (1.0, 20)])
def test_teeth_of_any_shape_are_no_gaps_and_a_dropout_among_them_is_one(height_s, every_s):
    stamps = saw(height_s, every_s)
    assert gaps_in(stamps) == gaps_in(stamps, chunk=33) == []
    for lost in (60, 100, 300):
        damaged = np.delete(stamps, slice(7_730, 7_730 + lost))
        assert gaps_in(damaged) == gaps_in(damaged, chunk=33) == [7_730]


def test_cues_fall_on_the_floor_of_the_teeth_from_the_first_on(tmp_path):
    cues = np.arange(100, 11_900, 500)
    signal = Stream("amp", "EEG", 100, [("C3",)], saw(0.3, 8), np.zeros((len(TIMES), 1)))
    recording = rtbci.read_recording(write_xdf(tmp_path / "x.xdf", signal, text_markers(TIMES[cues], ["769"] * 24)))
    events, held_s, lost_s = streamed(signal.stamps, 100, [Marker(time, "769") for time in TIMES[cues]])
    assert [event.sample for event in recording.events] == [event.sample for event in events] == cues.tolist()
    assert (recording.sample_rate, held_s, lost_s) == (100, 0, 0)


def test_a_steady_stream_that_falls_behind_once_and_catches_up_lost_nothing():
    stamps = TIMES + np.interp(TIMES, [1049.995, 1049.996, 1053], [0, 0.8, 0])
    assert gaps_in(stamps) == []


def test_a_short_gap_in_a_steady_stream_is_still_found_at_once_when_its_teeth_are_over():
    stamps = np.r_[saw(0.2, 0.5)[:2000], TIMES[2000:3000], TIMES[3025:3045]]
    assert Timeline(100).add(stamps) == [3000]


@pytest.mark.parametrize("true_hz", [50, 98, 102, 128, 200])
def test_a_wrong_rate_neither_hides_a_gap_nor_makes_one(true_hz):
    times = 1000 + np.arange(120 * true_hz) / true_hz
    for stamps in (times, saw(0.2, 0.5, times)):
        assert gaps_in(np.delete(stamps, slice(90 * true_hz, 91 * true_hz))) == [90 * true_hz]


def test_samples_that_are_lost_a_few_at_a_time_end_in_a_gap():
    kept = (TIMES < 1060) | (TIMES > 1070) | (np.arange(len(TIMES)) % 50 > 7)
    gaps = gaps_in(saw(0.2, 0.5)[kept])
    assert gaps
    assert all(5_900 < gap < 6_900 for gap in gaps)


def test_a_gap_that_is_found_after_it_has_left_the_window_does_not_stop_the_decoder():
    signal, states = simulated(seed=1, trials=4).signal, []
    for gap_at in (1200, 640):
        decoder = rtbci.Decoder(trained("auto"))
        decoder.push(signal[:, :1280])
        states.append(push_with_events(decoder, signal[:, 1280:1300], [Event(gap_at, GAP)]).state[0])
    assert states == [1, 0]


def test_a_calibration_on_such_a_stream_finishes(spawn, tmp_path, home):
    protocol = tmp_path / "short.toml"
    protocol.write_text(
        "instructions_s = 0\npractice_trials = 0\nready_s = 0\ncross_s = 0.2\nbeep_s = 0\ncue_s = 0.5\ntask_s = 1\n"
        "between_s = 0.1\n"
    )
    amplifier, finished = Amplifier(), threading.Event()
    ends = np.arange(3, PATIENCE_S * 128, 4) / 128
    delays = backlogged(ends, np.random.default_rng(0))
    signal = np.tile(simulated().signal, 2)

    def send():
        origin = amplifier.stamp(0)
        for first, sent in zip(range(0, signal.shape[1], 4), origin + ends + delays):
            if finished.wait(sent - pylsl.local_clock()):
                return
            amplifier.outlet.push_chunk(signal[:, first : first + 4].T, sent)

    sender = threading.Thread(target=send)
    sender.start()
    words = "--stream", amplifier.name, "--protocol", protocol, "--trials", 4, "--out", tmp_path / "p.rtbci"
    try:
        output = spawn("calibrate", "--headless", "--no-feedback", *words).communicate(timeout=2 * PATIENCE_S)[0]
    finally:
        finished.set()
        sender.join()
    assert rtbci.load_profile(tmp_path / "p.rtbci").training.trials == {"left": 4, "right": 4}, output
    (path,) = home.rglob("*.gdf")
    assert GAP not in [event.code for event in rtbci.read_recording(path).events]
    assert all(trial["cue_sample"] for trial in json.loads(path.with_suffix(".run.json").read_text("utf-8"))["trials"])


def real(path):
    """An XDF file's stamps and markers, as pyxdf has them."""
    markers, signal = sorted(
        pyxdf.load_xdf(path, dejitter_timestamps=False)[0], key=lambda own: len(own["time_stamps"])
    )
    texts = [text for (text,) in markers["time_series"]]
    return signal["time_stamps"], [Marker(*pair) for pair in zip(markers["time_stamps"].tolist(), texts)]


@pytest.mark.parametrize("name", ["day01-run2", "day01-run3", "day02-run1", "day11-run1"])
def test_real_openbci_runs_have_gaps_only_where_samples_are_missing(data, name):
    path = data / "days" / f"{name}.xdf"
    stamps, markers = real(path)
    events, held_s, lost_s = streamed(stamps, 125, markers)
    assert sorted(event[:2] for event in events) == sorted(event[:2] for event in rtbci.read_recording(path).events)
    assert held_s == lost_s == 0
    gaps = [event.sample for event in events if event.code == GAP]
    assert bool(gaps) == (name == "day01-run2")
    behind_s = stamps - np.arange(len(stamps)) / 125
    for gap in gaps:
        assert behind_s[gap + 625 :].min() > np.median(behind_s[max(gap - 1250, 0) : gap]) + 0.25


def test_a_real_openbci_run_over_lsl(data):
    stamps, _ = real(data / "days" / "day01-run2.xdf")
    amplifier = Amplifier(labels=["C3"], rate=125)
    with closing(LiveLoop(StreamOptions(amplifier.name))) as loop:
        shift = amplifier.stamp(0) - stamps[0]
        for own in stamps.reshape(-1, 5) + shift:
            amplifier.outlet.push_chunk(np.random.default_rng(0).normal(0, 10, (5, 1)), own.tolist())
        wait_for(lambda: loop.status.n_received == len(stamps))
    assert [event.sample for event in loop.unread_events] == gaps_in(stamps, 125)
