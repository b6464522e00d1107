import pytest
from PyQt6.QtWidgets import QApplication

from rtbci.gui.theme import apply_theme
from tests.helpers import PATIENCE_S


@pytest.fixture
def until(qtbot, qapp):
    """Wait for something while the windows run; all are closed at the end."""
    apply_theme(qapp)
    yield lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=2000 * PATIENCE_S)
    QApplication.closeAllWindows()
