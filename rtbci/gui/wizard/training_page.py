"""Step 5: training, off the GUI thread."""

import threading

from rtbci.errors import explain, listing, without_flags
from rtbci.gui.widgets import STRETCH, button, card, column, label, progress_bar, row
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.reports.erd import erd_maps
from rtbci.reports.head_maps import head_maps
from rtbci.runs.calibration import train_plan
from rtbci.training.train import Cancelled
from rtbci.trials.account import Account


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
        self._thread: threading.Thread | None = None
        self._share = 0.0
        self._failure = ""
        self.setLayout(
            column(
                card(self.status, self._files, self._bar, row(STRETCH, self.again, self.cancel), spacing=14), STRETCH
            )
        )

    def enter(self) -> None:
        self.session.result = None
        self._share = 0.0
        self._failure = ""
        self._cancelled.clear()
        self._files.setText(listing((path.name for path in self.session.plan.recordings), 6))
        self._thread = threading.Thread(target=self._train, name="rtbci-training", daemon=True)
        self._thread.start()

    def refresh(self) -> bool:
        busy = self._thread is not None and self._thread.is_alive()
        self._bar.setValue(round(1000 * self._share))
        self.cancel.setVisible(busy)
        self.again.setVisible(bool(self._failure))
        self.status.setText(self._failure or f"Learning from the trials: {100 * self._share:.0f} %")
        if not busy and self.session.result:
            self.go_on.emit()
        return False

    def leave(self) -> None:
        self._cancelled.set()
        if self._thread:
            self._thread.join()

    def _progress(self, share: float) -> None:
        if self._cancelled.is_set():
            raise Cancelled
        self._share = share

    def _train(self) -> None:
        plan = self.session.plan
        try:
            profile = train_plan(plan, self._progress)
            recordings = Account(plan.open_recordings(), profile.classes).as_counted()
            self.session.result = profile, erd_maps(profile, recordings), head_maps(profile, recordings)
        except Cancelled:
            self._failure = "Cancelled. The recordings are kept."
        except Exception as error:  # This thread has no other way to reach the operator.
            self._failure = without_flags(explain(error))
