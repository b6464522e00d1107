"""Keys on X11, through its XTEST extension, under pynput's names.

pynput itself cannot be installed on Linux without a compiler, and sends a character as a message to one window, so
that a game which asks what keys are down never sees it.
"""

from enum import Enum

from Xlib import XK, X, display, error
from Xlib.ext import xtest

from rtbci.errors import InputError, explain

XK.load_keysym_group("xf86")

_MODIFIERS = {"alt": "Alt", "cmd": "Super", "ctrl": "Control", "shift": "Shift"}
_SAME_NAMES = (
    "caps_lock delete down end home insert left menu num_lock page_down page_up pause right scroll_lock tab up"
)
_SYMBOLS = {
    **{name: name.title() for name in _SAME_NAMES.split()},
    **{f"f{number}": f"F{number}" for number in range(1, 21)},
    **{name: f"{symbol}_L" for name, symbol in _MODIFIERS.items()},
    **{f"{name}_{side}": f"{symbol}_{side.upper()}" for name, symbol in _MODIFIERS.items() for side in "lr"},
    "alt_gr": "Mode_switch",
    "backspace": "BackSpace",
    "enter": "Return",
    "esc": "Escape",
    "print_screen": "Print",
    "space": "space",
    "media_next": "XF86_AudioNext",
    "media_play_pause": "XF86_AudioPlay",
    "media_previous": "XF86_AudioPrev",
    "media_volume_down": "XF86_AudioLowerVolume",
    "media_volume_mute": "XF86_AudioMute",
    "media_volume_up": "XF86_AudioRaiseVolume",
}
# X numbers Latin-1's characters as Unicode does, and all others from here.
_UNICODE_KEYSYMS = 0x1000000

Key = Enum("Key", {name: XK.string_to_keysym(symbol) for name, symbol in _SYMBOLS.items()})  # type: ignore[misc]


class Controller:
    """Presses and releases a `Key` or a character, as the keyboard would."""

    def __init__(self) -> None:
        try:
            self._display = display.Display()
        except (error.DisplayError, error.ConnectionClosedError, error.XauthError, OSError) as failure:
            raise InputError(f"Keys cannot be pressed, since X11 does not answer: {explain(failure)}") from None
        if not self._display.has_extension("XTEST"):
            raise InputError("Keys cannot be pressed, since this X server has no XTEST extension.")
        self._down: dict[Enum | str, list[int]] = {}

    def press(self, key: Enum | str) -> None:
        """Hold it down, with Shift if the character needs that."""
        self._down[key] = self._keycodes(_keysym(key))
        self._send(X.KeyPress, self._down[key])

    def release(self, key: Enum | str) -> None:
        """Let go of the keys that were pressed for it, even if the layout has changed since."""
        self._send(X.KeyRelease, self._down.pop(key, [])[::-1])

    def _send(self, event: int, keycodes: list[int]) -> None:
        for keycode in keycodes:
            xtest.fake_input(self._display, event, keycode)
        self._display.sync()

    def _keycodes(self, keysym: int) -> list[int]:
        info = self._display.display.info
        rows = self._display.get_keyboard_mapping(info.min_keycode, info.max_keycode - info.min_keycode + 1)
        layout = dict(enumerate(rows, info.min_keycode))
        if plain := [keycode for keycode, row in layout.items() if row[0] == keysym]:
            return plain[:1]
        if shifted := [keycode for keycode, row in layout.items() if row[1] == keysym]:
            return [self._display.keysym_to_keycode(XK.XK_Shift_L), shifted[0]]
        spare = [keycode for keycode, row in layout.items() if not any(row)]
        if not spare:
            raise InputError("the keyboard's layout has no such key. Choose one that it has.")
        self._display.change_keyboard_mapping(spare[-1], [(keysym, keysym)])  # The layout lacks it: lend it a key.
        return spare[-1:]


def _keysym(key: Enum | str) -> int:
    if isinstance(key, Enum):
        return int(key.value)
    return ord(key) if ord(key) < 256 else _UNICODE_KEYSYMS + ord(key)
