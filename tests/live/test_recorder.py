import errno
import os
import shutil

import numpy as np
import pytest

from rtbci import InputError, read_recording
from rtbci.decoding.events import Event
from rtbci.formats import gdf_writer
from rtbci.formats.gdf_header import read_header
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event
from rtbci.live.recorder import Recorder, SignalLayout, check_free
from tests.helpers import EEG, wait_for

SIGNAL = np.arange(3000.0).reshape(3, 1000)


@pytest.fixture
def recorder(tmp_path):
    recorder = Recorder(tmp_path / "r.gdf", SignalLayout([*map(Declared, EEG)], 250), None)
    recorder.add(0, SIGNAL[:, :500], [Event(10, 769), text_event(20, "=cmd|x")], None)
    wait_for(
        lambda: recorder.path.exists() and recorder.path.stat().st_size > 2000 and read_header(recorder.path).n_records
    )
    yield recorder
    recorder.close()


def test_a_power_cut_in_the_middle_of_an_append_keeps_the_markers(recorder, tmp_path):
    for suffix in (".gdf", ".markers.csv"):
        shutil.copy(tmp_path / f"r{suffix}", tmp_path / f"cut{suffix}")
    with (tmp_path / "cut.gdf").open("r+b") as file:
        file.seek(1024 + 12 * 500)
        file.write(b"\x07" * 100)  # New samples over the event table, the count not yet raised.
    with (tmp_path / "cut.markers.csv").open("a") as file:
        file.write("400,7")
    recording = read_recording(tmp_path / "cut.gdf")
    np.testing.assert_array_equal(recording.signal, SIGNAL[:, :500])
    assert [(event.sample, event.text) for event in recording.events] == [(10, ""), (20, "'=cmd|x")]


@pytest.mark.parametrize(
    ("cut_bytes", "codes"), [(0, [769, 100_000, 770]), (5, [769, 100_000, 770]), (3000, [769, 100_000])]
)
def test_the_journal_holds_what_the_event_table_cannot_or_has_lost(recorder, cut_bytes, codes):
    recorder.add(500, SIGNAL[:, 500:], [Event(600, 100_000), Event(900, 770)], None)
    recorder.close()
    os.truncate(recorder.path, recorder.path.stat().st_size - cut_bytes)
    assert [event.code for event in read_recording(recorder.path).events if event.sample != 20] == codes


@pytest.mark.parametrize("space_comes_back", [True, False])
def test_a_full_disk_is_announced_and_nothing_is_lost(recorder, monkeypatch, home, space_comes_back):
    write_at, room = gdf_writer.write_at, recorder.path.stat().st_size + 100

    def write_until_full(file, position, data):
        if file.name != recorder.path:
            return write_at(file, position, data)
        write_at(file, position, data[: room - position])
        if position + len(data) > room:
            raise OSError(errno.ENOSPC, "No space left on device")
        return None

    monkeypatch.setattr(gdf_writer, "write_at", write_until_full)
    recorder.add(500, SIGNAL[:, 500:], [Event(600, 770)], None)
    assert "No space left" in wait_for(lambda: recorder.problem)
    if space_comes_back:
        room = 10**9
    recorder.close()
    recording = read_recording(recorder.path)
    np.testing.assert_array_equal(recording.signal, SIGNAL if space_comes_back else SIGNAL[:, :500])
    assert len(recording.events) == 2 + space_comes_back
    assert bool(recorder.problem) != space_comes_back
    if not space_comes_back:
        rest = read_recording(home / "recordings" / "r-rest.gdf")
        np.testing.assert_array_equal(rest.signal, SIGNAL[:, 500:])
        assert rest.events == [Event(100, 770)]


def test_a_name_that_is_taken_is_refused(recorder):
    with pytest.raises(InputError, match="never overwrites"):
        check_free(recorder.path)
