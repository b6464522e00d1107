"""What only Windows does, with its calls replaced."""

import ctypes
import threading
from contextlib import closing
from enum import Enum
from pathlib import Path
from types import SimpleNamespace

import pytest

from rtbci import interrupts, storage
from rtbci.live import keys
from tests.helpers import PATIENCE_S, wait_for


def hold(monkeypatch, method, times, winerror=32):
    """Make a method of Path fail so often, as it does while a virus scanner has the file. Returns the pauses."""
    real, pauses = getattr(Path, method), []

    def held(*arguments, **options):
        if len(pauses) < times:
            error = PermissionError(13, "The file is being used by another process")
            error.winerror = winerror
            raise error
        return real(*arguments, **options)

    monkeypatch.setattr(Path, method, held)
    monkeypatch.setattr(storage, "time", SimpleNamespace(sleep=pauses.append))
    return pauses


def write(path, text):
    with storage.write_atomically(path) as file:
        file.write(text)


@pytest.mark.parametrize("winerror", [5, 32])
def test_a_file_that_is_held_for_a_moment_is_written(tmp_path, monkeypatch, winerror):
    hold(monkeypatch, "replace", 4, winerror)
    write(tmp_path / "r.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_is_held_for_a_moment_is_removed(tmp_path, monkeypatch):
    (tmp_path / "r.csv").touch()
    hold(monkeypatch, "unlink", 2)
    storage.remove(tmp_path / "r.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("winerror", "waited_s"), [(32, 3.04), (None, 0)])
def test_a_file_that_stays_held_keeps_what_it_had(tmp_path, monkeypatch, winerror, waited_s):
    write(tmp_path / "r.json", "old")
    pauses = hold(monkeypatch, "replace", 1000, winerror)
    with pytest.raises(PermissionError):
        write(tmp_path / "r.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    assert sum(pauses) == pytest.approx(waited_s)


def test_closing_the_console_lets_go_of_the_key_before_windows_ends_the_process(monkeypatch, request):
    handlers, down, down_when_killed, exited = [], set(), [], threading.Event()
    kernel32 = SimpleNamespace(SetConsoleCtrlHandler=lambda handler, add: handlers.append(handler))
    controller = SimpleNamespace(press=down.add, release=down.remove)
    monkeypatch.setattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE, raising=False)
    monkeypatch.setattr(ctypes, "WinDLL", lambda name: kernel32, raising=False)
    monkeypatch.setattr(interrupts, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(interrupts, "time", SimpleNamespace(sleep=lambda seconds: exited.wait(PATIENCE_S)))
    monkeypatch.setattr(keys, "_SILENCE_S", PATIENCE_S)
    monkeypatch.setattr(keys, "_keyboard", lambda: SimpleNamespace(Key=Enum("Key", []), Controller=lambda: controller))
    interrupts._watch_console.cache_clear()
    request.addfinalizer(interrupts._watch_console.cache_clear)

    def close_the_console():
        handlers[0](2)
        down_when_killed.append(set(down))

    windows = threading.Thread(target=close_the_console)
    with interrupts.stop_on_signal() as stop, closing(keys.KeyPresser("left=a", ["left"])) as presser:
        presser.follow(0)
        wait_for(lambda: down)
        assert (handlers[0](0), stop.is_set()) == (0, False)  # Ctrl-C is left to Python.
        windows.start()
        assert stop.wait(PATIENCE_S)
    exited.set()
    windows.join()
    assert down_when_killed == [set()]
    assert handlers[0](2) == 0  # With nothing to close, Windows is not kept waiting.
