"""Step 3: the signal check."""

from rtbci.gui.plots.quality import SignalCheck
from rtbci.gui.widgets import column
from rtbci.gui.wizard.page import Page, WizardSession


class SignalPage(Page):
    step = "Signal check"
    title = "Is the signal good?"
    help = "Ask the participant to sit still and relax. Fix what is marked, then go on."
    needs_stream = True

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.check = SignalCheck(session)
        self.setLayout(column(self.check))

    def refresh(self) -> bool:
        return self.check.refresh()
