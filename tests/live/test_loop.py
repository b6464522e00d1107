"""The live loop against plain pylsl, with streams as real amplifiers send them."""

import time
from contextlib import ExitStack, closing

import numpy as np
import pylsl
import pytest
from stepped import SteppedSource

import rtbci
from rtbci.evaluation.offline import Decoding, decode_all
from rtbci.formats import open_recording
from rtbci.live.health import health
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.output import Output
from rtbci.runs.resolver import describe_run
from rtbci.streams.faults import parse_fault
from rtbci.streams.player import replay
from tests.helpers import EEG, PATIENCE_S, altered, cli, read_csv, simulated, stream_name, trained, wait_for
from tests.lsl import Amplifier, Client

TEST = simulated(seed=1, trials=4)
SIGNAL = TEST.signal[:, :1280].astype(np.float32).astype(float)


@pytest.fixture
def listen(tmp_path):
    """Start a recording loop on a stream; returns it with a client on its outlet."""
    with ExitStack() as stack:

        def start(name, profile=None, **options):
            outlet = stream_name()
            output = stack.enter_context(closing(Output(profile or trained("auto"), outlet)))
            client = Client(outlet)
            return stack.enter_context(
                closing(LiveLoop(StreamOptions(name, **options), output, tmp_path / "r.gdf"))
            ), client

        yield start


def recorded(loop, n_samples, channel_names=None, **how):
    """Close the loop, and check that decoding its recording gives what it put out."""
    wait_for(lambda: loop.status.n_received >= n_samples)
    loop.close()
    assert loop.error is None
    recording = open_recording(loop.recorder.path, channel_names)
    offline = decode_all(loop.output.profile, recording, Decoding(**how)).table
    np.testing.assert_allclose(
        read_csv(loop.recorder.path.with_suffix(".decisions.csv")), offline, rtol=1e-7, atol=1e-8
    )
    return recording


STREAMS = {
    "doubles with a large offset": ({"kind": "double64"}, SIGNAL + 60_000, {}),
    "int32 nanovolts": ({"kind": "int32", "unit": "nV"}, np.rint(SIGNAL * 1000), {}),
    "declared volts": ({"unit": "volts"}, SIGNAL / 1e6, {}),
    "volts declared as microvolts": ({"unit": "microvolts"}, SIGNAL / 1e6, {}),
    "microvolts declared as volts": ({"unit": "V"}, SIGNAL, {}),
    "undeclared millivolts": ({}, SIGNAL / 1e3, {}),
    "unit given by the user": ({"unit": "V"}, SIGNAL / 1e3, {"microvolts": 1e3}),
    "extra and reordered": (
        {"labels": ["Aux", "EEG:C4", "eeg-cz", "C3.."], "type": "signal"},
        SIGNAL[[0, 2, 1, 0]],
        {},
    ),
    "no labels": ({"labels": [""] * 3}, SIGNAL, {"channel_names": EEG}),
    "a foreign clock": ({"clock_offset": 1.7e9}, SIGNAL, {}),
    "a wrong declared rate": ({"rate": 256.0}, SIGNAL, {"sample_rate": 128.0}),
}


@pytest.mark.parametrize("case", STREAMS)
def test_streams_as_they_come(listen, case):
    declared, signal, options = STREAMS[case]
    amplifier = Amplifier(**declared)
    loop, client = listen(amplifier.name, **options)
    amplifier.send(signal)
    np.testing.assert_allclose(
        client.decisions(100), rtbci.Decoder(trained("auto")).push(SIGNAL).table[:, 1:], atol=2e-4
    )
    assert abs(client.stamps[-1] - pylsl.local_clock()) < PATIENCE_S
    recorded(loop, 1280, channel_names=options.get("channel_names"))


def test_the_outlet_is_labelled_and_stamped_with_the_windows_last_sample(listen):
    amplifier = Amplifier(kind="int16")
    _, client = listen(amplifier.name)
    amplifier.send(np.rint(SIGNAL))
    client.decisions(100)
    assert client.info.get_channel_labels() == ["distance", "p_left", "p_right", "state"]
    stamps = [stamp for stamp, row in zip(client.stamps, client.rows) if row[-1] != 3]
    np.testing.assert_allclose(stamps, amplifier.stamp(np.rint(np.arange(1, 101) * 12.8) - 1), rtol=0, atol=1e-6)


