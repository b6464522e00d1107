from contextlib import closing

import numpy as np
import pytest

from rtbci.decoding.events import Event
from rtbci.streams.faults import parse_fault
from rtbci.streams.player import replay
from tests.helpers import EEG, altered, cli, cli_json, simulated, stream_name
from tests.lsl import Client

COUNTER = altered(
    simulated(), signal=np.arange(640.0) + np.array([[0], [1000], [2000]]), events=[Event(0, 768), Event(333, 769)]
)


def test_samples_labels_units_markers_and_schedule():
    with closing(replay(COUNTER, stream_name(), speed=20, loop=True, wait=True)) as player:
        player.start()
        markers, client = Client(f"{player.name}-markers"), Client(player.name)
        rows, codes = client.until(lambda rows: len(rows) >= 1000), markers.until(lambda rows: len(rows) >= 4)
        assert player.name in [stream["name"] for stream in cli_json("streams")]
    np.testing.assert_array_equal(rows[:1000, 0], np.arange(1000) % 640)
    assert (client.info.get_channel_labels(), client.info.get_channel_units()) == (EEG, ["microvolts"] * 3)
    assert client.info.source_id()
    np.testing.assert_allclose(np.diff(client.stamps), 1 / (128 * 20), atol=1e-8)
    assert codes[:4, 0].tolist() == [768, 769, 32766, 768]
    assert markers.stamps[1] == pytest.approx(client.stamps[333], abs=1e-8)


def received(*faults, count=640):
    with closing(replay(COUNTER, stream_name(), speed=10, wait=True, faults=[*map(parse_fault, faults)])) as player:
        player.start()
        client = Client(player.name)
        return client.until(lambda rows: len(rows) >= count), client


def test_passing_faults():
    rows, client = received(
        "nan@0+0.5", "inf@0.5+0.5", "flat@1+0.5", "rail@1.5+0.5", "gap@2+1", "stall@3.5+1", count=512
    )
    np.testing.assert_array_equal(rows[:256, 0], np.repeat([np.nan, np.inf, 0, 187_500], 64))
    np.testing.assert_array_equal(rows[256:, 0], np.arange(384, 640))
    assert np.diff(client.stamps).argmax() == 255


def test_lasting_faults():
    rows, client = received(
        "offset", "millivolts", "reversed", "extra-channel", "doubles", "unix-clock", "wrong-rate", "bursts"
    )
    np.testing.assert_allclose(rows[5], [100, 52.005, 51.005, 50.005])
    assert (client.info.get_channel_labels(), client.info.nominal_srate()) == (["Battery", "C4", "Cz", "C3"], 256)
    assert client.stamps[0] == client.stamps[100] > 1.6e9


def test_an_unknown_fault_lists_the_known_ones(files):
    assert "unix-clock" in cli("replay", files / "test.gdf", "--fault", "gremlins", code=2).stderr
