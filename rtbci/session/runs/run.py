"""A run: script, task, live loop and record together. A window or the terminal calls `tick`, draws, then `shown`."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding import events
from rtbci.decoding.decisions import State
from rtbci.decoding.events import Event
from rtbci.decoding.interpolation import most_interpolated
from rtbci.errors import listing
from rtbci.live.loop import LiveLoop
from rtbci.live.quality import Quality
from rtbci.live.watch import Watch
from rtbci.session.paradigm.scripts import IN_TRIAL, Phase, Script
from rtbci.session.paradigm.task import Outcome, Result, Task, directions
from rtbci.session.records.record import Change
from rtbci.session.runs.logbook import Logbook
from rtbci.session.runs.retraining import Retraining
from rtbci.session.sources.simulated_amplifier import CUE_STREAM
from rtbci.streams.claims import NameClaim
from rtbci.streams.discovery import now
from rtbci.streams.outlets import MarkerOutlet

_SIMULATOR_WAIT_S = 5.0
_UNIT_CHECK_EVERY_S = 5.0
_WORKING = (*IN_TRIAL, Phase.BETWEEN, Phase.FREE)


@dataclass(frozen=True)
class Scene:
    """What the participant sees. `place` is the bar's end or the cursor, and None where neither shows."""

    classes: list[str]
    directions: Array
    task: str | None
    phase: Phase
    target: int | None = None
    place: Array | None = None
    outcome: str = ""
    message: str = ""
    progress: float | None = None


