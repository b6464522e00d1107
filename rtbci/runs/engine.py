"""A run: it leads script and task through the trials. A window or the terminal calls `tick`, draws, then `shown`."""

import math
from contextlib import ExitStack, closing
from typing import Literal

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.errors import InputError
from rtbci.live.awake import Awake
from rtbci.live.clock import REAL_TIME, Clock
from rtbci.live.dispatch import Armed
from rtbci.live.loop import LiveLoop
from rtbci.live.watch import Watch
from rtbci.records.record import Change, FeedbackOptions
from rtbci.records.trials import PRACTICE, LiveScore, Outcome
from rtbci.records.writer import Logbook
from rtbci.runs.faults import Faults
from rtbci.runs.outputs import Outputs
from rtbci.runs.retraining import Retraining
from rtbci.runs.scene import Scene, empty_scene, scene_of
from rtbci.runs.scripts import IN_TRIAL, Phase, Script
from rtbci.runs.task import Task
from rtbci.sources.cues import CueOutlet

_SIMULATOR_WAIT_S = 5.0
_WORKING = (*IN_TRIAL, Phase.BETWEEN, Phase.FREE)


class Run:
    """A trial that the equipment spoils is rejected, and no new one begins until the signal is back.

    A script that gives its own cues needs `cues` to send them to. `clock` is the one that stamps the loop's samples.
    Closing the run closes all its parts.
    """

    def __init__(
        self,
        loop: LiveLoop,
        script: Script,
        task: Task | None,
        logbook: Logbook,
        *,
        cues: CueOutlet | None = None,
        watch: Watch | None = None,
        retraining: Retraining | None = None,
        clock: Clock = REAL_TIME,
    ) -> None:
        self.loop = loop
        self.script = script
        self.task = task
        self.logbook = logbook
        self.retraining = retraining
        self.watch = watch or Watch(loop)
        self.clock = clock
        self.unsent: list[int] = []
        self.closed = False
        self.error: BaseException | None = None
        self.outputs = Outputs()
        self._cues = cues
        # Beside sham feedback, the real decoder is scored unseen, as a bar would be.
        self._real_task = Task(logbook.record.classes, FeedbackOptions()) if logbook.record.sham else None
        self._faults = Faults(loop, self.watch)
        self._empty_scene = empty_scene(logbook.record.classes, script.protocol)
        self._listening_by = clock.now() + _SIMULATOR_WAIT_S
        self._task_from_s = self._last_tick_s = 0.0
        self._seconds = self._give_up_at = self._stop_at = math.inf
        self._awake = Awake()

    def limit(self, seconds: float | None, timeout_s: float) -> None:
        """Finish `seconds` after the signal begins; fail if it has not begun in `timeout_s`, unless that is 0."""
        self._seconds = math.inf if seconds is None else seconds
        self._give_up_at = self.clock.now() + timeout_s if timeout_s else math.inf

    @property
    def finished(self) -> bool:
        """Whether the last trial is over, or the time is up."""
        return self.script.phase is Phase.DONE or self.clock.now() >= self._stop_at

    @property
    def result(self) -> LiveScore | None:
        """The score so far, if there is one."""
        return self.logbook.record.score

    @property
    def rejected(self) -> int:
        """How many trials were rejected."""
        return self.logbook.record.tally.rejected

    def adjust(self, gain_factor: float = 1.0, bias_step: tuple[float, float] | None = (0, 0)) -> None:
        """Change gain and bias, and record it. Without a `bias_step`, both are reset."""
        if not self.task:
            return
        if bias_step:
            self.task.adjust(gain_factor, bias_step)
        else:
            self.task.reset_adjustments()
        x, y = self.task.bias.round(4).tolist()
        self.logbook.change(Change(sample=self.loop.status.n_samples, gain=round(self.task.gain, 4), bias=(x, y)))

    def fix_scale(self, fixed: bool) -> None:
        """Hold the feedback's scale where it is, or let it follow the person again."""
        if self.task:
            self.task.scale.fixed = fixed
            self.logbook.change(Change(sample=self.loop.status.n_samples, scale_fixed=fixed))

    def use_outputs(self, outputs: Outputs) -> None:
        """Send to these, and to no others. Raises InputError for one that cannot be used."""
        if output := self.loop.output:
            try:
                used = outputs.apply(output, bool(self.script.total), self.loop.status.n_samples)
            except InputError:
                self.outputs.apply(output, bool(self.script.total), 0)
                raise
            self.outputs = outputs
            self.logbook.change_outputs(used)

    def tick(self) -> Scene:
        """Advance to now. Raises whatever stops the run, which then stands in `error`."""
        try:
            return self._advance()
        except Exception as error:
            self.error = error
            raise

    def _advance(self) -> Scene:
        loop, script = self.loop, self.script
        self._check_loop()
        now_s = loop.clock_s()
        elapsed_s = now_s - self._last_tick_s
        self._last_tick_s = now_s
        before, target = script.phase, script.target
        heard = self._take_events()
        self._feed_task()
        if fault := self._faults.spoiling(heard):
            self._reject(fault, now_s)
        waiting = self._faults.no_signal
        if not waiting and self._participant_listens():
            self.unsent += script.advance(now_s, heard)
        if before in _WORKING and not waiting and not script.practising:
            self.logbook.active_s += elapsed_s
        if script.phase is not before:
            self._follow_phase(before, target, now_s)
        self._steer_outputs(now_s)
        self.logbook.place(heard)
        for channel, verdict in self._faults.alarms():
            self.logbook.alarm(channel, verdict, loop.status.n_samples, elapsed_s)
        self.logbook.count_unanswered(loop.status)
        if script.phase not in IN_TRIAL:
            self._take_new_profile()
        return scene_of(self._empty_scene, script, self.task, now_s, waiting and not self.finished)

    def shown(self) -> None:
        """The scene is on the screen: send its markers, stamped now."""
        stamp = self.clock.now()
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
        loop = self.loop
        status: Literal["finished", "stopped"] = "finished" if self.finished or not self.script.total else "stopped"
        self._reject("the run was stopped", loop.clock_s())
        self._steer_outputs(loop.clock_s())
        self.shown()
        with ExitStack() as stack:
            for part in (self._awake, self.retraining, self.watch, self._cues, loop.output):
                if part:
                    stack.enter_context(closing(part))
            loop.close()
            if loop.status.started and not self.logbook.record.stream:
                self.logbook.begin(loop)
            self.logbook.place(self._take_events())
            self.logbook.count_unanswered(loop.status)
            if self.task:
                self.logbook.record.scale = self.task.scale.value
            self.error = self.error or loop.error
            self.logbook.close("failed" if self.error else status)

    def last_words(self) -> str:
        """What the participant reads when the run is closed."""
        texts, record = self.script.protocol.texts, self.logbook.record
        return texts.done if record.status == "finished" and record.stream else texts.stopped

    def _check_loop(self) -> None:
        loop = self.loop
        if loop.status.started:
            self._stop_at = min(self._stop_at, self.clock.now() + self._seconds)
            if not self.logbook.record.stream:
                self.logbook.begin(loop)
        elif self.clock.now() > self._give_up_at:
            raise loop.error or loop.not_found()
        if loop.error:
            raise loop.error

    def _take_events(self) -> list[Event]:
        unread = self.loop.unread_events
        return [unread.popleft() for _ in range(len(unread))]

    def _reject(self, reason: str, now_s: float) -> None:
        if self.script.phase in IN_TRIAL:
            self.unsent += self.script.spoil(now_s)
            self.logbook.end_trial(Outcome.REJECTED, reason)

    def _participant_listens(self) -> bool:
        """A simulated participant must have found the cue stream before the first cue."""
        header = self.loop.header
        if self._cues and header and header.simulated and self.clock.now() < self._listening_by:
            return self._cues.wait_for_consumer(0.0)
        return True

    def _feed_task(self) -> None:
        output, task, script = self.loop.output, self.task, self.script
        if not (output and task):
            return
        for shown, real in output.take_unread():
            moving = script.phase is Phase.FREE or (script.phase is Phase.TASK and shown.time_s >= self._task_from_s)
            task.push(shown.probabilities, shown.decoding, script.target, moving)
            if self._real_task:
                self._real_task.push(real.probabilities, real.decoding, script.target, moving)
        if task.outcome and script.phase is Phase.TASK:
            script.cut_short()

    def _steer_outputs(self, now_s: float) -> None:
        """Arm the commands for the task of a trial that counts, and at no other time."""
        script, output = self.script, self.loop.output
        if not output:
            return
        armed = None
        if script.phase is Phase.TASK and script.target is not None and not (script.practising or script.paused):
            armed = Armed(script.target, self._task_from_s, now_s + script.seconds_left(now_s))
        output.dispatch.armed = armed
        if output.dispatch.keys:
            output.dispatch.keys.hold_back("pause", script.paused)
        if output.sham:
            output.sham.cued = script.target if script.phase in (Phase.CUE, Phase.TASK) else None

    def _take_new_profile(self) -> None:
        if self.retraining and self.loop.output and (profile := self.retraining.take()):
            self.logbook.change_profile(profile)
            self.loop.output.hand_over(profile)
            if self.task:
                self.task.scale.doubt()

    def _follow_phase(self, before: Phase, target: int | None, now_s: float) -> None:
        script, task, logbook = self.script, self.task, self.logbook
        if script.phase is Phase.SPOILED:
            logbook.end_trial(Outcome.REJECTED, "paused")  # Any other cause has ended it already.
        elif before is Phase.TASK and target is not None:
            self._end_trial(target)
        if script.phase is (Phase.CROSS if script.total else Phase.CUE):
            logbook.begin_trial()
            self._faults.begin_trial()
        if task and script.phase in (Phase.CROSS, Phase.CUE, Phase.SPOILED, Phase.FREE):
            task.begin_trial(script.allowed_s if script.phase is Phase.CUE else None)
        if script.phase is Phase.CUE and script.target is not None:
            speed = task.speed if task and task.options.task == "cursor" else None
            logbook.cue(script.target, task.scale.value if task else None, speed)
            if self._real_task:
                self._real_task.begin_trial()
        if script.phase is Phase.TASK:
            self._task_from_s = now_s
        if script.phase is Phase.BREAK and self.retraining and self.loop.recorder:
            self.retraining.start(self.loop.recorder)

    def _end_trial(self, target: int) -> None:
        outcome = Outcome.RECORDED
        if self.task:
            self.task.end_trial(target)
            outcome = self.task.outcome or outcome
        if self.script.practising:
            self.logbook.end_trial(Outcome.REJECTED, PRACTICE)
            return
        if self._real_task:
            self._real_task.end_trial(target)
        self.logbook.end_trial(outcome, real_outcome=self._real_task.outcome if self._real_task else None)
        if self.task:
            self.unsent.insert(0, events.HIT if outcome is Outcome.HIT else events.MISS)
