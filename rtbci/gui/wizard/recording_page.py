"""Step 4: the cued recording."""

from PyQt6.QtWidgets import QSpinBox

from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.errors import InputError, explain
from rtbci.gui.run_view import RunView, ScreenChoice
from rtbci.gui.widgets import STRETCH, button, column, label, progress_bar, row, set_role
from rtbci.gui.wizard.page import Page, Session
from rtbci.live.health import health
from rtbci.session.paradigm import Phase, Timing
from rtbci.session.run import Scene, calibration_run
from rtbci.session.task import directions
from rtbci.training.dataset import MIN_TRIALS


class RecordingPage(Page):
    step = "Recording"
    title = "Record the trials"
    help = (
        "Tell the participant: look at the cross and keep still. When an arrow comes, feel that movement without "
        "making it, over and over, until the cross goes."
    )
    next_text = "Train"
    needs_stream = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.view, self._screen, self._bar = RunView(), ScreenChoice(), progress_bar()
        self.trials = QSpinBox()
        self.trials.setRange(MIN_TRIALS, 200)
        self.trials.setValue(session.plan.trials)
        self.start = button("Start", self._start, "primary")
        self.pause = button("Pause", self.view.toggle_pause)
        self.skip = button("End the break", self._end_break)
        self.stop = button("Stop and keep", self.view.stop)
        self.status, self._recording = label(), label(role="muted")
        self._screen.activated.connect(lambda choice: self.view.show_on(choice) if self._running else None)
        self.view.ended.connect(self._ended)
        settings = label("Trials a class", wrap=False), self.trials, self._screen
        controls = row(*settings, STRETCH, self.skip, self.pause, self.stop, self.start)
        self.setLayout(column(controls, (self.view, 1), self._bar, row((self.status, 1), (self._recording, 1))))

    @property
    def _running(self) -> bool:
        return self.view.run is not None and not self.view.run.closed

    def enter(self) -> None:
        classes = list(self.session.plan.classes or LEFT_AND_RIGHT)
        self.view.preview.present(
            Scene(classes, directions(classes), None, Phase.READY, message="Press Start when ready")
        )
        self._bar.setValue(0)

    def refresh(self) -> bool:
        run, plan = self.view.run if self._running else None, self.session.plan
        for widget in (self.pause, self.stop):
            widget.setVisible(run is not None)
        self.skip.setVisible(run is not None and run.script.phase is Phase.BREAK)
        self.start.setVisible(run is None)
        self.trials.setEnabled(run is None)
        state = health(loop := run.loop if run else self.session.listen())
        self.start.setEnabled(loop.has_signal)
        set_role(self.status, "" if state.good else "bad")
        if run:
            self.pause.setText("Go on" if run.script.paused else "Pause")
            self._bar.setValue(1000 * run.script.done // run.script.total)
            progress = f"{run.script.done} of {run.script.total} trials done. P pauses; Esc leaves full screen."
            self._recording.setText(state.recording)
        else:
            minutes = Timing().run_s(self.trials.value() * len(plan.classes or LEFT_AND_RIGHT)) / 60
            progress = f"This takes about {minutes:.0f} minutes."
            self._recording.setText(
                f"Kept so far: {', '.join(p.name for p in plan.recordings)}" if plan.recordings else ""
            )
        self.status.setText(progress if loop.has_signal else state.headline)
        return run is None and bool(plan.recordings)

    def accept(self) -> None:
        self.session.stop_listening()

    def leave(self) -> None:
        self.view.stop()

    def _start(self) -> None:
        self.session.plan.trials, loop = self.trials.value(), self.session.listen()
        assert self.session.source
        try:
            self.view.start(calibration_run(loop, self.session.plan, self.session.source.cue_stream))
        except (InputError, OSError) as error:
            self.problem.emit(explain(error))
        else:
            self.view.show_on(self._screen.currentIndex())
            self.changed.emit()

    def _end_break(self) -> None:
        if self.view.run:
            self.view.run.script.cut_short()

    def _ended(self, error: str) -> None:
        run = self.view.run
        assert run
        self.session.stop_listening()
        recorder = run.loop.recorder
        if recorder and run.script.done and recorder.path.exists():
            self.session.plan.recordings.append(recorder.path)
        if trouble := error or (recorder and recorder.problem):
            self.problem.emit(trouble)
        if run.finished and not trouble:
            self.go_on.emit()
        else:
            self.enter()
