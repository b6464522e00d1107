"""Setting up a feedback run: the source and its signal, and the task."""

from dataclasses import replace

from PyQt6.QtWidgets import QTabWidget

from rtbci.errors import InputError, explain
from rtbci.gui.forms.channel_table import ChannelTable
from rtbci.gui.forms.outputs_form import OutputsForm
from rtbci.gui.forms.source_form import SourceForm
from rtbci.gui.forms.task_form import FeedbackForm
from rtbci.gui.plots.quality import SignalCheck
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row, show_text
from rtbci.gui.windows.feedback import FeedbackWindow, Retrain, start_feedback
from rtbci.runs.calibration import Plan
from rtbci.runs.next_run import in_words
from rtbci.runs.session import Session
from rtbci.runs.starting import FeedbackPlan
from rtbci.sources.source import SourceChoice


class FeedbackSetup(Window):
    """Start is allowed once the signal is there and fits the profile. `channels` says what is known of the source."""

    def __init__(self, plan: FeedbackPlan, channels: Plan, choice: SourceChoice, retrain: Retrain) -> None:
        super().__init__("rtbci: feedback run", 1180, 700)
        self._profile = plan.profile
        self._retrain = retrain
        self.session = Session(replace(channels, method="auto"), choice)  # A calibration's method has no say here.
        self.source = SourceForm(choice, [], "A recording, replayed with its own cues", False)
        self.task = FeedbackForm(plan)
        self.check = SignalCheck(self.session, brief=True)
        self.channels = ChannelTable()
        self.tabs = QTabWidget()
        self.tabs.addTab(self.check, "Signal check")
        self.tabs.addTab(card(self.channels, row(STRETCH, button("Apply", self.apply_channels))), "Channels")
        self.outputs = OutputsForm(plan.classes, plan.outputs)
        self.task.classes.currentIndexChanged.connect(lambda: self.outputs.suggest_keys(self.task.plan().classes))
        self.tabs.addTab(card(self.outputs, STRETCH), "Outputs")
        self.obstacle = label(role="bad")
        self.start = button("Start", self._start, "primary")
        self.start.setEnabled(False)
        self.feedback: FeedbackWindow | None = None
        title = f"Feedback run with {plan.profile.name}" if plan.profile else "Start now, with no calibration"
        if plan.step:
            title = f"{plan.person}. {in_words(plan.protocol, plan.step)}"
        left = column((card(self.source), 1), card(self.task))
        bottom = row((self.obstacle, 1), STRETCH, button("Cancel", self.close), self.start)
        self.setLayout(
            column(label(title, "title"), self.banner, (row((left, 1), (self.tabs, 1)), 1), bottom, margin=20)
        )
        every(100, self._refresh, self)

    def release(self) -> None:
        self.source.release()
        self.session.switch_off()

    def apply_channels(self) -> None:
        """Listen again, with the names and kinds in the table."""
        with self.attempt():
            self.channels.apply_to(self.session.plan)
            self.session.stop_listening()
            self.tabs.setCurrentIndex(0)

    def _refresh(self) -> None:
        session = self.session
        choice = self.source.choice()
        ready = False
        obstacle = ""
        try:
            if choice and session.choose(choice):
                self.channels.show_channels([], session.plan)
            if not choice:
                self.check.clear("Choose a source.")
            elif own := session.own_channels():
                if not self.channels.channels:
                    self.channels.show_channels(own, session.plan)
                obstacle = session.why_not(self._profile)
            ready = bool(choice) and self.check.refresh()
        except (InputError, OSError) as error:
            obstacle = explain(error)
        show_text(self.obstacle, obstacle)
        self.start.setEnabled(ready and not obstacle)

    def _start(self) -> None:
        with self.attempt():
            session = self.session
            plan = replace(self.task.plan(), outputs=self.outputs.outputs())
            plan = replace(plan, starter=replace(plan.starter, without=session.plan.unused(session.listen().channels)))
            with session.handing_over() as (stream, source):
                self.feedback = start_feedback(plan, stream, source, self._retrain, self.task.monitor.currentIndex())
            self.close()
