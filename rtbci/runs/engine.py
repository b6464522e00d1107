"""The engine, which leads a run through its script. A window or the terminal calls `tick`, draws, and calls `shown`."""

import math
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from rtbci.decoding.commands import HIGHEST_MARK, LOWEST_MARK
from rtbci.decoding.events import Event
from rtbci.live.dispatch import Armed
from rtbci.live.loop import LiveLoop
from rtbci.live.sham import Cue
from rtbci.live.watch import Watch
from rtbci.records.record import Change, RunStatus
from rtbci.records.trials import Outcome
from rtbci.records.writer import RecordWriter, stream_used
from rtbci.runs.description import RunDescription
from rtbci.runs.outputs import Devices, Outputs
from rtbci.runs.page_cues import PageCues, refuse_messages
from rtbci.runs.retraining import Retraining
from rtbci.runs.scene import Scene, empty_scene, filled, scene_of, with_marks
from rtbci.runs.scoring import Scoring, SignalFaults
from rtbci.runs.scripts import IN_TRIAL, TRIAL_CODES, Paradigm, Phase, Script
from rtbci.sources.source import CueStream, Source

if TYPE_CHECKING:
    from rtbci.live.page_server import PageServer

_SIMULATOR_WAIT_S = 5.0
_LATE_TICK_S = 1.0  # The task may begin this much after the cue's time is up, and commands wait for it.
_WORKING = (*IN_TRIAL, Phase.BETWEEN, Phase.FREE)


def script_for(run: RunDescription) -> Script:
    """A run's own cues; without trials of its own, those that come with the stream or from a page."""
    protocol = run.protocol
    if run.task == "cursor":
        protocol = protocol.model_copy(update={"task_s": protocol.cursor_timeout_s})
    if not run.trials:
        return PageCues(run.classes, protocol, run.game_trials * len(run.classes))
    return Paradigm(list(run.classes.values()), run.trials, protocol, run.introduction, protocol.seed_of(run.step))


