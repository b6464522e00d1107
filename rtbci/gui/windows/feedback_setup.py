"""Setting up a feedback run: the source and its signal, and the task."""

from PyQt6.QtWidgets import QTabWidget

from rtbci.errors import InputError, explain
from rtbci.gui.forms.channel_table import ChannelTable
from rtbci.gui.forms.outputs_form import OutputsForm
from rtbci.gui.forms.source_form import SourceForm
from rtbci.gui.forms.task_form import FeedbackForm
from rtbci.gui.plots.quality import SignalCheck
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row, show_text
from rtbci.gui.windows.feedback import FeedbackWindow, Retrain
from rtbci.runs.description import RunDescription
from rtbci.runs.session import Session


class FeedbackSetup(Window):
    """Start is allowed once the signal is there and fits the profile."""

    def __init__(self, description: RunDescription, retrain: Retrain) -> None:
        super().__init__("rtbci: feedback run", 1180, 700)
        self._retrain = retrain
        self.session = Session(description)
        self.source = SourceForm(description.source, [], "A recording, replayed with its own cues", False)
        if description.game_trials:  # A replay cannot answer the game's cues.
            self.source.hide_files()
        self.task = FeedbackForm(description)
        self.check = SignalCheck(self.session, brief=True)
        self.channels = ChannelTable()
        self.tabs = QTabWidget()
        self.tabs.addTab(self.check, "Signal check")
        self.tabs.addTab(card(self.channels, row(STRETCH, button("Apply", self.apply_channels))), "Channels")
        self.outputs = OutputsForm(description.classes, description.outputs)
        self.task.classes.currentIndexChanged.connect(lambda: self.outputs.suggest_keys(self.task.chosen_classes()))
        self.tabs.addTab(card(self.outputs, STRETCH), "Outputs")
        self.obstacle = label(role="bad")
        self.start = button("Start", self._start, "primary")
        self.start.setEnabled(False)
        self.feedback: FeedbackWindow | None = None
        title = (
            f"Feedback run with {description.profile.name}" if description.profile else "Start now, with no calibration"
        )
        if description.game_trials:
            title = f"Play, with {description.profile.name if description.profile else 'no calibration'}"
        if description.step:
            title = f"{description.participant}. {description.protocol.step_in_words(description.step)}"
        left = column((card(self.source), 1), card(self.task))
        bottom = row((self.obstacle, 1), STRETCH, button("Cancel", self.close), self.start)
        self.setLayout(
            column(label(title, "title"), self.banner, (row((left, 1), (self.tabs, 1)), 1), bottom, margin=20)
        )
        every(100, self._refresh, self)
        self.tell("\n".join(description.remarks))

    def release(self) -> None:
        self.source.release()
        self.session.switch_off()

    def apply_channels(self) -> None:
        """Listen again, with the names and kinds in the table."""
        with self.attempt():
            self.session.choose(channels=self.channels.choice(self.session.description))
            self.session.stop_listening()
            self.tabs.setCurrentIndex(0)

    def _refresh(self) -> None:
        session = self.session
        choice = self.source.choice()
        ready = False
        obstacle = ""
        try:
            if choice and session.choose_source(choice):
                self.channels.show_channels([], session.description.channels)
            if not choice:
                self.check.clear("Choose a source.")
            elif own := session.own_channels():
                if not self.channels.channels:
                    self.channels.show_channels(own, session.description.channels)
                obstacle = session.why_no_run()
            ready = bool(choice) and self.check.refresh()
        except (InputError, OSError) as error:
            obstacle = explain(error)
        show_text(self.obstacle, obstacle)
        self.start.setEnabled(ready and not obstacle)

    def _start(self) -> None:
        with self.attempt():
            self.session.choose(**self.task.choices(), outputs=self.outputs.outputs())
            run = self.session.start_feedback(self.session.description)
            self.feedback = FeedbackWindow(run, self._retrain, self.task.monitor.currentIndex())
            self.feedback.show()
            self.feedback.open_game()
            self.close()
