"""Step 7: the saved profile, and on to feedback."""

from pathlib import Path

from rtbci.decoding.profile import load_profile
from rtbci.gui.feedback import Retrain, start_feedback
from rtbci.gui.feedback_setup import FeedbackSetup
from rtbci.gui.forms import FeedbackForm
from rtbci.gui.widgets import STRETCH, Window, card, column, label
from rtbci.gui.wizard.page import Page, Session
from rtbci.session.calibration import save
from rtbci.session.source import Source


class SavePage(Page):
    step = "Save"
    title = "The profile is saved"
    help = "Go straight to feedback, or close this window and come back to it from the home window."
    next_text = "Start feedback"

    def __init__(self, session: Session, retrain: Retrain) -> None:
        super().__init__(session)
        self._retrain = retrain
        self.path: Path | None = None
        self.opened: Window | None = None
        self._saved: object = None
        self._where, self.form = label(), FeedbackForm()
        self._task = card(label("Feedback run", "heading"), self.form)
        self.setLayout(column(card(label("Profile", "heading"), self._where), self._task, STRETCH))

    def enter(self) -> None:
        assert self.session.result
        if self._saved is not self.session.result:
            self.path, self._saved = save(self.session.plan, self.session.result[0]), self.session.result
        self._where.setText(str(self.path))
        self._task.setVisible(not self.session.from_files)

    def accept(self) -> None:
        assert self.path
        session, profile = self.session, load_profile(self.path)
        if session.from_files:
            self.opened = FeedbackSetup(profile, session.choice, self._retrain)
            self.opened.show()
        else:
            session.stop_listening()
            session.source = session.source or Source(session.choice)
            self.opened = start_feedback(
                profile, session.source, self.form.options(), self._retrain, self.form.monitor.currentIndex()
            )
            session.source = None  # The feedback window owns it now.
