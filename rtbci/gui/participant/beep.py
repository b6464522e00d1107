"""The tone before a cue."""

import tempfile
import wave
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QUrl
from PyQt6.QtWidgets import QApplication

_RATE = 44100
_TONE_HZ = 1000
_LENGTH_S = 0.07


@cache
def load_beep() -> Callable[[], None]:
    """A function that sounds a short tone, or the system's beep where Qt has no audio."""
    try:
        from PyQt6.QtMultimedia import QMediaDevices, QSoundEffect
    except ImportError:
        return QApplication.beep
    if QMediaDevices.defaultAudioOutput().isNull():
        return QApplication.beep
    folder = tempfile.TemporaryDirectory(prefix="rtbci-", ignore_cleanup_errors=True)
    path = Path(folder.name) / "beep.wav"
    n = round(_LENGTH_S * _RATE)
    tone = 12000 * np.hanning(n) ** 0.3 * np.sin(2 * np.pi * _TONE_HZ * np.arange(n) / _RATE)
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE, n, "NONE", ""))
        file.writeframes(tone.astype("<i2").tobytes())
    effect = QSoundEffect(QApplication.instance())
    effect.setProperty("folder", folder)  # Keeps the file for as long as the effect lives.
    effect.setSource(QUrl.fromLocalFile(str(path)))
    return lambda: effect.play() if effect.status() == QSoundEffect.Status.Ready else QApplication.beep()
