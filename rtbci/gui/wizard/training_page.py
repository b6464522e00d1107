"""Step 5: training, off the GUI thread."""

import threading

from rtbci.background import Job
from rtbci.errors import explain, listing, without_flags
from rtbci.gui.widgets import STRETCH, button, card, column, label, progress_bar, row
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.reports.erd import epochs_for, erd_maps
from rtbci.reports.head_maps import head_maps
from rtbci.runs.calibration import train_on
from rtbci.trials.account import Account


class _Cancelled(Exception):
    """Ends a training from inside its progress callback."""


class TrainingPage(Page):
    step = "Training"
    title = "Training"
    help = (
        "The participant can rest. Each trial is tested on a decoder that has not seen it, to get an honest accuracy."
    )

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self._bar = progress_bar()
        self.status = label(role="heading")
        self._files = label(role="muted")
        self._cancelled = threading.Event()
        self.cancel = button("Cancel", self._cancelled.set)
        self.again = button("Train again", self.enter)
        self._job: Job[None] | None = None
        self._share = 0.0
        self.setLayout(
            column(
                card(self.status, self._files, self._bar, row(STRETCH, self.again, self.cancel), spacing=14), STRETCH
            )
        )

    def enter(self) -> None:
        self.session.result = None
        self._share = 0.0
        self._cancelled.clear()
        self._files.setText(listing((path.name for path in self.session.description.recordings), 6))
        self._job = Job("training", self._train)

    def refresh(self) -> bool:
        assert self._job
        busy, error = self._job.busy, self._job.error
        self._bar.setValue(round(1000 * self._share))
        self.cancel.setVisible(busy)
        self.again.setVisible(error is not None)
        progress = f"Learning from the trials: {100 * self._share:.0f} %"
        self.status.setText(without_flags(explain(error)) if error else progress)
        if not busy and self.session.result:
            self.go_on.emit()
        return False

    def leave(self) -> None:
        self._cancelled.set()
        if self._job:
            self._job.wait()

    def _progress(self, share: float) -> None:
        if self._cancelled.is_set():
            raise _Cancelled("Cancelled. The recordings are kept.")
        self._share = share

    def _train(self) -> None:
        run = self.session.description
        profile = train_on(run, self._progress, self.session.passed_over)
        recordings = Account([run.channels.open(path) for path in run.recordings], profile.classes).as_counted()
        maps = erd_maps(epochs_for(profile, recordings), list(profile.classes))
        self.session.result = profile, maps, head_maps(profile, recordings)
