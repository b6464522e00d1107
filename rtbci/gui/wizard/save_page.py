"""Step 7: the saved profile, and on to feedback."""

from dataclasses import replace
from pathlib import Path

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import load_profile
from rtbci.gui.forms.outputs_form import OutputsForm
from rtbci.gui.forms.task_form import FeedbackForm
from rtbci.gui.widgets import STRETCH, Window, card, column, label, row
from rtbci.gui.windows.feedback import Retrain, start_feedback
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.runs.calibration import Plan
from rtbci.runs.outputs import Outputs
from rtbci.runs.starting import FIRST_RUN, FeedbackPlan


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
        self.form = FeedbackForm(FeedbackPlan(None))
        self.outputs = OutputsForm(LEFT_AND_RIGHT, Outputs())
        feedback = label("Feedback run", "heading")
        outputs = label("Outputs", "heading")
        both = row((card(feedback, self.form, STRETCH), 1), (card(outputs, self.outputs, STRETCH), 1))
        self._task = card(both, role="", margin=0)
        if session.plan.step:
            self.help = "The home window has the design's next run."
            self.next_text = "Finish"
        self.setLayout(column(card(label("Profile", "heading"), self._where), self._task, STRETCH))

    def enter(self) -> None:
        session = self.session
        self.path = session.save()
        self._where.setText(str(self.path))
        self._task.setVisible(not (session.from_files or session.plan.step))
        self.form.show_plan(FeedbackPlan(load_profile(self.path), FIRST_RUN, protocol=session.plan.protocol))
        self.outputs.suggest_keys(self.form.plan().classes)

    def accept(self) -> None:
        session = self.session
        plan = replace(self.form.plan(), outputs=self.outputs.outputs())
        if session.plan.step:
            return
        if session.from_files:
            self.opened = FeedbackSetup(plan, Plan(), session.choice, self._retrain)
            self.opened.show()
        else:
            with session.handing_over() as (stream, source):
                self.opened = start_feedback(plan, stream, source, self._retrain, self.form.monitor.currentIndex())
