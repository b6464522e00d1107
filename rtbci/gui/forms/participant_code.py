"""Typing a participant's code."""

from PyQt6.QtWidgets import QLineEdit

from rtbci.gui.widgets import confirm
from rtbci.records.history import similar_code


class CodeEdit(QLineEdit):
    """Asks, once, whether a new code that is nearly a known one is that participant."""

    def __init__(self, code: str = "") -> None:
        super().__init__(code)
        self.setPlaceholderText("A code such as p01, not a name")
        self.setMaxLength(60)
        self._settled = code

    def settled_code(self) -> str:
        """The code that is meant."""
        typed = self.text().strip()
        known = similar_code(typed) if typed != self._settled else None
        if known and confirm(self, f"There is a participant {known} already. Is {typed} the same person?"):
            self.setText(known)
        self._settled = self.text().strip()
        return self._settled
