"""Steps 1 to 3, before any trial: the source; the person, the classes and the channels; and the signal check."""

from contextlib import suppress
from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit

from rtbci.decoding.events import CUED_CLASSES
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError, listing
from rtbci.formats import read_recording
from rtbci.formats.recording import Recording
from rtbci.gui.forms.channel_table import ChannelTable
from rtbci.gui.forms.participant_code import CodeEdit
from rtbci.gui.forms.source_form import SourceForm
from rtbci.gui.plots.quality import SignalCheck
from rtbci.gui.widgets import STRETCH, card, column, label, row
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.intake.words import classes_of, marker_code
from rtbci.live.health import health
from rtbci.records.record import record_of
from rtbci.study.design import allocate
from rtbci.trials.classes import marker_codes, markers_in_words, settle_classes, with_class_cues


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


class ParticipantPage(Page):
    step = "Participant"
    title = "Who takes part, and what will they imagine?"
    help = (
        "If left against right fails, one hand against rest often works. "
        "With three or four classes, the verdict finds the best pair."
    )

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.code = CodeEdit(session.description.participant)
        self.classes = [(QCheckBox(), QLineEdit(name), QLineEdit(str(code))) for name, code in CUED_CLASSES.items()]
        grid = QGridLayout()
        grid.setVerticalSpacing(3)
        grid.addWidget(label("Name", "muted"), 0, 1)
        grid.addWidget(label("Marker", "muted"), 0, 2)
        for line, widgets in enumerate(self.classes, 1):
            for place, widget in enumerate(widgets):
                grid.addWidget(widget, line, place)
        self._markers = label(role="muted")
        self.channels = ChannelTable()
        self._recordings: list[Recording] = []
        first = session.description.method
        self._methods = [first, *(name for name in sorted(methods(), key="auto".__ne__) if name != first)]
        self.method = QComboBox()
        self.rest = QCheckBox("With a rest state")
        self.method.addItems(each if isinstance(each, str) else f"{each.name}, as before" for each in self._methods)
        self.rest.setChecked(session.description.recipe().rest)
        decoder = card(row(label("Method", "heading", wrap=False), self.method, self.rest, STRETCH))
        person = card(label("Participant code", "heading"), self.code)
        classes = card(label("Classes: tick two to four", "heading"), grid, self._markers, STRETCH)
        channels = card(label("Channels", "heading"), (self.channels, 1))
        for fixed_by_a_design in (person, classes, decoder):
            fixed_by_a_design.setEnabled(session.description.step is None)
        self.setLayout(row((column(person, (classes, 1), decoder), 1), (channels, 1)))

    def enter(self) -> None:
        run = self.session.description
        classes = run.classes
        self._markers.setText("")
        self._recordings = []
        if run.from_files:
            recordings = [read_recording(path) for path in run.recordings]
            self._recordings = recordings
            self._markers.setText(markers_in_words(recordings, 12))
            if run.finds_classes:
                with suppress(InputError):  # Then the operator names them.
                    classes = settle_classes(recordings, None)[1]
            said = run.channels
            if not said.names and (record := record_of(run.recordings[0])):
                said = replace(said, names=record.channels, named_for=recordings[0].channels)
            self.channels.show_channels(recordings[0].described, said)
        else:
            self.channels.show_channels([], run.channels)
        self._show_classes(classes)

    def refresh(self) -> bool:
        if not self.session.from_files and not self.channels.channels:
            self.channels.note.setText(health(self.session.listen()).headline)
            if own := self.session.own_channels():
                self.channels.show_channels(own, self.session.description.channels)
        return bool(self.channels.channels)

    def accept(self) -> None:
        session, before = self.session, self.session.description
        code = self.code.settled_code()
        if before.from_files:
            session.choose(participant=code)
        elif code or before.source.simulated:
            allocate(code, before.protocol_file)  # Refuses a stranger now, and not when all is ready.
            session.set_participant(code)
        else:
            raise InputError("Give a participant code, so that the files can be told apart.")
        ticked = [(name.text().strip(), marker.text().strip()) for use, name, marker in self.classes if use.isChecked()]
        if classes_of(ticked) != before.classes:
            session.passed_over = []
            ticked.sort(key=lambda own: own[0].casefold() != "rest")  # A switch is positive for its movement.
            if not before.from_files:
                session.choose(recordings=())
        classes = classes_of(ticked)
        method = self._methods[self.method.currentIndex()]
        session.choose(classes=classes, finds_classes=False, method=method, rest=self.rest.isChecked())
        found = marker_codes(with_class_cues(self._recordings, classes))
        absent = [name for name, code in classes.items() if code not in found]
        if absent and before.from_files:
            raise InputError(
                f"The recordings have no cue for {listing(absent)}. Give each class one of the markers found."
            )
        said = self.channels.choice(session.description)
        session.choose(channels=said)
        if replace(said, named_for=before.channels.named_for) != before.channels:
            session.stop_listening()  # The next loop takes the channels as they are now known.

    def _show_classes(self, classes: dict[str, int]) -> None:
        others = [
            (name, code) for name, code in CUED_CLASSES.items() if name not in classes and code not in classes.values()
        ]
        conditions = {marker_code(name): name for recording in self._recordings for name in recording.conditions}
        for (use, name_box, marker), (name, code) in zip(self.classes, [*classes.items(), *others]):
            use.setChecked(name in classes)
            name_box.setText(name)
            marker.setText(conditions.get(code, str(code)))
            marker.setEnabled(self.session.from_files)


class SignalPage(Page):
    step = "Signal check"
    title = "Is the signal good?"
    help = "Ask the participant to sit still and relax. Fix what is marked, then go on."
    needs_stream = True

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.check = SignalCheck(session)
        self.setLayout(column(self.check))

    def refresh(self) -> bool:
        return self.check.refresh()