class Run:
    """Cues go out on `cue_stream`. A trial that the equipment spoils is rejected, and no new one begins until the
    signal is back. Closing the run closes its loop."""

    def __init__(
        self,
        loop: LiveLoop,
        script: Script,
        task: Task | None,
        logbook: Logbook,
        cue_stream: str = CUE_STREAM,
        watch: Watch | None = None,
        retraining: Retraining | None = None,
    ) -> None:
        self.loop, self.script, self.task, self.logbook, self.retraining = loop, script, task, logbook, retraining
        self.watch = watch or Watch(loop)
        self.unsent: list[int] = []
        self._names = [script.protocol.name_of(name) for name in logbook.record.classes]
        self._directions = directions(list(logbook.record.classes))
        self._claim = NameClaim(cue_stream) if script.total else None
        self._cues = MarkerOutlet(cue_stream, self._claim.name) if self._claim else None
        self._heard: list[Event] = []
        self._ready_by = now() + _SIMULATOR_WAIT_S
        self._task_from_s = self._last_tick_s = self._unit_check_at = 0.0
        self._losses = 0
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
        return self.logbook.record.score

    @property
    def repeated(self) -> int:
        """How many trials were rejected, practice aside."""
        return sum(trial.reason not in ("", "practice", "unfinished") for trial in self.logbook.record.trials)

    def adjust(self, gain_factor: float = 1.0, bias_step: tuple[float, float] | None = (0, 0)) -> None:
        """Change gain and bias, and record it. Without a `bias_step`, both are reset."""
        if task := self.task:
            task.adjust(gain_factor, bias_step) if bias_step else task.reset_adjustments()
            x, y = task.bias.round(4).tolist()
            self.logbook.change(Change(sample=self.loop.n_samples, gain=round(task.gain, 4), bias=(x, y)))

    def tick(self) -> Scene:
        """Advance to now. Raises whatever stopped the loop."""
        loop, script = self.loop, self.script
        self._check_loop()
        now_s, before, target = loop.clock_s(), script.phase, script.target
        heard = [loop.unread_events.popleft() for _ in range(len(loop.unread_events))]
        self._feed_task()
        if loop.output and (keys := loop.output.keys):
            keys.hold_back("pause", script.paused)
        if fault := self._fault(heard):
            self._reject(fault, now_s)
        held = not loop.has_signal or bool(loop.dead)
        if not held and self._participant_listens():
            self.unsent += script.advance(now_s, heard)
        elapsed_s, self._last_tick_s = now_s - self._last_tick_s, now_s
        self.logbook.active_s += elapsed_s * (before in _WORKING and not held and not script.practising)
        if script.phase is not before:
            self._follow_phase(before, target, now_s)
        self._heard = self.logbook.place(self._heard + heard)[-1:] if not script.total else self.logbook.place(heard)
        for channel, quality in self.watch.channels:
            if quality is not Quality.GOOD:
                self.logbook.alarm(channel.label, quality, loop.n_samples, elapsed_s)
        if self.retraining and loop.output and script.phase not in IN_TRIAL and (profile := self.retraining.take()):
            self.logbook.change_profile(profile)
            loop.output.hand_over(profile)
        return self._scene(now_s, held)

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
        self.closed, loop = True, self.loop
        status: Literal["finished", "stopped"] = "finished" if self.finished or not self.script.total else "stopped"
        self._reject("the run was stopped", loop.clock_s())
        self.shown()
        with ExitStack() as stack:
            for part in filter(None, (self.retraining, self.watch, self._cues, loop.output)):
                stack.enter_context(closing(part))  # type: ignore[type-var]
            loop.close()
            if loop.layout and not self.logbook.record.stream:
                self.logbook.begin(loop)
            self.logbook.place(list(loop.unread_events))
            self.logbook.close("failed" if loop.error else status)
        if self._claim:
            self._claim.release()

    def last_words(self) -> str:
        """What the participant reads when the run is closed."""
        texts, record = self.script.protocol.texts, self.logbook.record
        return texts.done if record.status == "finished" and record.stream else texts.stopped

    def _check_loop(self) -> None:
        loop = self.loop
        if loop.layout:
            self._stop_at = min(self._stop_at, now() + self._seconds)
            if not self.logbook.record.stream:
                self.logbook.begin(loop)
        elif now() > self._give_up_at:
            loop.error = loop.error or loop.not_found()
        if loop.error:
            raise loop.error
        if loop.units and loop.has_signal and now() > self._unit_check_at:
            self._unit_check_at = now() + _UNIT_CHECK_EVERY_S
            loop.units.watch(loop.recent(1.0))

    def _fault(self, heard: list[Event]) -> str:
        """What is wrong with the equipment, if anything is or was since the last tick."""
        loop, (before, self._losses) = self.loop, (self._losses, self.loop.losses)
        if not loop.has_signal:
            return "the signal was lost"
        if loop.dead or self._losses != before:
            return f"{listing(loop.dead, 6) if loop.dead else 'a channel'} was flat or missing"
        interpolating = not loop.output or loop.output.profile.recipe.interpolation
        if len(worsened := self.watch.worsened) > interpolating * most_interpolated(len(self.watch.qualities)):
            return f"{listing(worsened, 6)} was noisy"
        return "samples were lost" if any(event.code == events.GAP for event in heard) else ""

    def _reject(self, reason: str, now_s: float) -> None:
        if self.script.phase in IN_TRIAL:
            self.unsent += self.script.spoil(now_s)
            self.logbook.end_trial(Outcome.REJECTED, reason)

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
            task.push(row[-1 - len(self._names) : -1], row[-1] == State.DECODING, script.target, moving)
        if task and task.outcome and script.phase is Phase.TASK:
            script.cut_short()

    def _follow_phase(self, before: Phase, target: int | None, now_s: float) -> None:
        script, task, logbook = self.script, self.task, self.logbook
        if script.phase is Phase.SPOILED:
            logbook.end_trial(Outcome.REJECTED, "paused")  # Any other cause has ended it already.
        elif before is Phase.TASK and target is not None:
            self._end_trial(target)
        if script.phase is (Phase.CROSS if script.total else Phase.CUE):
            logbook.begin_trial()
        if script.phase is Phase.CUE and script.target is not None:
            logbook.cue(script.target)
        if task and script.phase in (Phase.CROSS, Phase.CUE, Phase.SPOILED, Phase.FREE):
            task.begin_trial()
        if script.phase is Phase.TASK:
            self._task_from_s = now_s
        if script.phase is Phase.BREAK and self.retraining:
            self.retraining.start()

    def _end_trial(self, target: int) -> None:
        outcome = Outcome.RECORDED
        if self.task:
            self.task.end_trial(target)
            outcome = self.task.outcome or outcome
        if self.script.practising:
            self.logbook.end_trial(Outcome.REJECTED, "practice")
            return
        self.logbook.end_trial(outcome)
        if self.task:
            self.unsent.insert(0, events.HIT if outcome is Outcome.HIT else events.MISS)

    def _scene(self, now_s: float, held: bool) -> Scene:
        script, task, texts = self.script, self.task, self.script.protocol.texts
        left = f"\n{np.ceil(script.seconds_left(now_s)):.0f}"
        message = {
            Phase.INSTRUCTIONS: texts.instructions,
            Phase.PRACTICE: texts.practice,
            Phase.REST: texts.rest,
            Phase.READY: texts.ready,
            Phase.BREAK: texts.take_a_break + left,
            Phase.PAUSED: texts.paused,
            Phase.DONE: texts.done,
        }.get(script.phase, "")
        if held and not self.finished:
            message = texts.waiting
        progress = script.done / script.total if script.total else None
        scene = Scene(self._names, self._directions, None, script.phase, script.target, None, "", message, progress)
        if not task:
            return scene
        over = script.phase is Phase.BETWEEN
        hidden = script.total and script.phase not in (Phase.TASK, Phase.BETWEEN)
        told = over and task.outcome and (task.outcome is Outcome.HIT or not task.options.positive_only)
        place = np.zeros(2) if hidden else task.shown(script.target, over)
        return replace(
            scene, task=task.options.task, place=place, outcome=getattr(texts, str(task.outcome)) if told else ""
        )
