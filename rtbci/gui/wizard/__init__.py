"""The calibration wizard: its pages, and the window that leads through them."""

from rtbci.gui.wizard.window import Wizard

__all__ = ["Wizard"]
