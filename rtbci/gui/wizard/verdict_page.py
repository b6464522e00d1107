"""Step 6: how well it worked."""

from rtbci.gui.plots import AccuracyPlot, ErdPlot
from rtbci.gui.widgets import button, card, column, label, row, set_role
from rtbci.gui.wizard.page import Page, Session
from rtbci.training.verdict import judge


class VerdictPage(Page):
    step = "Verdict"
    title = "How well did it work?"
    next_text = "Save"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.headline, self.figures, self.advice = label(), label(), label(role="muted")
        self.more = button("Record more trials", lambda: None)
        self._accuracy, self._erd, self._legend = AccuracyPlot(), ErdPlot(), label(role="muted")
        words = card(row((column(self.headline, self.figures, self.advice, spacing=4), 1), self.more, spacing=24))
        accuracy = card(label("Accuracy over the trial", "heading"), (self._accuracy, 1))
        erd = card(label("ERD/ERS: frequency (Hz) over time (s)", "heading"), (self._erd, 1), self._legend)
        self.setLayout(column(words, (row((accuracy, 2), (erd, 3)), 1)))

    def enter(self) -> None:
        assert self.session.result
        profile, maps = self.session.result
        verdict = judge(profile)
        self.headline.setText(verdict.headline)
        set_role(self.headline, "good" if verdict.grade == "good" else "bad")
        self.figures.setText(verdict.figures)
        self.advice.setText(verdict.advice)
        self.more.setText("Add recordings" if self.session.from_files else "Record more trials")
        set_role(self.more, "primary" if profile.training.at_chance else "")
        self._accuracy.show_profile(profile)
        self._erd.show_maps(maps)
        self._legend.setText(
            f"Orange: less power than in {maps.reference}; blue: more. A hand should be orange on the opposite side."
        )
