"""Names and folders that some system would refuse."""

import errno
from pathlib import Path

import psutil
import pytest

import rtbci
from rtbci import storage, text
from tests.helpers import cli, stream_name


@pytest.mark.parametrize("code", ["CON", "nul", "Aux", "PRN", "COM1", "lpt9", "COM²", "con.", " con "])
def test_no_participant_gives_the_name_of_a_windows_device(code):

    assert storage.file_name(code, ".html") == f"{code.strip(' .')}_.html"


@pytest.mark.parametrize("code", ["p01", "CONTROL", "COM10", "con-1"])
def test_other_participants_keep_their_names(code):
    assert storage.file_name(code, ".html") == f"{code}.html"


def test_a_folder_that_rights_forbid_is_refused_before_the_run(tmp_path, monkeypatch):
    """As on Windows, `os.access` says yes. The refusal is planted, since rights bind neither root nor Wine."""
    forbidden, open_file = tmp_path / "forbidden", Path.open

    def guarded(path, *arguments, **options):
        if path.parent == forbidden:
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        return open_file(path, *arguments, **options)

    monkeypatch.setattr(Path, "open", guarded)
    words = "--headless", "--stream", stream_name(), "--outlet", stream_name(), "--timeout", 0.1
    refusal = cli("run", "--record", forbidden / "r.gdf", *words, code=2).stderr
    assert f"The folder {forbidden} cannot be written: Access is denied." in refusal


def test_trying_a_folder_leaves_nothing(tmp_path):
    storage.check_writable(tmp_path / "new")
    assert list(tmp_path.rglob("*")) == [tmp_path / "new"]


def test_a_text_file_that_is_refused_is_not_left_open(tmp_path):
    (path := tmp_path / "note.csv").write_text("a note")
    with pytest.raises(rtbci.InputError) as refusal:  # Its traceback keeps the reader alive.
        rtbci.read_recording(path)
    assert "note.csv" in str(refusal.value)
    path.unlink()  # Windows refuses that for an open file, and other systems list it.
    if not psutil.WINDOWS:
        assert not [file for file in psutil.Process().open_files() if "note.csv" in file.path]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_text_is_whole_across_blocks(tmp_path, monkeypatch, encoding):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 50)
    lines = [f"{number},Zoë µV {'x' * (number % 7)}" for number in range(200)]
    (tmp_path / "t.csv").write_bytes("\r\n".join(lines).encode(encoding))
    assert text.read_text(tmp_path / "t.csv").split("\n") == lines
