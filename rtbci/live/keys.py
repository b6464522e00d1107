"""Key presses for commands. They are made by a thread of their own, which lets go whenever it is in doubt."""

import atexit
import ctypes
import os
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from rtbci.background import Worker
from rtbci.errors import InputError, explain, listing, notice
from rtbci.extras import require

# With no word from the live loop for this long, it has stopped.
_SILENCE_S = 1.0
_ECHO_S = 0.3
_MAC_SERVICES = "/System/Library/Frameworks/ApplicationServices.framework/ApplicationServices"
_LEAVE_WAYLAND = "Steer the program over UDP or OSC, or log in to a desktop that runs on X11, such as Xfce."
Chord = tuple[Any, ...]  # Keys that are pressed in this order, and held together.


def _keyboard() -> Any:
    """A module with pynput's `Key` and `Controller`. Where the desktop would drop keys silently, this says so."""
    if sys.platform == "linux":
        _check_for_x11()
        require("Xlib", "keys", "Pressing keys")
        from rtbci.live import x11_keyboard

        return x11_keyboard
    if sys.platform == "darwin" and not _has_accessibility():
        raise InputError(
            "macOS does not let rtbci press keys. In System Settings, under Privacy & Security and Accessibility, "
            "switch on the program that starts rtbci, such as Terminal. Then quit that program and start again."
        )
    try:
        return require("pynput.keyboard", "keys", "Pressing keys")
    except ImportError as error:
        raise InputError(f"Keys cannot be pressed on this desktop: {explain(error)}") from None


def _check_for_x11() -> None:
    wayland = os.environ.get("WAYLAND_DISPLAY") or os.environ.get("XDG_SESSION_TYPE") == "wayland"
    if not os.environ.get("DISPLAY"):
        if wayland:
            raise InputError(f"Wayland does not let rtbci press keys. {_LEAVE_WAYLAND}")
        raise InputError("Keys cannot be pressed without a desktop. On Linux that needs X11 (DISPLAY).")
    if wayland:
        notice(f"Under Wayland, keys reach only programs that use X11, and may be dropped. {_LEAVE_WAYLAND}")


def _has_accessibility() -> bool:
    try:
        is_trusted = ctypes.CDLL(_MAC_SERVICES).AXIsProcessTrusted
    except (OSError, AttributeError):  # Where macOS cannot be asked, trying is better than refusing.
        return True
    is_trusted.restype = ctypes.c_bool
    return bool(is_trusted())


def parse_bindings(text: str, classes: Sequence[str]) -> dict[int, str]:
    """Read `left=Left,right=d`: each class's position, and its key's name."""
    bindings = {}
    for part in filter(str.strip, text.split(",")):
        name, _, key = (word.strip() for word in part.partition("="))
        places = [place for place, own in enumerate(classes) if own.casefold() == name.casefold()]
        if not (places and key):
            raise InputError(
                f'"{part.strip()}" is not CLASS=KEY, as in {classes[0]}=Left. The classes are: {listing(classes)}.'
            )
        bindings[places[0]] = key
    return bindings


def _chord(name: str, special: dict[str, Any], controller: Any) -> Chord:
    """The keys that a user's name for one stands for."""
    if len(name) > 1:
        if (key := special.get(name.lower().replace("_", ""))) is None:
            raise InputError(f'There is no key "{name}". Give one character, or one of: {listing(sorted(special))}.')
        return (key,)
    # pynput finds a character's key only if it needs no Shift. For any other it sends text on Windows, which a game
    # does not see, and on macOS the key code 0, which is A.
    chord = (special["shift"], small) if (small := name.lower()) != name and len(small) == 1 else (name,)
    if sys.platform == "darwin" and chord[-1] not in getattr(controller, "_mapping", chord):
        raise InputError(f'No key of this keyboard\'s layout gives "{chord[-1]}" by itself. Choose one that does.')
    return chord


class KeyPresser:
    """Holds the key of the command that lasts, unless anything holds it back."""

    def __init__(self, bindings: str, classes: Sequence[str]) -> None:
        self.bindings = bindings
        names = parse_bindings(bindings, classes)
        keyboard = _keyboard()
        special = {name.replace("_", ""): key for name, key in keyboard.Key.__members__.items()}
        self._controller = keyboard.Controller()
        self._chords: dict[int | None, Chord] = {
            place: _chord(name, special, self._controller) for place, name in names.items()
        }
        self.held_back: frozenset[str] = frozenset()
        self.held: Chord = ()
        self._wanted: tuple[int | None, Callable[[], None]] = None, lambda: None
        self._heard_at = self._held_at = -_SILENCE_S
        self.worker = Worker("keys", self._press, finish=self._let_go, failure="Keys cannot be pressed").start()
        atexit.register(self.close)

    @property
    def recently_pressed(self) -> bool:
        """Whether a key that arrives now may be one of ours."""
        return bool(self.held) or time.monotonic() - self._held_at < _ECHO_S

    def follow(self, command: int | None, pressed: Callable[[], None] = lambda: None) -> None:
        """Hold the key of the command that lasts at this hop, and call `pressed` once it is down. This never waits."""
        self._heard_at = time.monotonic()
        before, self._wanted = self._wanted, (command, pressed)
        if command != before[0]:
            self.worker.wake()

    def hold_back(self, reason: str, applies: bool) -> None:
        """While any reason applies, no key is down."""
        if applies != (reason in self.held_back):
            self.held_back ^= {reason}
            self.worker.wake()

    def close(self) -> None:
        """Let go, for good."""
        self.worker.close(2)
        atexit.unregister(self.close)

    def _press(self) -> float:
        allowed = not self.held_back and time.monotonic() - self._heard_at < _SILENCE_S
        command, pressed = self._wanted
        chord = self._chords.get(command, ()) if allowed else ()
        try:
            self._hold(chord)
        except Exception:
            self._let_go()
            raise
        if chord:
            pressed()
        return 0.1

    def _let_go(self) -> None:
        with suppress(Exception):  # A desktop that is gone holds no key.
            self._hold(())

    def _hold(self, chord: Chord) -> None:
        if chord != self.held:
            before = self.held
            self.held = chord
            self._held_at = time.monotonic()
            for key in reversed(before):
                self._controller.release(key)
            for key in chord:
                self._controller.press(key)