class Run:
    """Advance the script as the signal comes, and pass each of its steps on to the run's parts.

    A trial that the equipment spoils is rejected, and no new one begins until the signal is back. `start_run` makes the
    parts, and puts into `parts` those that end with the run.
    """

    def __init__(
        self,
        description: RunDescription,
        source: Source,
        *,
        loop: LiveLoop,
        watch: Watch,
        writer: RecordWriter,
        devices: Devices | None,
        cues: CueStream | None,
        retraining: Retraining | None,
        parts: ExitStack,
    ) -> None:
        self.description = description
        self.source = source
        self.loop = loop
        self.watch = watch
        self.devices = devices
        self.retraining = retraining
        self.record = writer.record
        self.script = script_for(description)
        self._scoring = Scoring(self.script, writer, loop.output.dispatch.commands.silent if loop.output else None)
        self.task = self._scoring.task
        self.unsent: list[int] = []
        self.closed = False
        self.error: BaseException | None = None
        self._writer = writer
        self._cues = cues
        self._closing = parts
        self._now = source.clock.now
        self._faults = SignalFaults(loop, watch)
        self._empty_scene = empty_scene(description.classes, description.protocol)
        self._listening_by = self._now() + _SIMULATOR_WAIT_S
        self._last_tick_s = 0.0
        self._seconds = self._give_up_at = self._stop_at = math.inf
        self._listen_to_pages()

    def limit(self, seconds: float | None, timeout_s: float) -> None:
        """Finish `seconds` after the signal begins; fail if it has not begun in `timeout_s`, unless that is 0."""
        self._seconds = math.inf if seconds is None else seconds
        self._give_up_at = self._now() + timeout_s if timeout_s else math.inf

    @property
    def finished(self) -> bool:
        """Whether the last trial is over, or the time is up."""
        return self.script.phase is Phase.DONE or self._now() >= self._stop_at

    @property
    def under_way(self) -> bool:
        """Whether its signal has begun and it is not closed."""
        return bool(self.record.stream) and not self.closed

    @property
    def tunable(self) -> bool:
        """Whether the operator may change gain, bias, scale and marks now."""
        return self.under_way and not self.description.protocol.fixes_tuning

    @property
    def server(self) -> "PageServer | None":
        """What serves pages, if the run does."""
        return self.loop.output.dispatch.server if self.loop.output else None

    @property
    def game_url(self) -> str:
        """Where a browser finds the game; empty unless the run serves pages."""
        trials = self.description.game_trials
        return (self.server.url + (f"?trials={trials}" if trials else "")) if self.server else ""

    @property
    def problem(self) -> str:
        """What fails in the background of the run, as far as the operator can mend it; empty if nothing does."""
        recording = self.loop.recorder.problem if self.loop.recorder else ""
        return " ".join(filter(None, (recording, self._writer.worker.problem, self.watch.worker.problem)))

    def where_recorded(self, *, folder: bool = True) -> str:
        """A sentence on the recording of a closed run; empty if it had none."""
        recorder = self.loop.recorder
        return self.problem or (f"Recorded to {recorder.path if folder else recorder.path.name}" if recorder else "")

    def adjust(self, gain_factor: float = 1.0, bias_step: tuple[float, float] | None = (0, 0)) -> None:
        """Change gain and bias, and record it. Without a `bias_step`, both are reset."""
        if self.task and self.tunable:
            self.task.adjust(gain_factor, bias_step)
            tuning = self.task.tuning
            self._writer.change(Change(sample=self.loop.status.n_samples, gain=tuning.gain, bias=tuning.bias))

    def fix_scale(self, fixed: bool) -> None:
        """Hold the feedback's scale where it is, or let it follow the person again."""
        if self.task and self.tunable:
            self.task.scale.fixed = fixed
            self._writer.change(Change(sample=self.loop.status.n_samples, scale_fixed=fixed))

    def move_mark(self, name: str, length: float) -> None:
        """Put a class's mark at this length of the bar, and record it. A profile's probability then holds no longer."""
        if self.task and self.tunable and self.loop.output:
            marks = dict(zip(self.record.classes, self.loop.output.dispatch.mark_lengths())) | {name: length}
            self.task.marks = {
                name: round(min(max(mark, LOWEST_MARK), HIGHEST_MARK), 2)
                for name, mark in marks.items()
                if mark is not None
            }
            self._tune()
            self._writer.change(Change(sample=self.loop.status.n_samples, marks=self.task.marks))

    def use_outputs(self, outputs: Outputs) -> None:
        """Send to these, and to no others. Raises InputError for one that cannot be used."""
        if self.devices:
            self.devices.use(outputs)
            self._writer.change_outputs(self.devices.in_use(self.loop.status.n_samples))
            self._listen_to_pages()

    def tick(self) -> Scene:
        """Advance to now. Raises whatever stops the run, which then stands in `error`."""
        try:
            return self._advance()
        except Exception as error:
            self.error = error
            raise

    def shown(self) -> None:
        """The scene is on the screen: send its markers, stamped now."""
        stamp = self._now()
        for code in self.unsent:
            if self._cues and self.script.gives_cues:
                self._cues.push(code, stamp)
                self.loop.mark(code, stamp)
        self.unsent = []

    def close(self) -> None:
        """Stop everything. Finished trials stay in the recording; one under way is marked 1023."""
        if self.closed:
            return
        self.closed = True
        complete = self.finished or not self.script.planned
        try:
            with self._closing:
                self._reject("the run was stopped", self.loop.clock_s())
                self._steer(self.loop.clock_s())
                self.shown()
        finally:
            self._begin()
            self.record.played = sorted(self.source.played)
            self._writer.follow(self._take_events(), self.loop)
            self.error = self.error or self.loop.error
            status: RunStatus = "failed" if self.error else "finished" if complete else "stopped"
            self._writer.close(status, self.task.scale.value if self.task else None)

    def last_words(self) -> str:
        """What the participant reads when the run is closed."""
        texts = self.script.protocol.texts
        farewell = texts.done if self.record.status == "finished" and self.record.stream else texts.stopped
        score = self.record.score
        result = filled(texts.result, hits=score.hits, trials=score.trials) if score else ""
        return "\n".join(filter(None, (result, farewell)))

    def _advance(self) -> Scene:
        loop, script = self.loop, self.script
        self._begin()
        if loop.error:
            raise loop.error
        if not loop.status.started and self._now() > self._give_up_at:
            raise loop.not_found()
        now_s = loop.clock_s()
        elapsed_s = now_s - self._last_tick_s
        self._last_tick_s = now_s
        before, target = script.phase, script.target
        heard = self._take_events()
        if loop.output:
            self._scoring.feed(loop.output.take_unread())
        if fault := self._faults.spoiling(heard):
            self._reject(fault, now_s)
        waiting = self._faults.no_signal or not self.record.stream
        if script.total:
            refuse_messages(self.server, "rtbci gives the cues in this run. A page can give them only in free control.")
        elif waiting:
            refuse_messages(self.server, "There is no signal.")
        if not waiting and self._participant_listens():
            self.unsent += script.advance(now_s, heard)
        if before in _WORKING and not waiting and not script.practising:
            self._writer.active_s += elapsed_s
        if script.phase is not before:
            self._enter_phase(before, target, now_s)
        self._steer(now_s)
        self._writer.follow(heard, loop)
        for channel, verdict in self._faults.alarms():
            self._writer.alarm(channel, verdict, loop.status.n_samples, elapsed_s)
        if script.phase not in IN_TRIAL:
            self._take_new_profile()
        scene = scene_of(self._empty_scene, script, self.task, now_s, waiting and not self.finished)
        if self.task and loop.output and loop.output.dispatch.has_takers:
            return with_marks(scene, self.task, loop.output.dispatch)
        return scene

    def _begin(self) -> None:
        """Once the first samples have come, the stream is known, and with it how the feedback starts."""
        if self.loop.status.started and self.loop.header and not self.record.stream:
            self._stop_at = self._now() + self._seconds
            stream = stream_used(self.loop, self.source.choice.as_data(self.loop.header.name))
            if self.loop.output:
                self._scoring.begin(self.description.tuning_for(stream.origin, self.loop.output.profile))
            self._writer.begin(stream, self.loop.output.profile if self.loop.output else None)

    def _listen_to_pages(self) -> None:
        """Pass their messages to the script. Their cues need a stream, on which a stand-in can follow them."""
        if isinstance(self.script, PageCues):
            self.script.server = self.server
        if self.server:
            self.server.on_message = self.loop.announce
            self._cues = self._cues or self._closing.enter_context(closing(self.source.open_cues()))

    def _take_events(self) -> list[Event]:
        unread = self.loop.unread_events
        return [unread.popleft() for _ in range(len(unread))]

    def _reject(self, reason: str, now_s: float) -> None:
        if self.script.phase in IN_TRIAL:
            self.unsent += self.script.spoil(now_s)
            self._writer.end_trial(Outcome.REJECTED, reason)

    def _participant_listens(self) -> bool:
        """A simulated participant must have found the cue stream before the first cue."""
        header = self.loop.header
        about_to_cue = self.script.total or (self.server and self.server.inbox)
        if self._cues and about_to_cue and header and header.simulated and self._now() < self._listening_by:
            return self._cues.wait_for_consumer(0.0)
        return True

    def _enter_phase(self, before: Phase, target: int | None, now_s: float) -> None:
        script = self.script
        self.record.played = sorted(self.source.played)
        if script.phase is Phase.SPOILED:
            self._writer.end_trial(Outcome.REJECTED, script.why_spoiled)  # Any other cause has ended it already.
        elif before is Phase.TASK and target is not None:
            self.unsent[:0] = self._scoring.end_trial(target)
        if script.phase is (Phase.CROSS if script.total else Phase.CUE):
            self._writer.begin_trial()
            self._faults.begin_trial()
            if script.gives_cues:
                self.loop.reserve(TRIAL_CODES | set(self.record.classes.values()))
        self._scoring.enter_phase(now_s)
        if script.phase is Phase.BREAK and self.retraining and self.loop.recorder:
            self.retraining.start(self.loop.recorder)

    def _steer(self, now_s: float) -> None:
        """Tell the outputs of the trial under way. Confined commands come only in the task of one that counts."""
        script, number = self.script, len(self.record.trials)
        armed = cue = None
        if script.phase in (Phase.CUE, Phase.TASK) and script.target is not None:
            cue = Cue(number, script.target)
            until_s = now_s + script.seconds_left(now_s)
            if script.phase is Phase.CUE:
                armed = Armed(script.target, math.inf, until_s + _LATE_TICK_S, number, counts=False)
            else:
                counts = not (script.practising or script.paused)
                armed = Armed(script.target, self._scoring.task_from_s, until_s, number, counts)
        if self.devices:
            self._tune()
            self.devices.steer(armed, cue, script.paused)
        if isinstance(script, PageCues):
            script.tell_outcome(self.record)

    def _tune(self) -> None:
        if self.devices and self.task and self.record.stream:
            self.devices.tune(self.task.bar, self.task.marks)

    def _take_new_profile(self) -> None:
        if self.retraining and self.loop.output and self.task and (profile := self.retraining.take()):
            self._writer.change_profile(profile)
            self.loop.output.hand_over(profile)
            self.task.scale.doubt()
