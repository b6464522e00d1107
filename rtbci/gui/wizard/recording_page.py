"""Step 4: the cued recording."""

from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QListWidget, QSpinBox

from rtbci.errors import InputError, explain
from rtbci.gui.forms.protocol_window import ProtocolWindow
from rtbci.gui.participant.run_view import RunView, ScreenChoice
from rtbci.gui.plots.quality import RunMonitor
from rtbci.gui.widgets import STRETCH, button, card, column, label, progress_bar, row, set_role, show_text, unfocusable
from rtbci.gui.wizard.page import Page, WizardSession
from rtbci.live.health import health
from rtbci.runs.engine import Run
from rtbci.runs.scene import empty_scene
from rtbci.runs.scripts import Phase
from rtbci.study.protocol import Protocol
from rtbci.training.data.dataset import MIN_TRIALS


class RecordingPage(Page):
    step = "Recording"
    title = "Record the trials"
    next_text = "Train"
    needs_stream = True

    def __init__(self, session: WizardSession) -> None:
        super().__init__(session)
        self.view = RunView()
        self.screen_choice = ScreenChoice()
        self._bar = progress_bar()
        self.monitor = RunMonitor()
        self.trials = QSpinBox()
        self.feedback = QCheckBox("With feedback")
        self.kept = QListWidget()
        self.trials.setRange(MIN_TRIALS, 200)
        self.trials.setValue(session.description.trials)
        self.feedback.setChecked(session.description.feedback)
        self.editor: ProtocolWindow | None = None
        self.protocol = button("Protocol…", self._edit)
        self.start = button("Start", self._start, "primary")
        self.pause = button("Pause", self.view.toggle_pause)
        self.stop = button("Stop and keep", self.view.stop)
        self.skip = button("Skip", lambda: self.view.run.script.cut_short() if self.view.run else None)
        self.leave_out = button("Leave this run out", self._leave_out)
        self.status = label()
        self._note = label(role="muted")
        self.screen_choice.activated.connect(lambda choice: self.view.show_on(choice) if self.busy else None)
        self.view.ended.connect(self._ended)
        unfocusable(self.start, self.pause, self.stop, self.skip, self.screen_choice)
        self._settings = label("Trials a class", wrap=False), self.trials, self.feedback, self.protocol
        for fixed_by_a_design in self._settings:
            fixed_by_a_design.setEnabled(session.description.step is None)
        controls = row(*self._settings, self.screen_choice, STRETCH, self.skip, self.pause, self.stop, self.start)
        self._watching = card((self.monitor, 1), (self.monitor.traces, 1))
        self._keeping = card(label("Runs kept so far", "heading"), self.kept, self.leave_out)
        for side in (self._watching, self._keeping):
            side.setFixedWidth(300)
        middle = row((self.view, 1), self._watching, self._keeping)
        self.setLayout(column(controls, (middle, 1), self._bar, row((self.status, 1), (self._note, 1))))
        for widget in (self.skip, self.pause, self.stop, self._watching):
            widget.hide()
        self._refreshes = 0

    @property
    def busy(self) -> bool:
        return self.view.run is not None and not self.view.run.closed

    def enter(self) -> None:
        description = self.session.description
        scene = empty_scene(description.classes, description.protocol)
        self.view.preview.present(replace(scene, message="Press Start when ready"))
        self._bar.setValue(0)
        self.kept.clear()
        self.kept.addItems(path.name for path in self.session.description.recordings)
        self.kept.setCurrentRow(self.kept.count() - 1)

    def refresh(self) -> bool:
        run = self.view.run if self.busy else None
        description = self.session.description
        during = (self.pause, self.stop, self._watching)
        before = (self.start, *self._settings)
        for widget in before if run else (*during, self.skip):  # First, since both at once would widen the window.
            widget.hide()
        for widget in during if run else before:
            widget.show()
        self.skip.setVisible(run is not None and run.script.phase in (Phase.BREAK, Phase.INSTRUCTIONS))
        self._keeping.setVisible(run is None and bool(description.recordings))
        state = health(run.loop, run.problem) if run else health(self.session.listen())
        set_role(self.status, "" if state.good else "bad")
        progress = self._show_run(run) if run else self._show_duration()
        self.status.setText(progress if state.good else state.headline)
        return run is None and bool(description.recordings)

    def accept(self) -> None:
        self.session.stop_listening()

    def leave(self) -> None:
        self.view.stop()

    def _show_duration(self) -> str:
        session = self.session
        description = self.session.description
        ready = session.listen().has_signal and bool(session.qualities())
        obstacle = session.why_no_feedback() if ready else ""
        self.start.setEnabled(ready)
        self.feedback.setEnabled(not (obstacle or description.step))
        show_text(self._note, obstacle and f"There will be no feedback. {obstacle}")
        minutes = description.protocol.calibration_s(self.trials.value() * len(description.classes)) / 60
        return f"This takes about {max(minutes, 1):.0f} min. The participant's screen gives the instructions."

    def _show_run(self, run: Run) -> str:
        self.pause.setText("Go on" if run.script.paused else "Pause")
        self._bar.setValue(1000 * run.script.done // run.script.total)
        self._refreshes += 1
        self.monitor.refresh(run, with_traces=not self._refreshes % 2)
        learning = "Learning from the trials so far…" if run.retraining and run.retraining.busy else ""
        show_text(self._note, learning or run.source.problem or health(run.loop, run.problem).recording)
        again = f", {rejected} rejected" if (rejected := run.record.tally.rejected) else ""
        return f"{run.script.done} of {run.script.total} trials done{again}. P pauses; Esc leaves full screen."

    def _edit(self) -> None:
        description = self.session.description
        self.editor = ProtocolWindow(description.protocol, list(description.classes), self._use)
        self.editor.show()

    def _use(self, protocol: Protocol) -> None:
        self.session.choose(protocol=protocol)
        self.trials.setValue(protocol.trials_per_class or self.trials.value())

    def _leave_out(self) -> None:
        if self.kept.currentRow() >= 0:
            kept = list(self.session.description.recordings)
            del kept[self.kept.currentRow()]  # Its files stay, and it is in the history.
            self.session.choose(recordings=tuple(kept))
            self.enter()

    def _start(self) -> None:
        self.session.choose(trials=self.trials.value(), feedback=self.feedback.isChecked())
        try:
            self.view.start(self.session.start_calibration())
        except (InputError, OSError) as error:
            self.problem.emit(explain(error))
        else:
            self.view.show_on(self.screen_choice.currentIndex())
            self.changed.emit()

    def _ended(self, error: str) -> None:
        run = self.view.run
        assert run
        recorder = run.loop.recorder
        if recorder and run.script.done and recorder.path.exists():
            self.session.add_recordings([recorder.path])
        if trouble := error or run.problem:
            self.problem.emit(trouble)
        if run.finished and not trouble:
            self.go_on.emit()
        else:
            self.enter()
