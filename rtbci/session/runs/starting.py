"""Putting runs together: a calibration, and a feedback run."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtbci import storage
from rtbci.decoding import events
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.intake.words import marker_code
from rtbci.live.loop import LiveLoop, StreamOptions
from rtbci.live.output import DEFAULT_OUTLET, Output
from rtbci.live.quality import Quality
from rtbci.live.recorder import check_free
from rtbci.live.watch import Watch
from rtbci.session.paradigm.protocol import Protocol
from rtbci.session.paradigm.scripts import Following, Paradigm
from rtbci.session.paradigm.task import FeedbackOptions, Task
from rtbci.session.runs.logbook import Logbook
from rtbci.session.runs.retraining import Retraining
from rtbci.session.runs.run import Run
from rtbci.session.session import Session
from rtbci.session.sources.simulated_amplifier import CUE_STREAM
from rtbci.session.sources.source import Source
from rtbci.training.transfer.starter import make_starter

# Whatever listens to the control stream must not start to move because someone is being calibrated.
CALIBRATION_OUTLET = "rtbci-calibration"
FIRST_RUN = FeedbackOptions("cursor", 10)
_TRIAL_CODES = frozenset(
    {events.TRIAL_START, events.CROSS, events.BEEP, events.FEEDBACK, events.TRIAL_END, events.HIT, events.MISS}
    | {events.REJECTED, events.REST_BLOCK, *events.ANY_CUE, 0, marker_code("rest")}
)


@dataclass(frozen=True)
class FeedbackPlan:
    """A feedback run apart from its source. Without a profile, a starter is made for the stream, less `without`."""

    profile: Profile | None
    options: FeedbackOptions = field(default_factory=FeedbackOptions)
    participant: str = ""
    protocol: Protocol = field(default_factory=Protocol)
    outlet: str = DEFAULT_OUTLET
    adapting: bool = True
    send: tuple[str, ...] = ()
    keys: str = ""
    without: tuple[str, ...] = ()

    @property
    def person(self) -> str:
        """Whose run it is."""
        return self.participant or (self.profile.training.participant if self.profile else "")

    def new_recording_path(self) -> Path:
        """A name for its recording."""
        return storage.new_recording_path(
            f"{self.person or (self.profile.name if self.profile else 'starter')}-feedback"
        )


@contextmanager
def _undone_on_failure(record: Path | None) -> Iterator[ExitStack]:
    with ExitStack() as stack:
        if record and (held := storage.record_path(record)).is_file() and not held.stat().st_size:
            stack.callback(held.unlink)
        yield stack
        stack.pop_all()


def feedback_run(
    plan: FeedbackPlan, stream: StreamOptions, record: Path | None = None, source: Source | None = None
) -> Run:
    """A live decoder with a task."""
    classes, options, protocol = plan.profile.classes if plan.profile else LEFT_AND_RIGHT, plan.options, plan.protocol
    codes = list(classes.values())
    timing = protocol.model_copy(update={"task_s": protocol.cursor_timeout_s}) if options.task == "cursor" else protocol
    script = Paradigm(codes, options.trials, timing) if options.trials else Following(codes, timing)
    stream = replace(stream, reserved=_TRIAL_CODES | set(codes)) if options.trials else stream
    with _undone_on_failure(record) as stack:
        if record:
            check_free(record)
        output = stack.enter_context(closing(Output(plan.profile, plan.outlet, plan.without)))
        output.send_to(plan.send)
        output.press_keys(plan.keys)
        loop = stack.enter_context(closing(LiveLoop(stream, output, record, plan.adapting)))
        logbook = Logbook(
            record, "feedback", plan.person, classes, protocol, options, source.choice.as_data() if source else None
        )
        return Run(loop, script, Task(list(classes), options), logbook, source.cue_stream if source else CUE_STREAM)


def calibration_run(session: Session) -> Run:
    """Cues, recorded to a new file, on the source whose signal was just checked. Where the plan and the cap allow,
    a starter gives feedback, and is replaced in each break by what the trials so far teach."""
    plan, checked, source = session.plan, session.listen(), session.switch_on()
    classes = plan.classes or LEFT_AND_RIGHT
    # The operator has seen these, and goes on without them.
    flat = [channel.label for channel, quality in session.qualities() if quality is Quality.FLAT]
    used = [checked.labels[row] for row in plan.check(checked.channels) if checked.labels[row] not in flat]
    starter = None
    if plan.feedback and not session.why_no_feedback():
        starter = make_starter(
            checked.channels,
            checked.sample_rate,
            "The source",
            without=plan.unused(checked.channels) + flat,
            classes=classes,
        )
    stream = replace(checked.options, reserved=_TRIAL_CODES | set(classes.values()))
    session.stop_listening()
    record, options = storage.new_recording_path(f"{plan.participant}-calibration"), FeedbackOptions("bar", plan.trials)
    with _undone_on_failure(record) as stack:
        output = stack.enter_context(closing(Output(starter, CALIBRATION_OUTLET))) if starter else None
        loop = stack.enter_context(closing(LiveLoop(stream, output, record, guarded=used)))
        logbook = Logbook(
            record,
            "calibration",
            plan.participant,
            classes,
            plan.protocol,
            options if starter else None,
            source.choice.as_data(),
        )
        return Run(
            loop,
            Paradigm(list(classes.values()), plan.trials, plan.protocol, introduce=not plan.recordings),
            Task(list(classes), options) if starter else None,
            logbook,
            source.cue_stream,
            Watch(loop, used),
            Retraining(replace(plan, recordings=[*plan.recordings, record], classes=classes)) if starter else None,
        )
