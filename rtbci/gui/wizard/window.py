"""The window that leads through the pages."""

from pathlib import Path

from PyQt6.QtWidgets import QStackedWidget

from rtbci.errors import InputError, explain
from rtbci.gui.forms.file_choice import ask_for_recordings
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row, set_role, unfocusable
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.gui.wizard.recording_page import RecordingPage
from rtbci.gui.wizard.result_pages import TrainingPage, VerdictPage
from rtbci.gui.wizard.save_page import SavePage
from rtbci.gui.wizard.setup_pages import ParticipantPage, SignalPage, SourcePage
from rtbci.runs.description import RunDescription
from rtbci.training.verdict import judge


class Wizard(Window):
    """From the source to a saved profile. Closing it at any point keeps what was recorded and trained."""

    def __init__(self, description: RunDescription, out: Path | None = None) -> None:
        super().__init__("rtbci: calibration", 1240, 700)
        self.session = session = WizardSession(description, out)
        self._recording = RecordingPage(session)
        self._training = TrainingPage(session)
        verdict = VerdictPage(session)
        self.pages: list[Page] = [SourcePage(session), ParticipantPage(session), SignalPage(session)]
        self.pages += [self._recording, self._training, verdict, SavePage(session, Wizard.retraining)]
        self.page = self.pages[0]
        self._stack = QStackedWidget()
        for page in self.pages:
            self._stack.addWidget(page)
            page.changed.connect(self._refresh)
            page.go_on.connect(self._go_on)
            page.problem.connect(self.tell)
        verdict.more.clicked.connect(self._add_trials)
        verdict.use_pair.clicked.connect(self._train_the_best_pair)
        self._steps = [
            label(f"{number}   {page.step}", "step", wrap=False) for number, page in enumerate(self.pages, 1)
        ]
        self._title = label(role="title")
        self._help = label(role="muted")
        self.back = button("Back", self._go_back)
        self.next = button("Next", self._go_on, "primary")
        sidebar = card(*self._steps, STRETCH, role="sidebar", spacing=2)
        sidebar.setFixedWidth(190)
        body = column(
            self._title, self._help, self.banner, (self._stack, 1), row(self.back, STRETCH, self.next), margin=22
        )
        self.setLayout(row(sidebar, (body, 1), spacing=0))
        self._leaving = False
        unfocusable(self.back)
        self._show(self.page)
        every(100, self._refresh, self)
        self.tell("\n".join(description.remarks))

    @classmethod
    def retraining(cls, description: RunDescription) -> "Wizard":
        """A wizard that goes straight to training on the description's recordings."""
        wizard = cls(description)
        wizard.show()
        wizard._show(wizard._training)
        return wizard

    def release(self) -> None:
        self._leaving = True
        self.page.leave()
        self._recording.view.release()
        self.session.switch_off()
        if self.session.result:  # Closing at the verdict must not lose the profile.
            try:
                self.session.save()
            except (InputError, OSError):
                self.session.rescue()

    def _route(self) -> list[Page]:
        return [page for page in self.pages if not (page.needs_stream and self.session.from_files)]

    def _go_on(self) -> None:
        if self._leaving:
            return
        said = judge(self.session.result[0]).warnings if self.session.result else []
        notices = [own for own in self.messages if self.page is self._training and own not in said]
        with self.attempt():
            self.page.accept()
            if self.page is self.pages[-1]:
                self.close()
            else:
                self._show(self._route()[self._route().index(self.page) + 1])
                self.tell("\n".join(notices))

    def _go_back(self) -> None:
        earlier = [page for page in self._route()[: self._route().index(self.page)] if page is not self._training]
        with self.attempt():
            self._show(earlier[-1])

    def _add_trials(self) -> None:
        if not self.session.from_files:
            self._show(self._recording)
        elif paths := ask_for_recordings(self, several=True):
            self.session.add_recordings(paths)
            self._show(self._training)

    def _train_the_best_pair(self) -> None:
        if self.session.result and (pair := judge(self.session.result[0]).best_pair):
            self.session.passed_over = [name for name in self.session.result[0].classes if name not in pair.classes]
            self.session.choose(classes=pair.classes, finds_classes=False)
            self._show(self._training)

    def _show(self, page: Page) -> None:
        if page is not self.page:
            self.page.leave()
        page.enter()
        self.page = page
        self._stack.setCurrentWidget(page)
        self._title.setText(page.title)
        self._help.setText(page.help)
        self._help.setVisible(bool(page.help))
        self.next.setText(page.next_text)
        self.back.setVisible(page is not self.pages[0])
        for step, own in zip(self._steps, self.pages):
            set_role(step, "current" if own is page else "step" if own in self._route() else "skipped")
        self._refresh()

    def _refresh(self) -> None:
        page = self.page
        try:
            ready = page.refresh()
        except (InputError, OSError) as error:
            ready = False
            self.tell(explain(error))
        if page is self.page:
            self.next.setEnabled(ready)
            self.back.setEnabled(not page.busy)
