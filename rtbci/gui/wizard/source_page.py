"""Step 1: where the EEG comes from."""

from rtbci.formats import read_recording
from rtbci.gui.forms.source_form import SourceForm
from rtbci.gui.widgets import card, column
from rtbci.gui.wizard.page import Page, WizardSession


class SourcePage(Page):
    step = "Source"
    title = "Where does the EEG come from?"
    help = "Choose the amplifier's stream. You can also train from recordings that you already have."

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.form = SourceForm(
            session.description.source, session.description.recordings, "Recordings on disk", several_files=True
        )
        self.setLayout(column(card(self.form)))

    def refresh(self) -> bool:
        return self.form.choice() is not None

    def accept(self) -> None:
        session = self.session
        choice = self.form.choice()
        from_files = self.form.from_files.isChecked()
        if from_files:
            for path in self.form.files:
                read_recording(path)
            session.switch_off()
            session.choose(recordings=tuple(self.form.files))
        elif choice and (session.choose_source(choice) or session.from_files):
            session.choose(recordings=())
        session.choose(from_files=from_files)

    def leave(self) -> None:
        self.form.release()
