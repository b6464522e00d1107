"""What the participant sees and hears: the task and the tone before a cue, and nothing else."""

import math
import tempfile
import time
import unicodedata
import wave
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt, QUrl
from PyQt6.QtGui import QColor, QImageReader, QPainter, QPaintEvent, QPen, QPixmap, QPolygonF, QTextOption
from PyQt6.QtWidgets import QApplication, QWidget

from rtbci.arrays import Array
from rtbci.gui import theme
from rtbci.runs.scene import Scene
from rtbci.runs.scripts import IN_TRIAL, Phase

# Decisions come ten times a second; the picture glides to each with this time constant.
_GLIDE_S = 0.05
_FAINT_INK = "#8793a3"
_PATCH_SHARE = 0.1
_LARGEST_PICTURE = 1200
_BOTTOM_CENTRE = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter
_ARROW = ((0.08, -0.06), (0.4, -0.06), (0.4, -0.16), (0.62, 0.0), (0.4, 0.16), (0.4, 0.06), (0.08, 0.06))
_RATE = 44100
_TONE_HZ = 1000
_LENGTH_S = 0.07


class Stage(QWidget):
    """Draws a scene in units in which the targets lie at distance 1 from the centre, y upwards.

    A screen is wider than high, so a switch's way up is shortened by `_rise`, while all else keeps its size.
    """

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(320, 200)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.scene: Scene | None = None
        self._place = np.zeros(2)
        self._bar = np.zeros(2)
        self._moved_at = time.monotonic()
        self._unit = self._rise = 1.0
        self.paints = 0
        self._pictures: dict[str, QPixmap] = {}
        self._hint = ""

    def present(self, scene: Scene, at_once: bool = False) -> None:
        """Show a scene: with the next frame, or painted before this returns."""
        elapsed = time.monotonic() - self._moved_at
        self._moved_at = time.monotonic()
        for shown, goal in ((self._place, scene.place), (self._bar, scene.bar)):
            shown += ((0.0 if goal is None else goal) - shown) * (1 - math.exp(-elapsed / _GLIDE_S))
        for file in scene.pictures:
            if file and file not in self._pictures:  # With the first scene, so that no cue waits for the disk.
                self._pictures[file] = _load_picture(file)
        self.scene = scene
        self._hint = ""
        if at_once:
            self.repaint()
        else:
            self.update()

    def go_blank(self, hint: str = "") -> None:
        """Show nothing but, faintly, a hint."""
        self.scene = None
        self._hint = hint
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        self.paints += 1
        painter = QPainter(self)
        painter.fillRect(self.rect(), QColor(theme.STAGE))
        if scene := self.scene:
            self._fit(scene)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(self.width() / 2, self.height() / 2)
            if scene.message:
                size = 0.13 if max(map(len, scene.message.split("\n"))) < 40 and scene.message.count("\n") < 3 else 0.07
                self._text(painter, np.zeros(2), scene.message, theme.STAGE_INK, size)
                self._progress(painter, scene)
            else:
                self._task(painter, scene)
                self._counter(painter, scene.counter)
            if scene.photodiode:
                self._patch(painter, lit=scene.phase is Phase.CUE and not scene.message)
        elif self._hint:
            painter.setPen(QColor(theme.STAGE_LINE))
            painter.drawText(self.rect().adjusted(0, 0, 0, -20), _BOTTOM_CENTRE, self._hint)
        painter.end()

    def _fit(self, scene: Scene) -> None:
        on_one_line = scene.is_switch or not scene.directions[:, 1].any()
        self._unit = min(0.38 * self.width(), (0.8 if on_one_line else 0.38) * self.height())
        self._rise = min(0.43 * self.height() / self._unit, 1.0) if scene.is_switch else 1.0

    def _task(self, painter: QPainter, scene: Scene) -> None:
        if scene.task:
            self._targets(painter, scene)
        if scene.task == "bar":
            self._bars(painter, scene, self._place, np.zeros(2), 0.95 * self._rise, 0.07)
        elif scene.bar is not None:  # Beside a cursor, a small bar shows when commands come.
            beside = (
                (0.0, -0.3) if not scene.directions[:, 1].any() else (0.55, 0.0) if scene.is_switch else (0.75, -0.7)
            )
            reach = 0.3 if scene.directions.any(axis=0).all() else 0.5 * self._rise
            self._lines(
                painter, theme.STAGE_LINE, 0.005, *((*beside, *(beside + reach * way)) for way in scene.directions)
            )
            self._bars(painter, scene, self._bar, np.array(beside), reach, 0.02)
        if scene.phase in IN_TRIAL or scene.task:
            colour = theme.STAGE_INK if scene.phase in IN_TRIAL else theme.STAGE_LINE
            self._lines(painter, colour, 0.014, (-0.09, 0, 0.09, 0), (0, -0.09, 0, 0.09))
        if scene.target is not None and scene.phase is Phase.CUE:
            self._cue(painter, scene, scene.target)
        if scene.task == "cursor" and scene.phase in (Phase.TASK, Phase.BETWEEN, Phase.FREE):
            self._fill(painter, theme.STAGE_INK)
            reach = 0.98 * self._rise - 0.07
            painter.drawEllipse(self._point(reach * self._place), 0.06 * self._unit, 0.06 * self._unit)
        if scene.outcome:
            place = (-0.6, 0.0) if scene.is_switch else (0.45, 0.4) if scene.directions[:, 1].any() else (0.0, 0.4)
            self._text(painter, np.array(place), scene.outcome, theme.STAGE_INK, 0.11)

    def _targets(self, painter: QPainter, scene: Scene) -> None:
        for k, (name, direction) in enumerate(zip(scene.classes, scene.directions)):
            lit = scene.target == k or (scene.phase is Phase.FREE and scene.task == "cursor")
            across, near = direction[::-1] * 0.22, 0.98 * self._rise * direction
            self._fill(painter, theme.CLASS_COLOURS[k] if lit else theme.STAGE_LINE)
            self._box(painter, near - across, near + 0.07 * direction + across)
            beside = direction + np.array([0, -0.32]) if direction[0] else 1.16 * direction
            if scene.is_switch:
                beside = near + 0.035 * direction + np.array([0.5, 0])
            self._text(painter, beside, name, theme.STAGE_INK if lit else _FAINT_INK, 0.07)

    def _bars(self, painter: QPainter, scene: Scene, end: Array, centre: Array, full: float, half_width: float) -> None:
        """Draw a bar about this centre, with its marks. It has the length `full` where its `end` is at 1."""
        if scene.is_switch:  # It stands on rest, and passes a line at the centre when the output turns to the movement.
            movement = 1 - (scene.rest or 0)
            self._fill(painter, theme.CLASS_COLOURS[movement] if end[1] > 0 else theme.MUTED)
            self._box(painter, centre - (half_width, 1.02 * full), centre + np.array([half_width, full * end[1]]))
            self._line_across(painter, theme.STAGE_LINE, 0.008, centre, np.array([4 * half_width, 0]))
        for k, direction in enumerate(scene.directions):
            across = half_width * direction[::-1]
            if not scene.is_switch and (length := full * float(end @ direction)) > 0.002:
                self._fill(painter, theme.CLASS_COLOURS[k])
                self._box(painter, centre - across, centre + length * direction + across)
            if scene.marks and (mark := scene.marks[k]) is not None:
                colour, width = ("white", 0.026) if scene.commanded == k else (_FAINT_INK, 0.012)
                self._line_across(painter, colour, width, centre + full * mark * direction, 2 * across)

    def _line_across(self, painter: QPainter, colour: str, width: float, middle: Array, half: Array) -> None:
        self._lines(painter, colour, width, (*(middle - half), *(middle + half)))

    def _counter(self, painter: QPainter, text: str) -> None:
        """In the bottom right corner, where it draws no glance."""
        font = painter.font()
        font.setPixelSize(max(round(0.035 * self.height()), 12))
        painter.setFont(font)
        painter.setPen(QColor(_FAINT_INK))
        box = QRectF(-self.width() / 2, -self.height() / 2, self.width(), self.height()).adjusted(0, 0, -16, -10)
        layout = QTextOption(
            Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignAbsolute
        )
        layout.setTextDirection(direction_of(text))
        painter.drawText(box, text, layout)

    def _cue(self, painter: QPainter, scene: Scene, target: int) -> None:
        if scene.pictures and scene.pictures[target]:
            self._picture(painter, self._pictures[scene.pictures[target]])
            return
        along = scene.directions[target]
        # Where the bar is already there, the cue stands clear of it.
        shift = np.zeros(2)
        if scene.task and (scene.progress is None or scene.is_switch):
            shift = np.array([0.0, 0.3] if along[0] else [-0.4, 0.0])
        self._fill(painter, theme.CLASS_COLOURS[target])
        if target == scene.rest:
            painter.setPen(QPen(QColor(theme.CLASS_COLOURS[target]), 0.05 * self._unit))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawEllipse(self._point(np.zeros(2)), 0.25 * self._unit, 0.25 * self._unit)
        else:
            corners = [shift + self._rise * ((x + 0.06) * along + y * along[::-1]) for x, y in _ARROW]
            painter.drawPolygon(QPolygonF([self._point(corner) for corner in corners]))
        if not scene.task:
            beside = 0.4 * along + np.array([0, -0.28]) if along[0] else 0.82 * self._rise * along
            name_at = np.array([0, -0.42]) if target == scene.rest else beside
            self._text(painter, name_at, scene.classes[target], theme.STAGE_INK, 0.08)

    def _picture(self, painter: QPainter, picture: QPixmap) -> None:
        room = QSizeF(1.2 * self._unit, min(1.2 * self._unit, 0.8 * self.height()))
        box = QRectF(QPointF(), QSizeF(picture.size()).scaled(room, Qt.AspectRatioMode.KeepAspectRatio))
        box.moveCenter(QPointF())
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        painter.drawPixmap(box, picture, QRectF(picture.rect()))

    def _patch(self, painter: QPainter, lit: bool) -> None:
        """In the bottom left corner, for a photodiode: white while the cue shows, and black otherwise."""
        side = round(_PATCH_SHARE * self.height())
        painter.resetTransform()
        painter.fillRect(0, self.height() - side, side, side, QColor("white" if lit else "black"))

    def _progress(self, painter: QPainter, scene: Scene) -> None:
        if scene.progress:
            self._lines(painter, theme.STAGE_LINE, 0.014, (-0.5, -0.35, 0.5, -0.35))
            self._lines(painter, theme.SKY, 0.014, (-0.5, -0.35, scene.progress - 0.5, -0.35))

    def _point(self, place: Array) -> QPointF:
        return QPointF(place[0] * self._unit, -place[1] * self._unit)

    def _box(self, painter: QPainter, corner: Array, opposite: Array) -> None:
        radius = 0.015 * self._unit
        painter.drawRoundedRect(QRectF(self._point(corner), self._point(opposite)).normalized(), radius, radius)

    def _fill(self, painter: QPainter, colour: str) -> None:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(colour))

    def _lines(self, painter: QPainter, colour: str, width: float, *lines: tuple[float, ...]) -> None:
        painter.setPen(QPen(QColor(colour), width * self._unit, cap=Qt.PenCapStyle.RoundCap))
        for line in np.array(lines):
            painter.drawLine(QLineF(self._point(line[:2]), self._point(line[2:])))

    def _text(self, painter: QPainter, place: Array, text: str, colour: str, size: float) -> None:
        font = painter.font()
        font.setPixelSize(max(round(size * self._unit), 12))
        painter.setFont(font)
        painter.setPen(QColor(colour))
        box = QRectF(0, 0, 0.94 * self.width(), self.height())
        box.moveCenter(self._point(place))
        layout = QTextOption(Qt.AlignmentFlag.AlignCenter)
        layout.setTextDirection(direction_of(text))
        painter.drawText(box, text, layout)


def _load_picture(file: str) -> QPixmap:
    reader = QImageReader(file)
    reader.setDecideFormatFromContent(True)
    reader.setAutoTransform(True)  # As a camera held sideways asks.
    image = reader.read()
    if max(image.width(), image.height()) > _LARGEST_PICTURE:
        ways = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        image = image.scaled(_LARGEST_PICTURE, _LARGEST_PICTURE, *ways)
    return QPixmap.fromImage(image)


def direction_of(text: str) -> Qt.LayoutDirection:
    """That of the first letter that has one, so that Arabic and Hebrew have their punctuation at their own end."""
    strong = (kind for kind in map(unicodedata.bidirectional, text) if kind in ("L", "R", "AL"))
    return Qt.LayoutDirection.LeftToRight if next(strong, "L") == "L" else Qt.LayoutDirection.RightToLeft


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
