"""Step 2: the person, the classes and the channels."""

from PyQt6.QtWidgets import QCheckBox, QComboBox, QGridLayout, QLineEdit

from rtbci.decoding.events import CUED_CLASSES, LEFT_AND_RIGHT
from rtbci.decoding.recipe import methods
from rtbci.errors import InputError, listing
from rtbci.formats import read_recording
from rtbci.gui.forms.channel_table import ChannelTable
from rtbci.gui.forms.participant_code import CodeEdit
from rtbci.gui.widgets import STRETCH, card, column, label, row
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.intake.words import classes_of
from rtbci.live.health import health
from rtbci.records.record import record_of
from rtbci.study.design import allocate
from rtbci.trials.finding import graz_classes_in, marker_codes, marker_counts


class ParticipantPage(Page):
    step = "Participant"
    title = "Who takes part, and what will they imagine?"
    help = (
        "If left against right fails, one hand against rest often works. "
        "With three or four classes, the verdict finds the best pair."
    )

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.code = CodeEdit(session.plan.participant)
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
        self._codes_found: set[int] = set()
        own = session.plan.method
        self._methods = [own, *(name for name in sorted(methods(), key="auto".__ne__) if name != own)]
        self.method = QComboBox()
        self.rest = QCheckBox("With a rest state")
        self.method.addItems(each if isinstance(each, str) else each.name for each in self._methods)
        self.rest.setChecked(session.plan.rest)
        decoder = card(row(label("Method", "heading", wrap=False), self.method, self.rest, STRETCH))
        person = card(label("Participant code", "heading"), self.code)
        classes = card(label("Classes: tick two to four", "heading"), grid, self._markers, STRETCH)
        channels = card(label("Channels", "heading"), (self.channels, 1))
        for fixed_by_a_design in (person, classes, decoder):
            fixed_by_a_design.setEnabled(session.plan.step is None)
        self.setLayout(row((column(person, (classes, 1), decoder), 1), (channels, 1)))

    def enter(self) -> None:
        plan = self.session.plan
        classes = self.session.plan.classes
        self._markers.setText("")
        if self.session.from_files:
            recordings = [read_recording(path) for path in plan.recordings]
            found = marker_counts(recordings)
            self._markers.setText(f"Markers found: {listing((f'{m[:20]} ({n})' for m, n in found.most_common()), 12)}")
            self._codes_found = marker_codes(recordings)
            classes = classes or graz_classes_in(self._codes_found)
            if not plan.channel_names and (record := record_of(plan.recordings[0])):
                plan.channel_names = record.channels
                plan.named_for = recordings[0].channels
            self.channels.show_channels(recordings[0].described, plan)
        else:
            self.channels.show_channels([], plan)
        self._show_classes(classes or LEFT_AND_RIGHT)

    def refresh(self) -> bool:
        if not self.session.from_files and not self.channels.channels:
            self.channels.note.setText(health(self.session.listen()).headline)
            if own := self.session.own_channels():
                self.channels.show_channels(own, self.session.plan)
        return bool(self.channels.channels)

    def accept(self) -> None:
        plan = self.session.plan
        code = self.code.settled_code()
        if not code and not self.session.from_files and not self.session.choice.simulated:
            raise InputError("Give a participant code, so that the files can be told apart.")
        if self.session.from_files:
            plan.participant = code
        else:
            allocate(code, plan.protocol)  # Refuses a stranger now, and not when all is ready.
        self.session.set_participant(code)
        ticked = [(name.text().strip(), marker.text().strip()) for use, name, marker in self.classes if use.isChecked()]
        if classes_of(ticked) != plan.classes:
            plan.passed_over = []
            ticked.sort(key=lambda own: own[0].casefold() != "rest")  # A switch is positive for its movement.
        if classes_of(ticked) != (plan.classes or LEFT_AND_RIGHT) and not self.session.from_files:
            plan.recordings = []
        plan.classes = classes_of(ticked)
        absent = [name for name, code in plan.classes.items() if code not in self._codes_found]
        if absent and self.session.from_files:
            raise InputError(
                f"The recordings have no cue for {listing(absent)}. Give each class one of the markers found."
            )
        before = plan.channel_names, plan.kinds, plan.channels, plan.without
        plan.method, plan.rest = self._methods[self.method.currentIndex()], self.rest.isChecked()
        self.channels.apply_to(plan)
        if before != (plan.channel_names, plan.kinds, plan.channels, plan.without):
            self.session.stop_listening()  # The next loop takes the channels as they are now known.

    def _show_classes(self, classes: dict[str, int]) -> None:
        others = [
            (name, code) for name, code in CUED_CLASSES.items() if name not in classes and code not in classes.values()
        ]
        for (use, name_box, marker), (name, code) in zip(self.classes, [*classes.items(), *others]):
            use.setChecked(name in classes)
            name_box.setText(name)
            marker.setText(str(code))
            marker.setEnabled(self.session.from_files)
