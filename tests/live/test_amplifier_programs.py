"""Streams laid out as amplifier programs lay them out."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pylsl
import pytest

from rtbci import read_recording
from rtbci.intake.headers import StreamHeader, likeliest_eeg, marker_names
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.quality import Quality, check_and_measure
from rtbci.runs.resolver import describe_run
from rtbci.runs.starting import start_run
from rtbci.sources.source import Source, SourceChoice
from rtbci.streams import library
from rtbci.streams.discovery import choose_signal, find_streams
from rtbci.study.protocol import Protocol
from rtbci.trials.finding import find_trials
from tests.file_builders import Stream
from tests.helpers import EEG, simulated, stream_name, wait_for
from tests.lsl import Amplifier, outlet_for

NOISE = np.random.default_rng(0).normal(0, 15, (17, 640))


def record(tmp_path, amplifier, signal, **options):
    with closing(LiveLoop(StreamOptions(amplifier.name, **options), record=tmp_path / "r.gdf")) as loop:
        amplifier.send(signal)
        wait_for(lambda: loop.recent().shape[1] == signal.shape[1])
    return loop, read_recording(tmp_path / "r.gdf")


def test_what_the_user_leaves_unnamed_is_recorded_as_no_eeg(tmp_path):
    _, recording = record(tmp_path, Amplifier(labels=[""] * 17, type="Data"), NOISE, channel_names=EEG)
    assert recording.summary()["kinds"] == ["EEG"] * 3 + ["other"] * 14
    assert recording.described[0].places[0][0] == pytest.approx(-np.sin(np.radians(36)))


def test_electrodes_without_gel_are_noisy_and_recorded_as_they_came(tmp_path):
    loop, recording = record(tmp_path, Amplifier(unit="microvolts"), 200 * NOISE[:3])
    assert check_and_measure(loop.recent(), 128)[0] == [Quality.NOISY] * 3
    np.testing.assert_array_equal(recording.signal, (200 * NOISE[:3]).astype(np.float32))


def test_eeg_is_told_from_an_accelerometer_of_the_same_name():
    name = stream_name()
    outlets = [outlet_for(Stream(name, kind, 52, [(label,)], [], [])) for kind, label in (("ACC", "X"), ("EEG", "TP9"))]
    with closing(LiveLoop(StreamOptions(name))) as loop:
        wait_for(lambda: outlets[1].have_consumers() or loop.error)
        assert loop.labels == ["TP9"]


def described(name, kind, channels, rate=128, key="label", nested=True):
    info = pylsl.StreamInfo(name, kind, len(channels), rate, "float32", name)
    parent = info.desc().append_child("channels") if nested else info.desc()
    for fields in channels:
        channel = parent.append_child("channel")
        for field, value in zip((key, "type", "unit"), fields):
            channel.append_child_value(field, value)
    return pylsl.StreamOutlet(info)


@pytest.mark.parametrize(
    ("ending", "kind", "layout", "markers", "trigger"),
    [
        pytest.param("-EEG", "EEG", {"key": "name", "nested": False}, "-Markers", [], id="NIC2"),
        pytest.param("_ExG", "ExG", {"key": "name"}, "_Marker", [], id="Explore"),
        pytest.param("", "EEG", {}, None, [("Digital IOs", "DigitalIOs", "unknown")], id="g.Nautilus"),
    ],
)
def test_labels_and_markers_are_found_however_they_are_laid_out(tmp_path, ending, kind, layout, markers, trigger):
    name = stream_name()
    outlet = described(name + ending, kind, [*((label, kind, "uV") for label in EEG), *trigger], **layout)
    motion = described(f"{name}_ORN", "ORN", [("ax", "ORN", "mg")], 20)
    cues = markers and pylsl.StreamOutlet(pylsl.StreamInfo(name + markers, "Markers", 1, 0, "string", name))
    ours = wait_for(lambda: (own := [s for s in find_streams() if s.name.startswith(name)])[1 + bool(cues) :] and own)
    assert choose_signal(ours, None).name == name + ending != motion.get_info().name()
    signal = np.vstack([NOISE[:3], *[3.0 * (np.arange(640) // 4 == 50)] * len(trigger)])
    with closing(LiveLoop(StreamOptions(name + ending), record=tmp_path / "r.gdf")) as loop:
        wait_for(lambda: outlet.have_consumers() and (not cues or cues.have_consumers()))
        stamps = pylsl.local_clock() + np.arange(640) / 128
        if cues:
            cues.push_sample(["3"], stamps[200])
        outlet.push_chunk(signal.T, stamps.tolist())
        wait_for(lambda: loop.status.n_samples == 640 and loop.unread_events)
    recording = read_recording(tmp_path / "r.gdf")
    assert (recording.channels[:3], [event[:2] for event in recording.events]) == (EEG, [(200, 3)])


def listed(name, kind="Markers", rate=0):
    return StreamHeader(name, kind, rate, "float32", [])


def test_a_marker_stream_belongs_to_the_signal_whose_name_it_shares():
    theirs = ["amp-Markers", "amp_Marker", "amp Events", "ampTrigger", "amp-EEG-markers"]
    streams = [*map(listed, [*theirs, "amp2-markers", "camp-markers", "amp-commands"]), listed("amp-EEG", "EEG", 250)]
    assert marker_names("amp-EEG", streams) == sorted(theirs)
    assert marker_names("amp-EEG", [*streams, listed("amp", "EEG", 250)]) == ["amp-EEG-markers"]


@pytest.mark.parametrize(("kind", "rate"), [("ORN", 100), ("IMU", 200), ("Unheard of", 20)])
def test_a_stream_of_another_sensor_is_eeg_only_when_it_is_alone(kind, rate):
    eeg, other = listed("a", "Data", 250), listed("b", kind, rate)
    assert (likeliest_eeg([other, eeg]), likeliest_eeg([other])) == ([eeg], [other])


def test_an_outlet_that_saves_up_its_samples_is_asked_for_small_chunks():
    outlet = outlet_for(Stream(stream_name(), "EEG", 128, [("C3",)], [], []), chunk=100_000)
    with closing(LiveLoop(StreamOptions(outlet.get_info().name()))) as loop:
        wait_for(lambda: outlet.push_chunk(NOISE[:1, :2].T, pushthrough=False) or loop.has_signal)


def test_half_a_second_at_a_time_finishes_a_cued_run(tmp_path, caplog):
    amplifier, classes = Amplifier(), {"left": 769, "right": 770}
    protocol = Protocol(ready_s=1.5, cross_s=0.2, beep_s=0.2, cue_s=0.5, task_s=0.7, between_s=0.2)
    description = describe_run("feedback", trials=1, protocol=protocol, outlet=stream_name(), introduction=False)
    with closing(start_run(description, Source(SourceChoice(amplifier.name)), record=tmp_path / "r.gdf")) as run:
        while not run.finished:
            if pylsl.local_clock() >= amplifier.stamp(amplifier.sent + 64):
                amplifier.send(simulated().signal[:, amplifier.sent :][:, :64], 64)
            run.tick()
            run.shown()
            time.sleep(0.02)
    assert len(find_trials(read_recording(tmp_path / "r.gdf"), classes)) == 2
    assert "feedback lags" in caplog.text


@pytest.mark.parametrize(
    ("machine", "glibc", "cause"), [("x86_64", "2.34", "glibc 2.34"), ("aarch64", "2.39", "only for x86-64 Linux")]
)
def test_a_linux_whose_pylsl_has_no_liblsl_is_told_that_reinstalling_cannot_help(monkeypatch, machine, glibc, cause):
    monkeypatch.delenv("PYLSL_LIB", raising=False)
    linux = SimpleNamespace(system=lambda: "Linux", machine=lambda: machine, libc_ver=lambda: ("glibc", glibc))
    monkeypatch.setattr(library, "platform", linux)
    said = library.why_no_liblsl(RuntimeError("not found"))
    assert (cause in said, "Reinstalling cannot help" in said) == (True, True)
