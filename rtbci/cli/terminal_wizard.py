"""The calibration wizard in the terminal. It asks only where there is someone to answer."""

import time
from collections.abc import Callable
from contextlib import closing

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import can_ask, progress_bar, say, say_table
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError, listing
from rtbci.intake.channels import Channel
from rtbci.intake.words import parse_classes
from rtbci.interrupts import stop_on_signal
from rtbci.live.quality import Quality
from rtbci.records.history import similar_code
from rtbci.runs.calibration import Plan, save, train_plan
from rtbci.runs.engine import Run
from rtbci.runs.session import Session
from rtbci.runs.starting import FIRST_RUN, FeedbackPlan, calibration_run, feedback_run
from rtbci.sources.source import SourceChoice
from rtbci.streams.discovery import find_streams
from rtbci.terminal import follow
from rtbci.training.verdict import Grade, judge

_CHECK_S = 4.0
_TIMEOUT_S = 20.0


def calibrate_in_terminal(plan: Plan, choice: SourceChoice) -> None:
    """Source, participant, signal check, recording, training, verdict, save, feedback."""
    asking = can_ask() and not choice.simulated
    if plan.recordings:
        say(f"Saved as {save(plan, _train(plan))}")
        return
    if choice.simulated:
        say("The participant is simulated: the figures show that rtbci works, not how well a person would do.")
    elif asking and choice.stream is None:
        choice = SourceChoice(_ask_stream(), microvolts=choice.microvolts)
    session = Session(plan, choice)
    try:
        if asking:
            _await(session, session.own_channels)
            _ask_participant(plan, session.own_channels())
            session.stop_listening()
        while True:
            _check_signal(session, asking)
            with closing(calibration_run(session)) as run:
                _record(plan, run)
            profile = _train(plan)
            good = judge(profile).grade is Grade.GOOD
            if good or not asking or not typer.confirm("Record more trials and add them?", True):
                break
        path = save(plan, profile)
        say(f"Saved as {path}")
        if asking and typer.confirm("Start a cursor run now?", True):
            _cursor_run(session, FeedbackPlan(load_profile(path), FIRST_RUN, protocol=plan.protocol))
    finally:
        session.switch_off()


def _cursor_run(session: Session, plan: FeedbackPlan) -> None:
    source = session.switch_on()
    path = plan.new_recording_path()
    stream = session.stream_options()
    with stop_on_signal() as stop, closing(feedback_run(plan, stream, path, source)) as run:
        follow(run, stop)
    say(f"{run.logbook.record.score_in_words() or 'No trials were finished'}. Recorded to {path}")


def _ask_stream() -> str:
    while not (found := [stream for stream in find_streams(1.5) if stream.is_signal]):
        typer.confirm("No EEG stream was found. Start the amplifier's LSL program. Look again?", True, abort=True)
    say_table([(i, s, f"{s.n_channels} channels", f"{s.sample_rate:g} Hz") for i, s in enumerate(found, 1)])
    while not 1 <= (number := typer.prompt("Stream", 1, type=int)) <= len(found):
        say(f"Give a number from 1 to {len(found)}.")
    return found[number - 1].address(found)


def _ask_participant(plan: Plan, channels: list[Channel]) -> None:
    plan.participant = plan.participant or typer.prompt("Participant code (not a name)", "p01")
    if (known := similar_code(plan.participant)) and typer.confirm(f'Is this the participant "{known}"?', True):
        plan.participant = known
    say(f"The stream's channels: {listing(f'{channel.label} ({channel.kind})' for channel in channels)}")
    while True:
        try:
            plan.classes = plan.classes or parse_classes(
                typer.prompt("Classes, of left, right, feet, tongue, hands, rest", "left,right")
            )
            if plan.channel_names is None:
                plan.channel_names = _ask_names("New names in order (Enter keeps them)")
            if plan.channels is None:
                plan.channels = _ask_names("Channels to use (Enter lets rtbci choose)")
            plan.check(channels)
            return
        except InputError as error:
            say(str(error))
            plan.channel_names = plan.channels = None


def _ask_names(question: str) -> list[str] | None:
    return shared.names(typer.prompt(question, "", show_default=False))


def _await(session: Session, ready: Callable[[], object]) -> None:
    give_up = time.monotonic() + _TIMEOUT_S
    while (loop := session.listen()) and not ready():
        if time.monotonic() > give_up + (_CHECK_S / loop.header.speed if loop.header else 0):
            raise loop.not_found()
        time.sleep(0.05)


def _check_signal(session: Session, asking: bool) -> None:
    _await(session, session.own_channels)
    session.plan.check(session.own_channels())
    _await(session, session.qualities)
    while True:
        found = session.qualities()
        say_table([(channel.label, quality.verdict, quality.advice) for channel, quality in found])
        good = all(quality is Quality.GOOD for _, quality in found)
        if good or not asking or not typer.confirm("Mend it and check again?", True):
            break
    if session.plan.feedback and (reason := session.why_no_feedback()):
        say(f"There will be no feedback. {reason}")
    if asking:
        typer.confirm("Start recording?", True, abort=True)


def _record(plan: Plan, run: Run) -> None:
    say(f"Recording {plan.trials} trials each of {listing(plan.classes or LEFT_AND_RIGHT)}. Ctrl-C keeps those done.")
    with stop_on_signal() as stop:
        follow(run, stop)
        complete = run.finished
        run.close()
    if run.loop.recorder:
        again = f", and {run.rejected} that were rejected," if run.rejected else ""
        say(f"Recorded {run.script.done} trials{again} to {run.loop.recorder.path}")
        plan.recordings.append(run.loop.recorder.path)
    if not complete:
        raise typer.Exit(130)


def _train(plan: Plan) -> Profile:
    with progress_bar("Training") as progress:
        profile = train_plan(plan, progress)
    verdict = judge(profile)
    say(f"{verdict.headline}. {verdict.figures}\n{verdict.advice}")
    return profile
