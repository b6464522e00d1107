"""The operator's window during a feedback run."""

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QCheckBox

from rtbci.decoding.profile import Profile
from rtbci.gui.plots import OutputPlot, SignalPlot
from rtbci.gui.run_view import RunView, ScreenChoice
from rtbci.gui.widgets import STRETCH, Window, button, card, column, every, label, row, set_role
from rtbci.live.health import health
from rtbci.session.calibration import Plan, plan_for_retraining
from rtbci.session.run import Run, feedback_recording_path, feedback_run
from rtbci.session.source import Source, SourceChoice
from rtbci.session.task import FeedbackOptions

_BIAS_KEYS = {"Left": (-1, 0), "Right": (1, 0), "Down": (0, -1), "Up": (0, 1)}
_BIAS_STEP = 0.05
_GAIN_STEP = 1.15
# Opens the window that trains on a plan. The wizard ends in this window, so it is handed in.
Retrain = Callable[[Plan, SourceChoice], Window]


class FeedbackWindow(Window):
    """Shows the task, signals, output and timing. Closing it closes the run, and `source` if one is given."""

    def __init__(
        self,
        run: Run,
        retrain: Retrain,
        source: Source | None = None,
        *,
        monitor: int = 0,
        close_when_over: bool = False,
    ) -> None:
        assert run.loop.output and run.task
        self.run, self._source, self._close_when_over = run, source, close_when_over
        self._open_training = retrain
        self._output, self._task = run.loop.output, run.task
        super().__init__(f"rtbci: {self._profile.name}", 1180, 700)
        self.view, self._signals, self._trace = (RunView(), SignalPlot(), OutputPlot(list(self._profile.classes)))
        self.headline, self.score = label(role="good"), label(role="heading")
        self._kind = label(role="muted")
        self._details, self._tuning = label(role="muted"), label()
        self._screen = ScreenChoice()
        self._screen.activated.connect(self.view.show_on)
        self.adapting = QCheckBox("Adapt to drift")
        self.adapting.setChecked(run.loop.adapting)
        self.adapting.toggled.connect(partial(setattr, run.loop, "adapting"))
        self.pause = button("Pause", self.view.toggle_pause)
        self.stop = button("Stop", self.view.stop)
        self.retrain = button("Retrain with this run", self._retrain, "primary")
        pausing = "P pauses, " if run.script.total else ""
        keys = label(f"Keys: + and − gain, arrows bias, 0 resets both, {pausing}Esc leaves full screen.", "muted")
        status = card(label("Stream", "heading"), self.headline, self._details, self._kind, STRETCH, self.score)
        controls = card(label("Participant's screen", "heading"), self._screen, self._tuning, keys, self.adapting)
        side = column((status, 1), controls, row(self.pause, self.stop), self.retrain)
        status.setFixedWidth(330)
        controls.setFixedWidth(330)
        plots = row(
            (card(label("Output", "heading"), (self._trace, 1)), 1),
            (card(label("Signal", "heading"), (self._signals, 1)), 1),
        )
        self.setLayout(column(self.banner, (row((column((self.view, 3), (plots, 2)), 1), side), 1), margin=16))
        self.adapting.setVisible(bool(self._profile.recipe.adaptation_s))
        self.pause.setVisible(bool(run.script.total))
        self.retrain.hide()
        self._add_keys()
        self.view.ended.connect(self._ended)
        self.view.start(run)
        if 0 < monitor < self._screen.count():
            self._screen.setCurrentIndex(monitor)
            QTimer.singleShot(0, partial(self.view.show_on, monitor))  # After this window, so that it comes on top.
        elif monitor:
            self.tell(f"There is no monitor {monitor}, so the task shows in this window.")
        self._timer = every(100, self._refresh, self)
        self._refreshes = 0
        self.opened: Window | None = None
        self.setFocus()

    @property
    def _profile(self) -> Profile:
        return self._output.profile

    def release(self) -> None:
        self._close_when_over = False
        self.view.stop()
        if self._source:
            self._source.close()

    def _add_keys(self) -> None:
        for keys, factor in (("+", _GAIN_STEP), ("=", _GAIN_STEP), ("-", 1 / _GAIN_STEP)):
            self.view.add_key(keys, partial(self._task.adjust, factor, (0, 0)))
        for keys, (x, y) in _BIAS_KEYS.items():
            self.view.add_key(keys, partial(self._task.adjust, 1, (x * _BIAS_STEP, y * _BIAS_STEP)))
        self.view.add_key("0", self._task.reset_adjustments)

    def _refresh(self) -> None:
        loop, state = self.run.loop, health(self.run.loop)
        self.pause.setText("Go on" if self.run.script.paused else "Pause")
        self.headline.setText(state.headline)
        set_role(self.headline, "good" if state.good else "bad")
        self._details.setText("\n".join(filter(None, (state.source, state.timing, state.recording))))
        self._kind.setText("The EEG is simulated." if loop.stream and loop.stream.simulated else "")
        self.score.setText(str(self.run.result or ""))
        bias = ", ".join(f"{value:+.2f}" for value in self._task.bias[: 1 if len(self._profile.classes) == 2 else 2])
        self._tuning.setText(f"Gain {self._task.gain:.2f}    Bias {bias}")
        # One plot at a time, so that no frame of the task waits for both.
        self._refreshes += 1
        if self._refreshes % 2 and self._output.history:
            self._trace.show_rows(np.array(self._output.history.copy()))
        elif loop.layout:
            rows = self._profile.rows_in(loop.labels, "The stream")
            self._signals.show_signal(loop.recent()[rows], loop.sample_rate, self._profile.setup.inputs)

    def _ended(self, error: str) -> None:
        self._timer.stop()
        recorder = self.run.loop.recorder
        self.headline.setText("Stopped" if error else "Run over")
        set_role(self.headline, "bad" if error else "good")
        self._details.setText((recorder.problem or f"Recorded to {recorder.path}") if recorder else "")
        self.score.setText(str(self.run.result or ""))
        self.pause.hide()
        self.stop.setText("Close")
        self.stop.clicked.connect(self.close)
        self.retrain.setVisible(bool(recorder and self.run.result))
        if error:
            self.tell(error)
        if self._close_when_over:
            self.close()

    def _retrain(self) -> None:
        assert self.run.loop.recorder
        with self.attempt():
            plan = plan_for_retraining(self._profile, self.run.loop.recorder.path, self.run.loop.options.channel_names)
            self.opened = self._open_training(
                plan, self._source.choice if self._source else SourceChoice(self.run.loop.options.name)
            )
            self.close()


def start_feedback(
    profile: Profile, source: Source, options: FeedbackOptions, retrain: Retrain, monitor: int = 0
) -> FeedbackWindow:
    """Open a recorded feedback run on a source, which the window then owns."""
    path = None if source.choice.replay else feedback_recording_path(profile)
    run = feedback_run(profile, source.options(), options, record=path, cue_stream=source.cue_stream)
    window = FeedbackWindow(run, retrain, source, monitor=monitor)
    window.show()
    return window
