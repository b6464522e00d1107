"""The operator's window during a feedback run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PyQt6.QtCore import QTimer
from PyQt6.QtWidgets import QCheckBox, QTabWidget

from rtbci.decoding.profile import Profile
from rtbci.gui.forms.marks_form import MarksForm
from rtbci.gui.forms.outputs_form import OutputsForm
from rtbci.gui.participant.run_view import RunView, ScreenChoice
from rtbci.gui.plots.quality import RunMonitor
from rtbci.gui.plots.signals import OutputPlot
from rtbci.gui.widgets import (
    STRETCH,
    Window,
    button,
    card,
    column,
    every,
    label,
    row,
    scrolling,
    set_role,
    show_text,
    unfocusable,
)
from rtbci.live.browser import open_in_browser
from rtbci.live.health import health
from rtbci.runs.calibration import describe_retraining
from rtbci.runs.description import RunDescription
from rtbci.runs.engine import Run
from rtbci.runs.scene import trial_counter
from rtbci.runs.starting import start_run

_BIAS_KEYS = {"Left": (-1, 0), "Right": (1, 0), "Down": (0, -1), "Up": (0, 1)}
_BIAS_STEP = 0.05
_GAIN_STEP = 1.15
# Opens the window that trains on a calibration's recordings. The wizard ends in this window, so it is handed in.
Retrain = Callable[[RunDescription], Window]


class FeedbackWindow(Window):
    """Shows the task, signals, output and timing. Closing it closes the run and its source."""

    def __init__(
        self, run: Run, retrain: Retrain, monitor: int | None = None, *, close_when_over: bool = False
    ) -> None:
        assert run.loop.output and run.task and run.devices
        self.run = run
        self._devices = run.devices
        self._owns_source = True
        self._close_when_over = close_when_over
        self._open_training = retrain
        self._output = run.loop.output
        self._task = run.task
        super().__init__(
            f"rtbci: {', '.join(filter(None, (run.description.participant, self._profile.name)))}", 1240, 700
        )
        self.view = RunView()
        self.monitor = RunMonitor()
        self._trace = OutputPlot(list(self._profile.classes))
        self.headline = label(role="good")
        self.progress = label(role="title", wrap=False)
        self.score = label()
        self._details = label(role="muted")
        self._tuning = label()
        self.screen_choice = ScreenChoice()
        self.adapting = QCheckBox("Adapt to drift")
        self.screen_choice.activated.connect(self.view.show_on)
        self.adapting.setChecked(run.loop.adapting)
        self.adapting.toggled.connect(partial(setattr, run.loop, "adapting"))
        self.fitting = QCheckBox("Fit scale and marks to the person")
        self.fitting.clicked.connect(lambda fitting: run.fix_scale(not fitting))
        self.outputs = OutputsForm(self._profile.classes, run.devices.outputs)
        self.marks = MarksForm(run, self._output.dispatch)
        self.game = button("Open the game", lambda: open_in_browser(run.game_url))
        self.outputs.changed.connect(self._use_outputs)
        self.pause = button("Pause", self.view.toggle_pause)
        self.stop = button("Stop", self._stop)
        self.again = button("Run again", self._again, "primary")
        self.retrain = button("Retrain with this run", self._retrain)
        self._lay_out()
        self._add_keys()
        self.view.ended.connect(self._ended)
        self.view.start(run)
        self._show_on(self.screen_choice.currentIndex() if monitor is None else monitor)
        self._timer = every(100, self._refresh, self)
        self._refreshes = 0
        self.opened: Window | None = None

    @property
    def _profile(self) -> Profile:
        return self._output.profile

    def open_game(self) -> None:
        """If the run is for the game, open that once this window is shown, so that the browser comes on top."""
        if self.run.description.game_trials:
            QTimer.singleShot(0, partial(open_in_browser, self.run.game_url))

    def release(self) -> None:
        self._close_when_over = False
        self.view.release()
        if self._owns_source:
            self.run.source.close()

    def _lay_out(self) -> None:
        keys = label("+ and − gain, arrows bias, 0 resets, P pauses, Esc leaves full screen.", "muted")
        self.tabs = tabs = QTabWidget()
        tabs.addTab(
            card(self.screen_choice, self._tuning, keys, self.fitting, self.adapting, STRETCH, spacing=4), "Feedback"
        )
        tabs.addTab(card(self.marks, STRETCH), "Commands")
        tabs.addTab(card(self.outputs, STRETCH), "Outputs")
        status = scrolling(card(self.headline, self._details, (self.monitor, 1), spacing=4))
        unfocusable(status)
        side = card(
            (status, 1),
            tabs,
            row(self.pause, self.game, self.again, self.stop, spacing=8),
            self.retrain,
            role="",
            margin=0,
        )
        side.setFixedWidth(350)
        plots = row(
            (card(label("Output", "heading"), (self._trace, 1)), 1),
            (card(label("Signal", "heading"), (self.monitor.traces, 1)), 1),
        )
        self.score.setMinimumHeight(2 * self.score.fontMetrics().lineSpacing() + 4)  # So that the task does not jump.
        task = column((self.view, 5), row(self.progress, (self.score, 1), spacing=20), (plots, 3), spacing=8)
        self.setLayout(column(self.banner, (row((task, 1), side), 1), margin=12))
        self.adapting.setVisible(bool(self._profile.recipe.adaptation_s))
        for widget in (self.again, self.retrain, self.game, self.progress):
            widget.hide()
        unfocusable(
            self.pause,
            self.stop,
            self.again,
            self.retrain,
            self.game,
            self.adapting,
            self.fitting,
            self.screen_choice,
            tabs,
        )

    def _show_on(self, monitor: int) -> None:
        if 0 < monitor < self.screen_choice.count():
            self.screen_choice.setCurrentIndex(monitor)
            QTimer.singleShot(0, partial(self.view.show_on, monitor))  # After this window, so that it comes on top.
        elif monitor:
            self.tell(f"There is no monitor {monitor}, so the task shows in this window.")

    def _add_keys(self) -> None:
        for keys, factor in (("+", _GAIN_STEP), ("=", _GAIN_STEP), ("-", 1 / _GAIN_STEP)):
            self.view.add_key(keys, partial(self.run.adjust, factor))
        for keys, (x, y) in _BIAS_KEYS.items():
            self.view.add_key(keys, partial(self.run.adjust, 1, (x * _BIAS_STEP, y * _BIAS_STEP)))
        self.view.add_key("0", partial(self.run.adjust, 1, None))

    def _refresh(self) -> None:
        run = self.run
        state = health(run.loop, run.problem)
        self.pause.setText("Go on" if run.script.paused else "Pause")
        self.pause.setVisible(bool(run.script.gives_cues or self._output.dispatch.keys))
        self.game.setVisible(bool(run.server and not run.server.n_pages and not run.script.total))
        self.headline.setText(state.headline)
        set_role(self.headline, "good" if state.good else "bad")
        simulated = ""
        if (header := run.loop.header) and header.simulated and not run.record.score:  # A score says so itself.
            simulated = "The participant is a stand-in." if header.stand_in else "The EEG is simulated."
        self._details.setText(
            "\n".join(filter(None, (run.source.problem, state.source, state.timing, state.recording, simulated)))
        )
        self._show_score()
        task = self._task
        self.fitting.setChecked(not task.scale.fixed)
        self.fitting.setEnabled(run.tunable)
        self.marks.refresh()
        bias = ", ".join(f"{value:+.2f}" for value in task.bias[task.directions.any(axis=0)])
        self._tuning.setText(f"Scale {task.scale.value:.1f}    Gain {task.gain:.2f}    Bias {bias}")
        self._show_outputs()
        # One plot at a time, so that no frame of the task waits for both.
        self._refreshes += 1
        self.monitor.refresh(run, with_traces=not self._refreshes % 2)
        if self._refreshes % 2 and self._output.history:
            self._trace.show_rows(np.array(self._output.history.copy()))

    def _use_outputs(self) -> None:
        with self.attempt():
            self.run.use_outputs(self.outputs.outputs())
        self.outputs.show_outputs(self._devices.outputs)

    def _show_outputs(self) -> None:
        dispatch = self._output.dispatch
        if not dispatch.keys:
            pages = f"; pages connected: {dispatch.server.n_pages}" if dispatch.server else ""
            self.outputs.note.setText(f"LSL: {dispatch.name}{pages}")
        elif dispatch.keys.held_back:
            self.outputs.note.setText("Keys wait while an rtbci window is in front, or the run is paused.")
        else:
            self.outputs.note.setText("Keys go to the window in front.")

    def _show_score(self) -> None:
        run, score = self.run, self.run.record.score
        result = f"{score.hits} of {score.trials} hit" if score else ""
        show_text(self.progress, result if run.closed else trial_counter(run.script, "Trial {trial} of {trials}"))
        self.score.setText(run.record.score_in_words())

    def _stop(self) -> None:
        if self.run.closed:
            self.close()
        else:
            self.view.stop()

    def _ended(self, error: str) -> None:
        self._timer.stop()
        recorder = self.run.loop.recorder
        self.headline.setText("Stopped" if error else "Run over")
        set_role(self.headline, "bad" if error or self.run.problem else "good")
        self._details.setText(self.run.where_recorded(folder=False))
        self._show_score()
        self.pause.hide()
        self.outputs.setEnabled(False)
        self.fitting.setEnabled(False)
        self.game.hide()
        self.marks.refresh()
        self.stop.setText("Close")
        in_a_design = self.run.description.step is not None  # The home window has its next run.
        self.again.setVisible(not (error or in_a_design))
        self.retrain.setVisible(bool(recorder and self.run.record.score) and not (in_a_design or self._profile.scorer))
        if error:
            self.tell(error)
        if self._close_when_over:
            self.close()

    def _again(self) -> None:
        run = self.run
        channels = run.description.channels
        if stream := run.loop.status.stream:
            channels = replace(channels, named_for=channels.named_for or stream.original_labels)
        again = run.description.choose(
            channels=channels,
            introduction=False,
            tuning=self._task.tuning if stream else None,
            adapting=self.adapting.isChecked(),
            outputs=self._devices.outputs,
        )
        with self.attempt():
            run.source.rewind()
            following = start_run(again, run.source, record=run.loop.recorder is not None)
            self.opened = FeedbackWindow(following, self._open_training, self.screen_choice.currentIndex())
            self.opened.show()
            self._owns_source = False
            self.close()

    def _retrain(self) -> None:
        assert self.run.loop.recorder
        with self.attempt():
            same: dict[str, Any] = {
                "source": self.run.source.choice,
                "protocol_file": self.run.description.protocol_file,
            }
            self.opened = self._open_training(describe_retraining(self._profile, [self.run.loop.recorder.path], **same))
            self.close()
            self.opened.tell("\n".join(self.messages))
