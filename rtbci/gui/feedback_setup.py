"""Setting up a feedback run with a saved profile."""

from contextlib import ExitStack, closing
from dataclasses import replace

from rtbci.decoding.profile import Profile
from rtbci.gui.feedback import FeedbackWindow, Retrain, start_feedback
from rtbci.gui.forms import FeedbackForm, SourceForm
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row
from rtbci.session.source import Source, SourceChoice


class FeedbackSetup(Window):
    """Asks for the source and the task, then opens the run."""

    def __init__(self, profile: Profile, choice: SourceChoice, retrain: Retrain) -> None:
        super().__init__("rtbci: feedback run", 760, 700)
        self._profile, self._retrain = profile, retrain
        self.source, self.task = (
            SourceForm(choice, [], "A recording, replayed with its own cues", False),
            FeedbackForm(),
        )
        self.start = button("Start", self._start, "primary")
        self.feedback: FeedbackWindow | None = None
        self.setLayout(
            column(
                label(f"Feedback run with {profile.name}", "title"),
                self.banner,
                (card(self.source), 1),
                card(self.task),
                row(STRETCH, button("Cancel", self.close), self.start),
                margin=24,
            )
        )
        every(100, lambda: self.start.setEnabled(self.source.choice() is not None), self)

    def release(self) -> None:
        self.source.release()

    def _start(self) -> None:
        if choice := self.source.choice():
            options = replace(self.task.options(), trials=0) if choice.replay else self.task.options()
            with self.attempt(), ExitStack() as on_failure:
                source = on_failure.enter_context(closing(Source(choice)))
                self.feedback = start_feedback(
                    self._profile, source, options, self._retrain, self.task.monitor.currentIndex()
                )
                on_failure.pop_all()
                self.close()
