"""The head from above, nose up: electrodes with their quality, or a map of values."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QPolygonF, QResizeEvent
from PyQt6.QtWidgets import QWidget

from rtbci.arrays import Array
from rtbci.gui import theme
from rtbci.intake.channels import Channel
from rtbci.intake.scalp import flat
from rtbci.live.quality import Quality
from rtbci.reports.head_maps import HeadMaps, ScalpMap
from rtbci.training.transfer.caps import centre_of

_MOST_NAMED = 10
_LEAST_LEGIBLE_PIXELS = 70
_CAPTION_PIXELS = 12


class Dot(NamedTuple):
    """An electrode. Its `text` stands inside it, and its `caption` under it, or to the `side` -1 or 1."""

    x: float
    y: float
    colour: str
    text: str = ""
    caption: str = ""
    side: int = 0


class HeadPlot(QWidget):
    """It is drawn anew only when something changes, and not at all where it is too small to read.

    `clicked` carries the index of a dot.
    """

    clicked = pyqtSignal(int, arguments=["dot"])

    def __init__(self, least: int = 150) -> None:
        super().__init__()
        self.setMinimumSize(least, least)
        self.dots: list[Dot] = []
        self._outline = True
        self._radius = 0.08
        self._image: QImage | None = None
        self._picture: QPixmap | None = None
        self.caption_boxes: list[QRectF] = []

    def show_dots(self, dots: Sequence[Dot], radius: float, outline: bool = True) -> None:
        """Draw these, with a radius in units of the head's."""
        if list(dots) != self.dots:
            self.dots = list(dots)
            self._radius = radius
            self._outline = outline
            self._picture = None
            self.update()

    def show_quality(self, found: Sequence[tuple[Channel, Quality]], lost: bool = False) -> None:
        """Name and cross each bad electrode, and give a gel bridge a sign of its own.

        While the signal is `lost`, all are grey and questioned. Channels without a place stand in rows.
        """
        placed = sum(bool(channel.places) for channel, _ in found)
        across = int(np.ceil(np.sqrt(len(found)))) if not placed else max(len(found) - placed, 8)
        dots, unplaced = [], 0
        for channel, quality in found:
            if channel.places:
                x, y = flat(centre_of(channel))
            else:
                line, place = divmod(unplaced, across)
                x = 2 * (place + 0.5) / across - 1
                y = -1.05 if placed else 1 - 2 * (line + 0.5) / across
                unplaced += 1
            bad = quality is not Quality.GOOD and not lost
            caption = channel.label.strip(".")[-8:] if bad or len(found) <= _MOST_NAMED else ""
            side = int(np.sign(round(x, 1))) if channel.places else 0
            colour, sign = (theme.VERMILION, "×") if bad else (theme.SKY, "")
            if quality is Quality.BRIDGED:
                colour, sign = theme.PURPLE, "="
            if lost:
                colour, sign = theme.MUTED, "?"
            dots.append(Dot(x, y, colour, sign, caption, side))
        self.show_dots(dots, float(np.clip(0.55 / np.sqrt(len(found) + 1), 0.03, 0.075)), outline=bool(placed))

    def show_map(self, maps: HeadMaps, own: ScalpMap) -> None:
        """Orange is below 0 and blue above."""
        values = maps.picture(own)
        ends = np.where((values > 0)[..., None], *(QColor(c).getRgb()[:3] for c in (theme.BLUE, theme.VERMILION)))
        rgb = 255 + np.abs(np.nan_to_num(values)).clip(0, 1)[..., None] * (ends - 255)
        data = np.ascontiguousarray(rgb, np.uint8)
        self._image = QImage(data.tobytes(), len(data), len(data), 3 * len(data), QImage.Format.Format_RGB888).copy()
        self.dots = []
        self.show_dots([Dot(x, y, theme.INK) for x, y in maps.points[maps.placed].tolist()], 0.015)

    def point_of(self, index: int) -> QPointF:
        """Where a dot is in the widget."""
        return self._point(self.dots[index].x, self.dots[index].y)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        self._picture = None

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.dots:
            apart: Array = np.array(
                [(self.point_of(i) - event.position()).manhattanLength() for i in range(len(self.dots))]
            )
            if apart.min() < 2 * self._radius * self._unit:
                self.clicked.emit(int(apart.argmin()))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self.height() < _LEAST_LEGIBLE_PIXELS:
            return
        if self._picture is None:
            self._picture = QPixmap(self.size() * self.devicePixelRatio())
            self._picture.setDevicePixelRatio(self.devicePixelRatio())
            self._picture.fill(Qt.GlobalColor.transparent)
            with QPainter(self._picture) as painter:
                self._draw(painter)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)

    @property
    def _unit(self) -> float:
        return min(self.width(), self.height()) / 2.3

    def _point(self, x: float, y: float) -> QPointF:
        return QPointF(self.width() / 2 + x * self._unit, self.height() / 2 - y * self._unit)

    def _draw(self, painter: QPainter) -> None:
        painter.setRenderHints(QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform)
        head = QRectF(self._point(-1, 1), self._point(1, -1))
        radius = self._radius * self._unit
        if self._image:
            painter.drawImage(head, self._image)
        if self._outline:
            painter.setPen(QPen(QColor("#9aa4b1"), 1.5))
            painter.drawEllipse(head)
            painter.drawPolyline(QPolygonF([self._point(-0.12, 0.99), self._point(0, 1.12), self._point(0.12, 0.99)]))
        font = painter.font()
        font.setPixelSize(11)
        painter.setFont(font)
        for dot in self.dots:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(dot.colour))
            painter.drawEllipse(self._point(dot.x, dot.y), radius, radius)
        painter.setPen(QColor("white"))
        for dot in self.dots:
            box = QRectF(0, 0, 80, 16)
            box.moveCenter(self._point(dot.x, dot.y))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, dot.text)
        self._draw_captions(painter, radius)

    def _draw_captions(self, painter: QPainter, radius: float) -> None:
        """Each goes to the first place that hides no other caption and no marked dot, or else is left out."""
        captioned = [dot for dot in self.dots if dot.caption]
        dots = [QRectF(-radius, -radius, 2 * radius, 2 * radius).translated(self._point(d.x, d.y)) for d in captioned]
        self.caption_boxes = []
        painter.setPen(QColor(theme.INK))
        for dot, of_dot in zip(captioned, dots):
            box = QRectF(0, 0, painter.fontMetrics().horizontalAdvance(dot.caption) + 2, _CAPTION_PIXELS)
            reach_x, reach_y = radius + 1 + box.width() / 2, radius + 1 + box.height() / 2
            beside = [(dot.side or 1, 0), (-(dot.side or 1), 0)]
            ways = [*beside, (0, 1), (0, -1)] if dot.side else [(0, 1), (0, -1), *beside]
            for x, y in (*ways, *product((0.8, -0.8), repeat=2)):
                box.moveCenter(of_dot.center() + QPointF(x * reach_x, y * reach_y))
                taken = (*self.caption_boxes, *(other for other in dots if other is not of_dot))
                if QRectF(self.rect()).contains(box) and not any(map(box.intersects, taken)):
                    painter.fillRect(box, QColor(255, 255, 255, 200))
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, dot.caption)
                    self.caption_boxes.append(box)
                    break
