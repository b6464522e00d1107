"""Step 6: how well it worked."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QGridLayout, QTabWidget

from rtbci.decoding.profile import Profile
from rtbci.gui.plots.head import HeadPlot
from rtbci.gui.plots.results import AccuracyPlot, ErdPlot, RSquaredPlot
from rtbci.gui.widgets import button, card, column, fill, label, listing_table, row, scrolling, set_role, show_text
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.reports.head_maps import HeadMaps
from rtbci.training.verdict import Grade, judge

_MOST_MAPS = 6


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
        verdict = judge(profile)
        self.headline.setText(verdict.headline)
        set_role(self.headline, "good" if verdict.grade is Grade.GOOD else "bad")
        self.figures.setText(verdict.figures)
        self.advice.setText(verdict.advice)
        show_text(self.warnings, "\n".join(verdict.warnings))
        self.more.setText("Add recordings" if self.session.from_files else "Record more trials")
        set_role(self.more, "primary" if profile.training.at_chance else "")
        pair = None if self.session.description.step else verdict.best_pair  # A design has fixed the classes.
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
