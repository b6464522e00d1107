"""A run: script, task and live loop together. A window or the terminal calls `tick`, draws, then calls `shown`."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events
from rtbci.decoding.decisions import State
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.output import DEFAULT_OUTLET, Output
from rtbci.live.recorder import check_free
from rtbci.session.calibration import Plan
from rtbci.session.paradigm import Following, Paradigm, Phase, Script, Timing
from rtbci.session.simulated_amplifier import CUE_STREAM
from rtbci.session.task import CURSOR_TIMEOUT_S, FeedbackOptions, Outcome, Result, Task, directions
from rtbci.storage import new_recording_path
from rtbci.streams.discovery import now
from rtbci.streams.outlets import MarkerOutlet

_SIMULATOR_WAIT_S = 5.0
_UNIT_CHECK_EVERY_S = 5.0


@dataclass(frozen=True)
class Scene:
    """What the participant sees. `place` is the bar's end or the cursor, and None where neither shows."""

    classes: list[str]
    directions: Array
    task: str | None
    phase: Phase
    target: int | None = None
    place: Array | None = None
    outcome: Outcome | None = None
    message: str = ""
    progress: float | None = None


class Run:
    """Cues go out on `cue_stream`. Closing the run closes its loop."""

    def __init__(
        self, loop: LiveLoop, classes: dict[str, int], script: Script, task: Task | None, cue_stream: str = CUE_STREAM
    ) -> None:
        self.loop, self.script, self.task = loop, script, task
        self.unsent: list[int] = []
        self._classes = list(classes)
        self._directions = directions(self._classes)
        self._cues = MarkerOutlet(cue_stream) if script.total else None
        self._ready_by = now() + _SIMULATOR_WAIT_S
        self._task_from_s = self._last_tick_s = self._active_s = self._unit_check_at = 0.0
        self.closed = False
        self._seconds = self._give_up_at = self._stop_at = np.inf

    def limit(self, seconds: float | None, timeout_s: float) -> None:
        """Finish `seconds` after the signal begins; fail if it has not begun in `timeout_s`, unless that is 0."""
        self._seconds = np.inf if seconds is None else seconds
        self._give_up_at = now() + timeout_s if timeout_s else np.inf

    @property
    def finished(self) -> bool:
        """Whether the last trial is over, or the time is up."""
        return self.script.phase is Phase.DONE or now() >= self._stop_at

    @property
    def result(self) -> Result | None:
        """The score so far, if there is one."""
        return self.task.result(max(self._active_s, 1.0)) if self.task else None

    def tick(self) -> Scene:
        """Advance to now. Raises whatever stopped the loop."""
        loop, script = self.loop, self.script
        if loop.layout:
            self._stop_at = min(self._stop_at, now() + self._seconds)
        elif now() > self._give_up_at:
            loop.error = loop.error or loop.not_found()
        if loop.error:
            raise loop.error
        if loop.units and loop.has_signal and now() > self._unit_check_at:
            self._unit_check_at = now() + _UNIT_CHECK_EVERY_S
            loop.units.watch(loop.recent()[:, -round(loop.sample_rate) :])
        now_s = loop.clock_s()
        before, target = script.phase, script.target
        heard = [loop.unread_events.popleft() for _ in range(len(loop.unread_events))]
        self._feed_task()
        if not loop.has_signal:
            self.unsent += script.spoil(now_s)
        elif self._participant_listens():
            self.unsent += script.advance(now_s, heard)
        if before not in (Phase.READY, Phase.BREAK, Phase.PAUSED, Phase.DONE):
            self._active_s += now_s - self._last_tick_s
        self._last_tick_s = now_s
        if self.task and script.phase is not before:
            self._follow_phase(self.task, before, target, now_s)
        return self._scene(now_s)

    def shown(self) -> None:
        """The scene is on the screen: send its markers, stamped now."""
        stamp = now()
        for code in self.unsent:
            if self._cues:
                self._cues.push(code, stamp)
                self.loop.mark(code, stamp)
        self.unsent = []

    def close(self) -> None:
        """Stop everything. Finished trials stay in the recording; one under way is marked 1023."""
        if self.closed:
            return
        self.closed = True
        self.unsent += self.script.spoil(self.loop.clock_s())
        self.shown()
        self.loop.close()
        for outlet in (self._cues, self.loop.output):
            if outlet:
                outlet.close()

    def _participant_listens(self) -> bool:
        """A simulated participant must have found the cue stream before the first cue."""
        if self._cues and self.loop.stream and self.loop.stream.simulated and now() < self._ready_by:
            return self._cues.wait_for_consumer(0.0)
        return True

    def _feed_task(self) -> None:
        output, task, script = self.loop.output, self.task, self.script
        while output and task and output.unread:
            row = output.unread.popleft()
            moving = script.phase is Phase.FREE or (script.phase is Phase.TASK and row[0] >= self._task_from_s)
            task.push(row[-1 - len(self._classes) : -1], row[-1] == State.DECODING, script.target, moving)
        if task and task.outcome and script.phase is Phase.TASK:
            script.cut_short()

    def _follow_phase(self, task: Task, before: Phase, target: int | None, now_s: float) -> None:
        phase = self.script.phase
        if before is Phase.TASK and phase is not Phase.SPOILED and target is not None:
            task.end_trial(target)
            self.unsent.insert(0, events.HIT if task.outcome is Outcome.HIT else events.MISS)
        if phase in (Phase.CROSS, Phase.CUE, Phase.SPOILED, Phase.FREE):
            task.begin_trial()
        if phase is Phase.TASK:
            self._task_from_s = now_s

    def _scene(self, now_s: float) -> Scene:
        script, task = self.script, self.task
        message = {
            Phase.READY: "Get ready",
            Phase.BREAK: f"Take a break\n{np.ceil(script.seconds_left(now_s)):.0f}",
            Phase.PAUSED: "Paused",
            Phase.DONE: "Done. Thank you",
        }.get(script.phase, "")
        if not self.loop.has_signal and not self.finished:
            message = "Waiting for the signal"
        progress = script.done / script.total if script.total else None
        scene = Scene(self._classes, self._directions, None, script.phase, script.target, None, None, message, progress)
        if not task:
            return scene
        over = script.phase is Phase.BETWEEN
        hidden = script.total and script.phase not in (Phase.TASK, Phase.BETWEEN)
        outcome = task.outcome if over and (task.outcome is Outcome.HIT or not task.options.positive_only) else None
        place = np.zeros(2) if hidden else task.shown(script.target, over)
        return replace(scene, task=task.options.task, place=place, outcome=outcome)


