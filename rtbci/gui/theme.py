"""Colours and style. Meaning is carried by Okabe and Ito's colours, which colour-blind people can tell apart,
and never by colour alone."""

from pathlib import Path

import pyqtgraph as pg
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication

BLUE = "#0072b2"
ORANGE = "#e69f00"
SKY = "#56b4e9"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
GREEN = "#009e73"
CLASS_COLOURS = (SKY, ORANGE, PURPLE, GREEN)
INK = "#1d2733"
MUTED = "#5f6b7a"
LINE = "#d9dee5"
PAPER = "#f5f6f8"
STAGE = "#161b22"
STAGE_LINE = "#414b59"
STAGE_INK = "#e8ecf1"


def apply_theme(app: QApplication) -> None:
    """The same light look on every system."""
    app.setStyle("Fusion")
    palette = QPalette(QColor("white"), QColor(PAPER))
    palette.setColor(QPalette.ColorRole.Highlight, QColor(BLUE))
    app.setPalette(palette)
    app.setStyleSheet(Path(__file__).with_name("style.qss").read_text(encoding="utf-8"))
    pg.setConfigOptions(background="white", foreground=MUTED, imageAxisOrder="row-major")
