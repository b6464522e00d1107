import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QApplication

from rtbci.gui.theme import apply_theme
from tests.gui.stepped import Stepper
from tests.helpers import PATIENCE_S


@pytest.fixture(scope="session")
def themed(qapp):
    """Once, since Qt styles again every closed window that Python has not yet collected."""
    apply_theme(qapp)


@pytest.fixture
def stepped(monkeypatch):
    """With this, a test's windows have no LSL and do not wait."""
    return Stepper(monkeypatch)


@pytest.fixture
def until(qtbot, themed, request):
    """Wait for something while the windows run; all are closed at the end."""
    if "stepped" in request.fixturenames:
        yield request.getfixturevalue("stepped").until
    else:
        yield lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=2000 * PATIENCE_S)
    QApplication.closeAllWindows()


@pytest.fixture
def drive(until, qtbot):
    """Press Next until the named step is shown."""

    def to(wizard, step):
        wizard.show()
        while (page := wizard.page).step != step:
            until(lambda page=page: wizard.next.isEnabled() or wizard.page is not page)
            if wizard.page is page:
                qtbot.mouseClick(wizard.next, Qt.MouseButton.LeftButton)
                assert wizard.page is not page, wizard.banner.text()
        return page

    return to


@pytest.fixture
def record(drive, until):
    """Go to the recording page, and press Start."""

    def start(wizard):
        page = drive(wizard, "Recording")
        until(lambda: wizard.session.qualities() and page.start.isEnabled() and page.start.isVisible())
        page.start.click()
        assert page.busy, wizard.banner.text()
        return page

    return start
