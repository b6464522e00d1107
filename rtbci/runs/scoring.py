"""Following a run's trials: moving the feedback, and deciding how each trial ended or what spoiled it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace

from rtbci.decoding import events
from rtbci.decoding.events import Event
from rtbci.decoding.interpolation import most_interpolated
from rtbci.errors import listing
from rtbci.live.health import LASTING_ARTIFACT_S, UNLIKE_TRAINING
from rtbci.live.loop import LiveLoop
from rtbci.live.output import Hop
from rtbci.live.quality import Quality
from rtbci.live.watch import Watch
from rtbci.records.record import FeedbackOptions, Tuning
from rtbci.records.trials import PRACTICE, Outcome
from rtbci.records.writer import RecordWriter
from rtbci.runs.scripts import Phase, Script
from rtbci.runs.task import Task


class Scoring:
    """Keep the task and the record in step with the script. A calibration without feedback has no `task`.

    The class at the position `silent` has no command.
    """

    def __init__(self, script: Script, writer: RecordWriter, silent: int | None) -> None:
        self._silent = silent
        self._script = script
        self._writer = writer
        record = writer.record
        self.task = Task(record.classes, record.task) if record.task else None
        # Beside sham feedback, the real decoder is scored unseen, as a bar would be.
        self._real_task = Task(record.classes, FeedbackOptions()) if record.sham else None
        self.task_from_s = 0.0

    def begin(self, tuning: Tuning) -> None:
        """Start the feedback from this tuning, now that the stream is known."""
        if self.task:
            self._writer.record.task = replace(self.task.options, **asdict(tuning))
            self.task.use(self._writer.record.task)

    def feed(self, hops: Iterable[tuple[Hop, Hop]]) -> None:
        """Move the feedback by these hops, each as it was shown and as it was decoded."""
        script, task = self._script, self.task
        assert task
        for shown, real in hops:
            in_task = script.phase is Phase.TASK and 0 <= shown.time_s - self.task_from_s <= script.scored_s
            moving = script.phase is Phase.FREE or in_task
            task.push(shown.probabilities, shown.decoding, script.target, moving)
            if self._real_task:
                self._real_task.push(real.probabilities, real.decoding, script.target, moving)
        if task.outcome and script.phase is Phase.TASK:
            script.cut_short()

    def end_trial(self, target: int) -> list[int]:
        """Score the trial whose task is over, and return the marker of its outcome, if it has one."""
        for task in filter(None, (self.task, self._real_task)):
            task.end_trial(target)
        if self.task and self._script.outcome:
            self.task.outcome = self._script.outcome
        if self._script.practising:
            self._writer.end_trial(Outcome.REJECTED, PRACTICE)
            return []
        outcome = self.task.outcome if self.task else None
        real_outcome = self._real_task.outcome if self._real_task else None
        self._writer.end_trial(outcome or Outcome.RECORDED, real_outcome=real_outcome)
        return [events.HIT if outcome is Outcome.HIT else events.MISS] if outcome else []

    def enter_phase(self, now_s: float) -> None:
        """Prepare the feedback for the phase that the script has just begun."""
        script, task = self._script, self.task
        if task and script.phase in (Phase.CROSS, Phase.CUE, Phase.SPOILED, Phase.FREE):
            task.begin_trial(script.allowed_s if script.phase is Phase.CUE else None)
        if script.phase is Phase.CUE and script.target is not None:
            speed = task.speed if task and task.options.task == "cursor" else None
            from_page = script.gives_cues and not script.total
            self._writer.cue(script.target, task.scale.value if task else None, speed, from_page=from_page)
            if task and not script.practising:
                self._writer.await_command(now_s, has_one=script.target != self._silent)
            if self._real_task:
                self._real_task.begin_trial()
        if script.phase is Phase.TASK:
            self.task_from_s = now_s


class SignalFaults:
    """Detect the faults of the signal that spoil the trial under way, and those that the record notes."""

    def __init__(self, loop: LiveLoop, watch: Watch) -> None:
        self._loop = loop
        self._watch = watch
        self._losses = self._trial_from = 0

    @property
    def no_signal(self) -> bool:
        """Whether there is nothing to decode, so that no trial should begin."""
        return not self._loop.has_signal or bool(self._loop.status.dead)

    def begin_trial(self) -> None:
        """A gap that is found from now on, but lies earlier, is not this trial's."""
        self._trial_from = self._loop.status.n_samples

    def spoiling(self, heard: Sequence[Event]) -> str:
        """Why a trial that is under way must be rejected, for what is wrong now or was since the last tick."""
        loop, status = self._loop, self._loop.status
        lost_since = status.losses != self._losses
        self._losses = status.losses
        if not loop.has_signal:
            return "the signal was lost"
        if status.dead or lost_since:
            return f"{listing(status.dead, 6) if status.dead else 'a channel'} was flat or missing"
        bearable = most_interpolated(len(self._watch.qualities))
        if loop.output and not loop.output.profile.recipe.interpolation:
            bearable = 0
        if len(worsened := self._watch.worsened) > bearable:
            return f"{listing(worsened, 6)} was noisy"
        gaps = [event for event in heard if event.code == events.GAP and event.sample >= self._trial_from]
        return "samples were lost" if gaps else ""

    def alarms(self) -> Iterator[tuple[str, str]]:
        """Each channel that is bad now, with its verdict. A lasting artifact is the decoder's."""
        for channel, quality in self._watch.channels:
            if quality is not Quality.GOOD:
                yield channel.label, quality.verdict
        if (status := self._loop.status).artifact_s >= LASTING_ARTIFACT_S:
            yield "decoder", f"Artifact: {status.artifact_cause or UNLIKE_TRAINING}"
