"""Keys on each desktop. X11 is a server of the test's own; macOS has its calls replaced.

Windows' own keyboard is in tests/test_on_windows.py.
"""

import tomllib
from contextlib import closing
from enum import Enum
from types import MappingProxyType, SimpleNamespace

import pytest
from packaging.requirements import Requirement

from rtbci.errors import InputError
from rtbci.live import keys
from rtbci.live.keys import KeyPresser
from tests.helpers import ROOT, wait_for

linux = pytest.mark.only_on("linux")


def on(monkeypatch, platform):
    monkeypatch.setattr(keys, "sys", SimpleNamespace(platform=platform))


@linux
@pytest.mark.usefixtures("display")
def test_on_x11_any_key_is_down_for_a_game_that_asks_the_keyboard():
    from Xlib.display import Display

    server = Display()

    def down():
        codes = [code for code in range(8, 256) if server.query_keymap()[code // 8] >> code % 8 & 1]
        return {server.get_keyboard_mapping(code, 1)[0][0] for code in codes}

    shift, wanted = 0xFFE1, {"a": {0x61}, "7": {0x37}, "Left": {0xFF51}, "PageUp": {0xFF55}, "ł": {0x1000142}}
    wanted["D"] = {shift, 0x64}
    with closing(KeyPresser(",".join(f"{name}={name}" for name in wanted), list(wanted))) as presser:
        for place, keysyms in enumerate(wanted.values()):
            wait_for(lambda place=place, keysyms=keysyms: presser.follow(place) or down() == keysyms)
    assert not down()
    server.close()


@linux
def test_every_named_key_is_one_that_x11_knows():
    from rtbci.live.x11_keyboard import Key

    assert all(key.value for key in Key)


@linux
def test_wayland_is_told_what_to_do(monkeypatch, caplog):
    monkeypatch.setenv("WAYLAND_DISPLAY", "wayland-0")
    monkeypatch.delenv("DISPLAY", raising=False)
    with pytest.raises(InputError, match="over UDP or OSC, or log in to a desktop that runs on X11"):
        keys._keyboard()
    monkeypatch.setenv("DISPLAY", "never opened")
    assert keys._keyboard().Key.left
    assert "only programs that use X11" in caplog.text


def test_macos_is_told_to_give_the_accessibility_permission(monkeypatch):
    on(monkeypatch, "darwin")
    services = SimpleNamespace(AXIsProcessTrusted=lambda: False)
    monkeypatch.setattr(keys.ctypes, "CDLL", lambda path: services)
    monkeypatch.setattr(keys, "require", lambda module, *_: module)
    with pytest.raises(InputError, match="Accessibility"):
        KeyPresser("left=a", ["left", "right"])
    services.AXIsProcessTrusted = lambda: True
    assert keys._keyboard() == "pynput.keyboard"


class MacKeyboard:
    """As pynput on macOS: a character that no key gives without Shift goes out as key code 0, which is A."""

    Key = Enum("Key", {"shift": 56})
    _mapping = MappingProxyType({"a": 0, "d": 2, "1": 18})

    def __init__(self):
        self.down = set()
        self.Controller = lambda: self

    def _code(self, key):
        return self._mapping.get(key, 0) if isinstance(key, str) else key.value

    def press(self, key):
        self.down.add(self._code(key))

    def release(self, key):
        self.down.remove(self._code(key))


def test_on_macos_a_capital_is_its_own_key_and_no_other_character_becomes_a(monkeypatch):
    on(monkeypatch, "darwin")
    keyboard = MacKeyboard()
    monkeypatch.setattr(keys, "_keyboard", lambda: keyboard)
    with closing(KeyPresser("left=A,right=D,feet=1", ["left", "right", "feet"])) as presser:
        for place, codes in enumerate([{56, 0}, {56, 2}, {18}]):
            wait_for(lambda place=place, codes=codes: presser.follow(place) or keyboard.down == codes)
    assert not keyboard.down
    with pytest.raises(InputError, match='gives "!" by itself'):
        KeyPresser("left=!", ["left"])


@pytest.mark.parametrize(("platform", "library"), [("linux", "python-xlib"), ("win32", "pynput"), ("darwin", "pynput")])
@pytest.mark.parametrize("extra", ["keys", "test"])
def test_only_linux_goes_without_pynput_which_needs_a_compiler_there(platform, library, extra):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"][extra]
    needs = map(Requirement, listed)
    names = {own.name for own in needs if not own.marker or own.marker.evaluate({"sys_platform": platform})}
    assert names & {"pynput", "python-xlib"} == {library}
