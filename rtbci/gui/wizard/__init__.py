"""The calibration wizard: a page to a file, and the window that leads through them."""

from rtbci.gui.wizard.window import Wizard

__all__ = ["Wizard"]
