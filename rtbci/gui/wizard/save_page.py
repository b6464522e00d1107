"""Step 7: the saved profile, and on to feedback."""

from pathlib import Path

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import load_profile
from rtbci.gui.forms.outputs_form import OutputsForm
from rtbci.gui.forms.task_form import FeedbackForm
from rtbci.gui.widgets import STRETCH, Window, card, column, label, row
from rtbci.gui.windows.feedback import FeedbackWindow, Retrain
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.runs.description import RunDescription
from rtbci.runs.outputs import Outputs
from rtbci.runs.resolver import describe_feedback_after


class SavePage(Page):
    step = "Save"
    title = "The profile is saved"
    help = "Go straight to feedback, or close this window and come back to it from the home window."
    next_text = "Start feedback"

    def __init__(self, session: WizardSession, retrain: Retrain) -> None:
        super().__init__(session)
        self._retrain = retrain
        self.path: Path | None = None
        self.opened: Window | None = None
        self._where = label()
        self._feedback: RunDescription | None = None
        self.form = FeedbackForm(RunDescription(kind="feedback"))
        self.outputs = OutputsForm(LEFT_AND_RIGHT, Outputs())
        feedback = label("Feedback run", "heading")
        outputs = label("Outputs", "heading")
        both = row((card(feedback, self.form, STRETCH), 1), (card(outputs, self.outputs, STRETCH), 1))
        self._task = card(both, role="", margin=0)
        if session.description.step:
            self.help = "The home window has the design's next run."
            self.next_text = "Finish"
        self.setLayout(column(card(label("Profile", "heading"), self._where), self._task, STRETCH))

    def enter(self) -> None:
        session = self.session
        self.path = session.save()
        self._where.setText(str(self.path))
        self._task.setVisible(not (session.from_files or session.description.step))
        self._feedback = describe_feedback_after(session.description, load_profile(self.path))
        self.form.show_run(self._feedback)
        self.outputs.suggest_keys(self._feedback.classes)

    def accept(self) -> None:
        assert self._feedback
        if self.session.description.step:
            return
        feedback = self._feedback.choose(**self.form.choices(), outputs=self.outputs.outputs())
        if self.session.from_files:
            self.opened = FeedbackSetup(feedback, self._retrain)
        else:
            run = self.session.start_feedback(feedback)
            self.opened = FeedbackWindow(run, self._retrain, self.form.monitor.currentIndex())
        self.opened.show()
