"""Steps 5 and 6: training, off the GUI thread, and how well it worked."""

import threading

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QTabWidget

from rtbci.background import Job
from rtbci.decoding.profile import Profile
from rtbci.errors import explain, listing
from rtbci.flags import without_flags
from rtbci.gui.plots.head import HeadPlot
from rtbci.gui.plots.results import AccuracyPlot, ErdPlot, RSquaredPlot
from rtbci.gui.widgets import (
    STRETCH,
    button,
    card,
    column,
    fill,
    label,
    listing_table,
    progress_bar,
    row,
    scrolling,
    set_role,
    show_text,
)
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.reports.erd import epochs_for, erd_maps
from rtbci.reports.head_maps import HeadMaps, head_maps
from rtbci.runs.calibration import train_on
from rtbci.training.verdict import Grade, judge
from rtbci.trials.account import Account
from rtbci.trials.classes import with_class_cues

_MOST_MAPS = 6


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
        opened = with_class_cues([run.channels.open(path) for path in run.recordings], profile.classes)
        recordings = Account(opened, profile.classes).as_counted()
        maps = erd_maps(epochs_for(profile, recordings), list(profile.classes))
        self.session.result = profile, maps, head_maps(profile, recordings)


class VerdictPage(Page):
    step = "Verdict"
    title = "How well did it work?"
    next_text = "Save"

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.headline = label()
        self.figures = label()
        self.advice = label(role="muted")
        self.warnings = label(role="bad")
        self._accuracy_title = label(role="heading")
        self.more = button("Record more trials", lambda: None)
        self.pair = label()
        self.use_pair = button("Use this pair", lambda: None, "primary")
        self._accuracy = AccuracyPlot()
        self._erd = ErdPlot()
        self._legend = label(role="muted")
        self._r_squared = RSquaredPlot()
        self.confusion = listing_table([])
        self._key = label(role="muted")
        self.heads = [(HeadPlot(90), label(role="muted", wrap=False)) for _ in range(_MOST_MAPS)]
        self._grid = QGridLayout()
        words = column(self.headline, self.figures, self.advice, spacing=4)
        accuracy = card(self._accuracy_title, (self._accuracy, 1))
        erd = card(label("ERD/ERS: frequency (Hz) over time (s)", "heading"), (self._erd, 1), self._legend)
        self.tabs = QTabWidget()
        self.tabs.addTab(card((row((accuracy, 2), (erd, 3)), 1), role="", margin=0), "Over the trial")
        r_squared = card(label("r² by channel and frequency", "heading"), (self._r_squared, 1))
        self.tabs.addTab(
            card((row((card((self._grid, 1), self._key), 3), (r_squared, 2)), 1), role="", margin=0), "On the head"
        )
        self.tabs.addTab(card(self.confusion), "Confusion")
        plots = scrolling(self.tabs)  # Where room is short, the plots give way to the warnings.
        top = card(
            row((words, 1), self.more, spacing=24), row((self.pair, 1), self.use_pair, spacing=24), self.warnings
        )
        self.setLayout(column(top, (plots, 1), spacing=6))

    def enter(self) -> None:
        assert self.session.result
        profile, maps, head = self.session.result
        verdict = judge(profile, fixed_classes=self.session.description.has_fixed_classes)
        self.headline.setText(verdict.headline)
        set_role(self.headline, "good" if verdict.grade is Grade.GOOD else "bad")
        self.figures.setText(verdict.figures)
        self.advice.setText(verdict.advice)
        show_text(self.warnings, "\n".join(verdict.warnings))
        self.more.setText("Add recordings" if self.session.from_files else "Record more trials")
        set_role(self.more, "primary" if profile.training.at_chance else "")
        pair = verdict.best_pair
        show_text(self.pair, pair.words if pair else "")
        self.use_pair.setVisible(pair is not None)
        confounded = verdict.grade is Grade.CONFOUNDED
        self._accuracy_title.setText("Accuracy, perhaps from drift" if confounded else "Accuracy over the trial")
        self._accuracy.show_profile(profile)
        self._erd.show_maps(maps)
        self._legend.setText(
            f"Orange: less power than in {maps.reference}; blue: more. A hand should be orange on the opposite side."
        )
        self._show_head(head)
        self._show_confusion(profile)

    def _show_head(self, maps: HeadMaps) -> None:
        shown = [*maps.patterns, *maps.differences] if maps.placed.any() else []
        for number, (head, title) in enumerate(self.heads):
            line, place = divmod(number, max(len(shown) // 2, 2) if len(shown) % 2 == 0 else 3)
            self._grid.addWidget(title, 2 * line, place, Qt.AlignmentFlag.AlignHCenter)
            self._grid.addWidget(head, 2 * line + 1, place)
            self._grid.setRowStretch(2 * line + 1, int(line < 2))
            for widget in (head, title):
                widget.setVisible(number < len(shown))
        for (head, title), own in zip(self.heads, shown):
            head.show_map(maps, own)
            title.setText(own.title)
        self._key.setText(
            f"A pattern is orange where power falls as the output turns to that class, to r = {-shown[0].limit:.1f}. "
            f"r² is blue where the classes differ, up to {shown[-1].limit:.2f}."
            if shown
            else "The channels have no known places, so there are no scalp maps."
        )
        self._r_squared.show_maps(maps)

    def _show_confusion(self, profile: Profile) -> None:
        names = list(profile.classes)
        counts = profile.training.control.confusion if profile.training.control else []
        self.tabs.setTabVisible(2, len(names) > 2)
        self.confusion.setColumnCount(len(names) + 1)
        self.confusion.setHorizontalHeaderLabels(["Cue", *(f"taken for {name}" for name in names)])
        fill(self.confusion, [[name, *(f"{count:g}" for count in own)] for name, own in zip(names, counts)])
        self.confusion.resizeColumnsToContents()