def test_another_rate_is_resampled(listen, caplog):
    amplifier = Amplifier(rate=500.0)
    loop, client = listen(amplifier.name)
    faster = simulated(seed=1, trials=1, rate=500.0)
    amplifier.send(faster.signal)
    distance = client.decisions(160)[:, 0]
    assert [distance[e.sample // 50 + 35] > 0 for e in faster.events if e.code in (769, 770)] == [
        e.code == 770 for e in faster.events if e.code in (769, 770)
    ]
    assert recorded(loop, 8000, resample=True).sample_rate == 500
    assert "resampled" in caplog.text


def test_bursts_with_one_stamp_each_are_no_gaps(listen):
    amplifier = Amplifier()
    loop, client = listen(amplifier.name)
    for start in range(0, 1280, 80):
        amplifier.outlet.push_chunk(SIGNAL[:, start : start + 80].T, [amplifier.stamp(start + 79)] * 80)
    np.testing.assert_allclose(
        client.decisions(100), rtbci.Decoder(trained("auto")).push(SIGNAL).table[:, 1:], atol=1e-6
    )
    assert recorded(loop, 1280).events == []


def test_a_stream_at_half_its_declared_rate_is_measured_and_said(listen, caplog):
    with closing(replay(TEST, stream_name(), wait=True, faults=[parse_fault("wrong-rate")])) as player:
        listen(player.name)
        player.start()
        wait_for(lambda: "declares a rate of 256 Hz but delivers about" in caplog.text)


def test_a_stall_a_vanishing_and_a_return(listen):
    name = stream_name()
    loop, client = listen(name)
    assert client.until(len)[0].tolist() == [0, 0.5, 0.5, 3]
    assert "Waiting" in health(loop).headline

    amplifier = Amplifier(name)
    amplifier.send(SIGNAL[:, :384])
    client.decisions(30)
    seen = len(client.rows)
    assert client.until(lambda rows: len(rows) >= seen + 3)[-1].tolist() == [0, 0.5, 0.5, 3]
    assert health(loop).headline.startswith("Signal lost")
    amplifier.send(SIGNAL[:, 384:640])  # Only late, so there is no gap.
    assert set(client.decisions(50)[30:, -1]) == {0}

    amplifier.vanish()
    amplifier = Amplifier(name, labels=EEG[::-1])
    amplifier.send(SIGNAL[::-1, 640:])
    assert client.decisions(100)[50:, -1].tolist() == [1] * 9 + [0] * 41
    recording = recorded(loop, 1280)
    np.testing.assert_array_equal(recording.signal, SIGNAL)
    assert recording.events == [(640, 32766, 0, "")]


def test_a_stream_that_returns_changed_is_not_decoded(listen):
    amplifier = Amplifier()
    loop, client = listen(amplifier.name)
    amplifier.send(SIGNAL)
    client.decisions(100)
    amplifier.vanish()
    amplifier = Amplifier(amplifier.name, rate=500.0)
    wait_for(lambda: "came back with other" in health(loop).headline)
    assert not amplifier.outlet.have_consumers()


def test_injected_faults_never_reach_the_outlet(listen):
    faults = [*map(parse_fault, ("nan@5+1", "inf@10+0.02", "flat@15+2", "rail@20+2", "gap@26+9", "vanish@40+2"))]
    with closing(replay(TEST, stream_name(), speed=10, wait=True, faults=faults)) as player:
        loop, client = listen(player.name)
        player.start()
        wait_for(lambda: not player.playing)
        recording = recorded(loop, 6000)
    rows = client.until(lambda rows: len(rows) > 500)
    assert np.isfinite(rows).all()
    assert not rows[rows[:, -1] != 0, 0].any()
    assert np.isnan(recording.signal[0, 640:768]).all()
    assert [event.code for event in recording.events].count(32766) == 2
    last_cue = [event for event in recording.events if event.code in (769, 770)][-1]
    assert (2 * last_cue.code - 1539) * decode_all(trained("auto"), recording).distance[
        round(last_cue.sample / 12.8) + 40
    ] > 0.5


@pytest.mark.parametrize("kind", ["int32", "float32", "string", "trigger"])
def test_markers_of_any_kind_drive_cued_timing(listen, kind):
    trigger = np.zeros(1280)
    trigger[256:260] = 770
    amplifier = Amplifier(labels=[*EEG, "Trigger" if kind == "trigger" else "Aux"])
    markers = Amplifier(f"{amplifier.name}-markers", [""], 0.0, "int32" if kind == "trigger" else kind, type="marker")
    loop, client = listen(amplifier.name, trained("auto", "timing=cued"))
    if kind != "trigger":
        markers.outlet.push_sample(["OVTK_GDF_Right" if kind == "string" else 770], amplifier.stamp(256))
        time.sleep(0.3)
    amplifier.send(np.vstack([SIGNAL, trigger]))
    assert np.flatnonzero(client.decisions(100)[:, -1] == 0).tolist() == list(range(20, 65))
    assert [event[:2] for event in recorded(loop, 1280).events] == [(256, 770)]


def test_commands_go_out_as_markers_and_freezing_is_recorded(listen):
    amplifier = Amplifier()
    loop, client = listen(amplifier.name)
    commands = Client(f"{client.info.name()}-commands")
    amplifier.send(SIGNAL)
    client.decisions(100)
    loop.adapting = False
    amplifier.send(TEST.signal[:, 1280:2560])
    assert set(commands.until(lambda rows: len({row[0] for row in rows}) > 1)[:, 0]) == {769, 770}
    assert recorded(loop, 2560).events == [(1280, 32760, 0, "")]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [([""] * 3, "It has: Ch1, Ch2, Ch3.\nName them"), (["C3", "Cz", "C4", "C3"], "more than one channel")],
)
def test_channels_that_cannot_be_matched(listen, labels, cause):
    amplifier = Amplifier(labels=labels)
    loop, _ = listen(amplifier.name)
    assert cause in str(wait_for(lambda: loop.error))


