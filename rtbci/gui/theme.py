"""Colours and style. Meaning is carried by Okabe and Ito's colours, which colour-blind people can tell apart,
and never by colour alone."""

from pathlib import Path

import pyqtgraph as pg
from PyQt6.QtGui import QColor, QPalette
from PyQt6.QtWidgets import QApplication

BLUE, ORANGE, SKY, VERMILION, PURPLE, GREEN = "#0072b2", "#e69f00", "#56b4e9", "#d55e00", "#cc79a7", "#009e73"
CLASS_COLOURS = (SKY, ORANGE, PURPLE, GREEN)
INK, MUTED, LINE, PAPER = "#1d2733", "#5f6b7a", "#d9dee5", "#f5f6f8"
STAGE, STAGE_LINE, STAGE_INK = "#161b22", "#414b59", "#e8ecf1"


def apply_theme(app: QApplication) -> None:
    """The same light look on every system."""
    app.setStyle("Fusion")
    palette = QPalette(QColor("white"), QColor(PAPER))
    palette.setColor(QPalette.ColorRole.Highlight, QColor(BLUE))
    app.setPalette(palette)
    app.setStyleSheet(Path(__file__).with_name("style.qss").read_text(encoding="utf-8"))
    pg.setConfigOptions(background="white", foreground=MUTED, imageAxisOrder="row-major")
