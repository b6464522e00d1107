"""What to do first, with a headset and without: the home window's first screen, and its help."""

from PyQt6.QtWidgets import QFrame, QGridLayout

from rtbci.gui.widgets import STRETCH, Dialog, button, card, column, label, row

_PARTS = {
    "With a headset or an amplifier": (
        (
            "1. Switch it on",
            "Put the cap on, with electrodes near C3 and C4. An amplifier needs its LSL program running.",
        ),
        ("2. Type a code", "It stands for the participant in every file, so do not use a name."),
        (
            "3. Start now, or Play",
            "Feedback at once, or a game in the browser. The decoder has learned from other people.",
        ),
        ("4. Calibrate", "In about 15 minutes, this trains a profile: a decoder of the participant's own."),
    ),
    "Without one": (
        ("Demo", "Watch a simulated participant move the bar. It shows that rtbci works on this computer."),
        ("Rehearse", "In Start now, Play or Calibrate, choose the simulated participant as the source."),
        ("Use recordings", "Choose a stand-in as the source. It answers each cue with a real person's recorded trial."),
    ),
    "Afterwards": (
        ("Come back", "Choose the participant in the list, to see their runs and go on with their profile."),
        ("Run a study", "Study design gives every participant the same days and runs."),
    ),
}


def guide() -> QFrame:
    """The first steps, as a card."""
    grid = QGridLayout()
    grid.setHorizontalSpacing(24)
    grid.setVerticalSpacing(16)
    grid.setColumnStretch(1, 1)
    for heading, steps in _PARTS.items():
        grid.addWidget(label(heading, "heading"), grid.rowCount(), 0, 1, 2)
        for step, words in steps:
            line = grid.rowCount()
            grid.addWidget(label(step, "good", wrap=False), line, 0)
            grid.addWidget(label(words), line, 1)
        grid.setRowMinimumHeight(grid.rowCount(), 14)
    return card(grid, STRETCH, margin=20)


class HelpWindow(Dialog):
    """The guide, for someone who is past the first screen."""

    def __init__(self) -> None:
        super().__init__("rtbci: help", 940, 600)
        manual = label("The manual begins with README.md, in rtbci's repository.", "muted")
        self.setLayout(column((guide(), 1), row((manual, 1), button("Close", self.close)), margin=20))
