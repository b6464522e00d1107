"""Putting runs together: a calibration, and a feedback run."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtbci import storage
from rtbci.decoding import events
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.intake.words import marker_code
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.output import DEFAULT_OUTLET, Output, StarterPlan
from rtbci.live.recorder import check_free
from rtbci.live.watch import Watch
from rtbci.records.history import history_of
from rtbci.records.record import FeedbackOptions
from rtbci.records.writer import Logbook
from rtbci.runs.engine import Run
from rtbci.runs.outputs import Outputs
from rtbci.runs.retraining import Retraining
from rtbci.runs.scripts import Following, Paradigm, Script
from rtbci.runs.session import Session
from rtbci.runs.task import Task
from rtbci.sources.cues import CUE_STREAM, CueStream
from rtbci.sources.source import Source
from rtbci.study.design import Allocation, allocate
from rtbci.study.protocol import Protocol, Step

# Whatever listens to the control stream must not start to move because someone is being calibrated.
CALIBRATION_OUTLET = "rtbci-calibration"
FIRST_RUN = FeedbackOptions("cursor", 10)
_TRIAL_CODES = frozenset(
    {events.TRIAL_START, events.CROSS, events.BEEP, events.FEEDBACK, events.TRIAL_END, events.HIT, events.MISS}
    | {events.REJECTED, events.REST_BLOCK, *events.ANY_CUE, 0, marker_code("rest")}
)


@dataclass(frozen=True)
class FeedbackPlan:
    """A feedback run apart from its source. Without a profile, the `starter` is made for the stream.

    A starter's cued run begins with instructions and practice, unless the participant has been `introduced`. `step`
    is its place in a design. A run that is not `in_study`, as the demo's, knows of no groups. The `listener` gets
    each row that is sent, in the live loop's thread.
    """

    profile: Profile | None
    options: FeedbackOptions = field(default_factory=FeedbackOptions)
    participant: str = ""
    protocol: Protocol = field(default_factory=Protocol)
    outlet: str = DEFAULT_OUTLET
    adapting: bool = True
    outputs: Outputs = field(default_factory=Outputs)
    starter: StarterPlan = field(default_factory=StarterPlan)
    introduced: bool = False
    step: Step | None = None
    in_study: bool = True
    listener: Callable[[list[float]], None] | None = None

    @property
    def person(self) -> str:
        """Whose run it is."""
        return self.participant or (self.profile.training.participant if self.profile else "")

    @property
    def classes(self) -> dict[str, int]:
        """The profile's classes, or the starter's."""
        return (self.profile or self.starter).classes

    def new_recording_path(self) -> Path:
        """A name for its recording."""
        return storage.new_recording_path(
            f"{self.person or (self.profile.name if self.profile else 'starter')}-feedback"
        )

    def script(self) -> Script:
        """Its cues; without trials of its own, those that come with the stream."""
        codes, protocol = list(self.classes.values()), self.protocol
        if self.options.task == "cursor":
            protocol = protocol.model_copy(update={"task_s": protocol.cursor_timeout_s})
        if not self.options.trials:
            return Following(codes, protocol)
        return Paradigm(
            codes, self.options.trials, protocol, not (self.profile or self.introduced), protocol.seed_of(self.step)
        )


@contextmanager
def _undone_on_failure(record: Path | None) -> Iterator[ExitStack]:
    with ExitStack() as stack:
        if record and (held := storage.record_path(record)).is_file() and not held.stat().st_size:
            stack.callback(storage.remove, held)
        yield stack
        stack.pop_all()


def carried_scale(participant: str, profile: Profile | None, classes: dict[str, int]) -> float | None:
    """The scale that feedback had at the end of the participant's last run with this profile, or a starter."""
    records = [run.record for run in history_of(participant).runs] if participant else []
    return next(
        (record.scale for record in records[::-1] if record.scale and record.ended_with(profile, classes)), None
    )


def _output(profile: Profile | StarterPlan, outlet: str, stream: StreamOptions, allocation: Allocation) -> Output:
    real_time = stream.clock.waits
    output = Output(
        profile, outlet if real_time else None, real_time=real_time
    )  # What outruns time reaches no program.
    if allocation.blinded:
        output.blind(allocation.sham_accuracy if allocation.sham else None)
    return output


