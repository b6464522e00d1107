"""The home window: the participants, and for each their runs and profiles."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from PyQt6.QtCore import QSignalBlocker, QUrl
from PyQt6.QtGui import QDesktopServices, QKeySequence, QShortcut
from PyQt6.QtWidgets import QComboBox, QFileDialog, QListWidget, QSizePolicy

from rtbci.decoding.profile import load_profile
from rtbci.errors import InputError, listing
from rtbci.gui.forms.file_choice import ask_for_recordings
from rtbci.gui.forms.participant_code import CodeEdit
from rtbci.gui.participant.run_view import run_under_way
from rtbci.gui.plots.results import ProgressPlot
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row, set_role
from rtbci.gui.windows.demo_and_replay import DemoChoice, ReplayWindow
from rtbci.gui.windows.design import DesignWindow
from rtbci.gui.windows.feedback_setup import FeedbackSetup
from rtbci.gui.windows.guide import HelpWindow, guide
from rtbci.gui.windows.review import ReportWriter, ReviewWindow
from rtbci.gui.windows.runs_card import RunsCard
from rtbci.gui.wizard import Wizard
from rtbci.records.history import Person, page_name, people
from rtbci.runs.resolver import GAME_TRIALS, describe_run, next_step
from rtbci.storage import home
from rtbci.study.design import allocate, design_path, load_design
from rtbci.study.protocol import Protocol, Step
from rtbci.training.verdict import judge

_NEW = "New participant"


def _window_for(kind: Literal["calibration", "feedback"], participant: str, **choices: Any) -> Window:
    """The window that leads to a run, set up as the participant was last time."""
    description = describe_run(kind, participant=participant, like_last_time=True, **choices)
    return Wizard(description) if kind == "calibration" else FeedbackSetup(description, Wizard.retraining)


def _window_of(person: Person, design: Protocol, step: Step) -> Window:
    """The window that leads to a run of the design."""
    if not person.participant:
        raise InputError("Give a participant code first.")
    allocate(person.participant)  # Refuses a stranger now, and not when all is ready.
    return _window_for(design.steps()[step].kind, person.participant, step=step)


def _write_report(person: Person, everyone: list[Person]) -> Path:
    from rtbci.reports.participant_page import write_participant_report

    path = home() / "reports" / page_name(person, everyone)
    write_participant_report(person, path)
    return path


class HomeWindow(Window):
    """The first entry of `participants` is a new one."""

    def __init__(self) -> None:
        super().__init__("rtbci", 1340, 710)
        self.opened: Window | None = None
        self._people: list[Person] = []
        self._listed: object = None
        self._opened_for: object = None
        self._demo: subprocess.Popen[bytes] | None = None
        self.participants = QListWidget()
        self.profiles = QListWidget()
        self.profiles.setMinimumHeight(40)
        self.profiles.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.code = CodeEdit()
        self._name = label(role="title", wrap=False)
        self.progress = ProgressPlot()
        self.details = label(role="muted")
        self.steps = QComboBox()
        self.next_run = button("Next run", self._next_run, "primary")
        self._design: Protocol | None = None
        self._design_stamp: object = None
        self.start_now = button("Start now", lambda: self._set_up_feedback(None))
        self.calibration = button("Calibrate", self.calibrate)
        self.feedback_run = button("Feedback run", self.feedback)
        self.play = button("Play", self._play)
        self.help = button("Help", lambda: self._open(HelpWindow, "help"))
        QShortcut(QKeySequence("F1"), self).activated.connect(self.help.click)
        self.review = button("Review", self._review)
        self.report = button("Report", self._report)
        self.run_list = RunsCard(self, self.report, self.review)
        self.runs = self.run_list.table
        self._writer = ReportWriter(self)
        self.participants.currentRowChanged.connect(self._show_person)
        self.profiles.currentRowChanged.connect(self._describe)
        self.profiles.itemActivated.connect(self.feedback)
        self.runs.itemActivated.connect(self._review)
        self._lay_out()
        self.refresh()
        every(1000, self.refresh, self)

    @property
    def person(self) -> Person:
        """Who is chosen."""
        index = self.participants.currentRow() - 1
        typed = self.code.text().strip()
        return self._people[index] if index >= 0 else next((p for p in self._people if p.code == typed), Person(typed))

    def calibrate(self) -> None:
        """Open the wizard, with what is known of the participant."""
        person = self._settled_person()
        self._open(lambda: _window_for("calibration", person.participant), ("calibrate", person.code))

    def feedback(self) -> None:
        """Set up a run with the chosen profile."""
        if self.profiles.currentRow() < 0:
            self.tell("A feedback run needs a profile. Calibrate first, or start now without one.")
        else:
            self._set_up_feedback(self.person.profiles[-1 - self.profiles.currentRow()].path)

    def refresh(self) -> None:
        """Look for new runs and profiles, unless one of them is being made."""
        if self._listed is not None and self.isVisible() and run_under_way():
            return
        self._writer.open_when_done()
        found = people()
        listed = [(person.code, person.runs, [own.path for own in person.profiles]) for person in found]
        if self._read_design() or listed != self._listed:
            chosen = self.person.code if self.participants.currentRow() > 0 else self.code.text().strip()
            self._people = found
            self._listed = listed
            codes = [person.code for person in found]
            with QSignalBlocker(self.participants):
                self.participants.clear()
                self.participants.addItems([_NEW, *codes])
                newest = int(bool(codes) and not chosen)
                self.participants.setCurrentRow(1 + codes.index(chosen) if chosen in codes else newest)
            self._show_person()

    def release(self) -> None:
        if self._demo and self._demo.poll() is None:
            self._demo.terminate()
            self._demo.wait()

    def _lay_out(self) -> None:
        others = (
            button("Study design…", lambda: self._open(DesignWindow, "design")),
            button("Other profile…", self._other_profile),
            button("Replay a recording…", self._replay),
            button("Demo", lambda: self._open(lambda: DemoChoice(self._start_demo), "demo")),
            button("Open folder", self._open_folder),
            self.help,
        )
        side = card(label("rtbci", "title"), (self.participants, 1), *others, role="sidebar")
        side.setFixedWidth(220)
        self._welcome = guide()
        progress = card(
            label("Hits across runs", "heading"), (self.progress, 1), self.progress.key, spacing=2, margin=10
        )
        profiles = card(label("Profiles", "heading"), (self.profiles, 1), self.details, spacing=4, margin=10)
        self._past = card((row((progress, 3), (profiles, 2)), 1), (self.run_list, 1), role="", spacing=8, margin=0)
        top = row(self._name, (self.code, 1), STRETCH, self.play, self.start_now, self.calibration, self.feedback_run)
        self._following = card(
            row(label("The study's design", "heading", wrap=False), (self.steps, 1), self.next_run), margin=6
        )
        note = label(f"Research software, not a medical device. Files are in {home()}", "muted")
        self.setLayout(
            row(
                side,
                (
                    column(
                        top,
                        self._following,
                        self.banner,
                        (self._welcome, 1),
                        (self._past, 1),
                        note,
                        margin=12,
                        spacing=8,
                    ),
                    1,
                ),
                spacing=0,
            )
        )

    def _show_person(self) -> None:
        known = self.participants.currentRow() > 0
        person = self.person if known else Person("")
        self._name.setText(person.code if known else _NEW)
        self.code.setVisible(not known)
        self._welcome.setVisible(not known)
        self._past.setVisible(known)
        self.feedback_run.setVisible(bool(person.profiles))
        designed = self._show_design(person)
        set_role(self.feedback_run, "" if designed else "primary")
        set_role(self.calibration, "" if designed or person.profiles else "primary")
        self.progress.show_runs(person.runs)
        self.run_list.show_runs(person.runs)
        for needs_a_run in (self.review, self.report):
            needs_a_run.setEnabled(bool(person.runs))
        self.details.setText("There are none yet. Calibrate to make one.")
        self.profiles.clear()
        self.profiles.addItems(f"{own.name}    {judge(own).headline}" for own in reversed(person.profiles))
        self.profiles.setCurrentRow(0)

    def _read_design(self) -> bool:
        """Whether the data folder's design has changed."""
        stamp = design_path().stat().st_mtime_ns if design_path().is_file() else None
        if stamp == self._design_stamp:
            return False
        self._design_stamp = stamp
        self._design = None
        with self.attempt():
            self._design = load_design()
        return True

    def _show_design(self, person: Person) -> bool:
        """Offer their next run, and return whether there is a design with runs."""
        design = self._design
        self._following.setVisible(bool(design and design.runs))
        self.steps.clear()
        if not (design and design.runs):
            return False
        for step in design.steps():
            self.steps.addItem(design.step_in_words(step))
        self.steps.setPlaceholderText("All its runs are done")
        following = next_step(person, design)
        self.steps.setCurrentIndex(list(design.steps()).index(following) if following else -1)
        return True

    def _next_run(self) -> None:
        person = self._settled_person()
        if self.participants.currentRow() <= 0 and person.runs:  # A known code was typed.
            self.participants.setCurrentRow(1 + self._people.index(person))
        if not self._design or self.steps.currentIndex() < 0:
            self.tell("All runs of the design are done. To do one again, choose it in the list.")
            return
        design = self._design
        step = list(design.steps())[self.steps.currentIndex()]
        self._open(lambda: _window_of(person, design, step), (person.code, step))

    def _report(self) -> None:
        self._writer.start(_write_report, self.person, self._people)
        self.tell("The report is being written…")

    def _describe(self, index: int) -> None:
        if 0 <= index < len(profiles := self.person.profiles):
            profile = profiles[-1 - index]
            self.details.setText(
                f"{judge(profile).figures} Method {profile.recipe.name}; {listing(profile.classes)}; "
                f"{listing(profile.setup.inputs, 5)} at {profile.sample_rate:g} Hz.".strip()
            )

    def _settled_person(self) -> Person:
        if self.participants.currentRow() <= 0:
            self.code.settled_code()
        return self.person

    def _open(self, make: Callable[[], Window], purpose: object) -> None:
        """Open a window, unless the last one has the same purpose and is still there."""
        if self.opened and self.opened.isVisible() and purpose == self._opened_for:
            self.opened.raise_()
            self.opened.activateWindow()
            return
        with self.attempt():
            self.opened = make()
            self._opened_for = purpose
            self.opened.show()

    def _set_up_feedback(self, path: Path | None, whose: Person | None = None) -> None:
        person = whose or self._settled_person()
        self._open(
            lambda: _window_for("feedback", person.participant, profile=load_profile(path) if path else None),
            ("feedback", person.code, path),
        )

    def _play(self) -> None:
        """Set up the game with the chosen profile, or else with a starter."""
        person = self._settled_person()
        chosen = self.profiles.currentRow()
        path = person.profiles[-1 - chosen].path if 0 <= chosen < len(person.profiles) else None
        self._open(
            lambda: _window_for(
                "feedback", person.participant, game_trials=GAME_TRIALS, profile=load_profile(path) if path else None
            ),
            ("play", person.code, path),
        )

    def _review(self) -> None:
        if (line := self.runs.currentRow()) >= 0:
            person = self.person
            index = len(person.runs) - 1 - line
            self._open(lambda: ReviewWindow(person, index, Wizard.retraining), person.runs[index].path)

    def _other_profile(self) -> None:
        if name := QFileDialog.getOpenFileName(self, "Profile", str(home()), "Profiles (*.rtbci);;All files (*)")[0]:
            self._set_up_feedback(Path(name), Person(""))  # The run is that of the profile's own participant.

    def _replay(self) -> None:
        if paths := ask_for_recordings(self, several=False):
            self._open(lambda: ReplayWindow(paths[0]), paths[0])

    def _start_demo(self, words: list[str]) -> None:
        # In a process of its own, because keeping LSL on loopback holds for a whole process.
        if not self._demo or self._demo.poll() is not None:
            self._demo = subprocess.Popen([sys.executable, "-m", "rtbci", "demo", *words])

    def _open_folder(self) -> None:
        with self.attempt():
            home().mkdir(parents=True, exist_ok=True)
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(home())))