def calibration_run(loop: LiveLoop, plan: Plan, cue_stream: str = CUE_STREAM) -> Run:
    """Cues without feedback, recorded to a new file."""
    classes = plan.classes or LEFT_AND_RIGHT
    loop.record(new_recording_path(f"{plan.participant}-calibration"))
    return Run(loop, classes, Paradigm(list(classes.values()), plan.trials, Timing()), None, cue_stream)


def feedback_recording_path(profile: Profile | None) -> Path:
    """A free name for a feedback run's recording."""
    return new_recording_path(
        f"{profile.training.participant or profile.name}-feedback" if profile else "starter-feedback"
    )


def feedback_run(
    profile: Profile | None,
    stream: StreamOptions,
    options: FeedbackOptions,
    *,
    outlet: str = DEFAULT_OUTLET,
    record: Path | None = None,
    cue_stream: str = CUE_STREAM,
    adapting: bool = True,
) -> Run:
    """A live decoder with a task. Without a profile, it is a starter for the stream."""
    if record:
        check_free(record)
    classes = profile.classes if profile else LEFT_AND_RIGHT
    codes = list(classes.values())
    timing = Timing(task_s=CURSOR_TIMEOUT_S) if options.task == "cursor" else Timing()
    script = Paradigm(codes, options.trials, timing) if options.trials else Following(codes, timing)
    loop = LiveLoop(stream, Output(profile, outlet), record, adapting)
    return Run(loop, classes, script, Task(list(classes), options), cue_stream)