def feedback_run(
    plan: FeedbackPlan, stream: StreamOptions, record: Path | None = None, source: Source | None = None
) -> Run:
    """A live decoder with a task. Its scale goes on from the participant's last run with this profile."""
    options = plan.options
    if options.scale is None:
        options = replace(options, scale=carried_scale(plan.person, plan.profile, plan.classes))
    if options.trials:
        stream = replace(stream, reserved=_TRIAL_CODES | set(plan.classes.values()))
    with _undone_on_failure(record) as stack:
        allocation = allocate(plan.person, plan.protocol) if plan.in_study else Allocation()
        plan.protocol.check_pictures()
        if record:
            check_free(record)
        output = stack.enter_context(closing(_output(plan.profile or plan.starter, plan.outlet, stream, allocation)))
        output.listener = plan.listener
        plan.outputs.apply(output, bool(options.trials), 0)  # Refuses a bad one before anything is recorded.
        loop = stack.enter_context(closing(LiveLoop(stream, output, record, plan.adapting)))
        logbook = Logbook(
            record,
            kind="feedback",
            participant=plan.person,
            classes=plan.classes,
            protocol=plan.protocol,
            task=options,
            trials_per_class=options.trials,
            step=plan.step,
            allocation=allocation,
            source=source.choice.as_data() if source else None,
        )
        cues = None
        if options.trials:
            cues = source.open_cues() if source else CueStream(CUE_STREAM)
        run = Run(loop, plan.script(), Task(plan.classes, options), logbook, cues=cues, clock=stream.clock)
        run.use_outputs(plan.outputs)
        return run


def calibration_run(session: Session) -> Run:
    """Cues, recorded to a new file, on the source whose signal was just checked. Where the plan and the cap allow,
    a starter gives feedback, and is replaced in each break by what the trials so far teach."""
    plan, checked, source = session.plan, session.listen(), session.switch_on()
    classes = plan.classes or LEFT_AND_RIGHT
    allocation = allocate(plan.participant, plan.protocol)
    plan.protocol.check_pictures()
    flat = session.flat_channels()  # The operator has seen these, and goes on without them.
    used = [checked.labels[row] for row in plan.check(checked.channels) if checked.labels[row] not in flat]
    starter = options = None
    if plan.feedback and not session.why_no_feedback():
        without = plan.unused(checked.channels) + flat
        wanted = replace(StarterPlan.of(classes, plan.method), without=without, population=plan.population)
        starter = wanted.make(checked.channels, checked.sample_rate, "The source")
        options = FeedbackOptions("bar", plan.trials, scale=carried_scale(plan.participant, None, classes))
    stream = replace(checked.options, reserved=_TRIAL_CODES | set(classes.values()))
    session.stop_listening()
    record = storage.new_recording_path(f"{plan.participant}-calibration")
    with _undone_on_failure(record) as stack:
        output = retraining = None
        if starter:
            output = stack.enter_context(closing(_output(starter, CALIBRATION_OUTLET, stream, allocation)))
            so_far = replace(plan, recordings=[*plan.recordings, record], classes=classes)
            retraining = Retraining(so_far, apart=stream.clock.waits)
        loop = stack.enter_context(closing(LiveLoop(stream, output, record, guarded=used)))
        logbook = Logbook(
            record,
            kind="calibration",
            participant=plan.participant,
            classes=classes,
            protocol=plan.protocol,
            task=options,
            trials_per_class=plan.trials,
            step=plan.step,
            allocation=allocation,
            source=source.choice.as_data(),
        )
        return Run(
            loop,
            Paradigm(
                list(classes.values()),
                plan.trials,
                plan.protocol,
                introduce=not plan.recordings,
                seed=plan.protocol.seed_of(plan.step),
            ),
            Task(classes, options) if options else None,
            logbook,
            cues=source.open_cues(),
            watch=Watch(loop, used),
            retraining=retraining,
            clock=stream.clock,
        )