def test_two_streams_of_one_name_are_listed_and_never_guessed(listen):
    twins = [first := Amplifier(), Amplifier(first.name)]
    loop, _ = listen(first.name)
    assert all(twin.source_id in str(wait_for(lambda: loop.error)) for twin in twins)
    _, client = listen(twins[1].source_id)
    twins[1].send(SIGNAL)
    assert client.decisions(100)[-1, -1] == 0


def test_mne_lsl_reads_our_replay_and_our_outlet(listen):
    from mne_lsl.stream import StreamLSL

    with closing(replay(altered(TEST, signal=SIGNAL), stream_name(), speed=4, loop=True)) as player:
        player.start()
        _, client = listen(player.name)
        eeg, control = (
            StreamLSL(10, name=name).connect(timeout=PATIENCE_S) for name in (player.name, client.info.name())
        )
        wait_for(lambda: eeg.n_new_samples > 128 and control.n_new_samples > 20)
        assert (eeg.ch_names, control.ch_names) == (EEG, ["distance", "p_left", "p_right", "state"])
        assert np.isin(eeg.get_data(1)[0][0], SIGNAL[0]).all()
        np.testing.assert_allclose(control.get_data(2, picks=["p_left", "p_right"])[0].sum(axis=0), 1, atol=1e-6)
        for stream in (eeg, control):
            stream.disconnect()


def test_without_a_profile_a_starter_is_made_for_the_stream(tmp_path):
    amplifier, outlet = Amplifier(labels=["C4", "EOG", "C3"]), stream_name()
    with closing(Output(describe_run("feedback").starter_for, outlet)) as output:
        client = Client(outlet)
        with closing(LiveLoop(StreamOptions(amplifier.name), output, tmp_path / "r.gdf")) as loop:
            amplifier.send(SIGNAL[::-1])
            live = client.decisions(100)
            recorded(loop, 1280)
    cli("starter", "--like", tmp_path / "r.gdf", "--out", tmp_path / "s.rtbci")
    cli("decode", tmp_path / "s.rtbci", tmp_path / "r.gdf", "--out", tmp_path / "offline.csv")
    np.testing.assert_allclose(live, read_csv(tmp_path / "offline.csv")[:, 1:], atol=1e-6)
    assert np.ptp(live[:, 0]) > 0.3


@pytest.mark.parametrize("decodes", [True, False])
def test_small_chunks_are_processed_a_hop_at_a_time(decodes):
    source, counts = SteppedSource.replaying(altered(TEST, events=[])), set()
    output = Output(trained("auto"), None, real_time=False) if decodes else None
    with closing(LiveLoop(source.options(), output)) as loop:
        for _ in range(256):
            source.clock.advance(1 / 128)
            counts.add(loop.status.n_samples)
    assert sorted(counts) == [round(12.8 * hop) for hop in range(21)]


def test_a_slowed_stream_whose_hop_outlasts_a_stall_is_not_lost():
    source = SteppedSource.replaying(altered(TEST, events=[]))
    with closing(LiveLoop(source.options(), Output(trained("auto"), None, real_time=False))) as loop:
        loop.feed._rate = 25  # A fifth of the pace.
        for _ in range(200):
            source.clock.advance(1 / 25)
            assert loop.has_signal == loop.status.started
        assert loop.status.n_samples > 190
