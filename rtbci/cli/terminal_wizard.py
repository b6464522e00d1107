"""The calibration wizard in the terminal. It asks only where there is someone to answer."""

import sys
import time
from contextlib import ExitStack, closing

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import progress_bar, say, say_table, stop_on_signal
from rtbci.cli.terminal import follow
from rtbci.decoding.events import LEFT_AND_RIGHT
from rtbci.decoding.profile import Profile
from rtbci.errors import InputError, listing
from rtbci.intake.channels import Channel, Kind, rows_of
from rtbci.intake.words import parse_classes
from rtbci.live.loop import LiveLoop
from rtbci.live.quality import Quality, check_channels
from rtbci.session.calibration import Plan, save, train_plan
from rtbci.session.run import Run, calibration_run, feedback_recording_path, feedback_run
from rtbci.session.source import Source, SourceChoice
from rtbci.session.task import FeedbackOptions
from rtbci.streams.discovery import find_streams
from rtbci.training.verdict import judge

_CHECK_S = 4.0
_TIMEOUT_S = 20.0


def calibrate_in_terminal(plan: Plan, choice: SourceChoice) -> None:
    """Source, participant, signal check, recording, training, verdict, save, feedback."""
    asking = sys.stdin is not None and sys.stdin.isatty() and not choice.simulated
    if plan.recordings:
        say(f"Saved as {save(plan, _train(plan))}")
        return
    if choice.simulated:
        say("The participant is simulated: the figures show that rtbci works, not how well a person would do.")
    elif asking and choice.stream is None:
        choice = SourceChoice(_ask_stream(), microvolts=choice.microvolts)
    with closing(Source(choice)) as source:
        if asking:
            with closing(LiveLoop(source.options(plan.channel_names))) as loop:
                _await_signal(loop, 0.0)
                _ask_participant(plan, loop.channels)
        while True:
            with ExitStack() as stack:
                loop = stack.enter_context(closing(LiveLoop(source.options(plan.channel_names))))
                _await_signal(loop, _CHECK_S)
                _check_signal(plan, loop, asking)
                _record(plan, stack.enter_context(closing(calibration_run(loop, plan, source.cue_stream))))
            profile = _train(plan)
            if not (
                asking and judge(profile).grade != "good" and typer.confirm("Record more trials and add them?", True)
            ):
                break
        say(f"Saved as {save(plan, profile)}")
        if asking and typer.confirm("Start a cursor run now?", True):
            path, options = feedback_recording_path(profile), FeedbackOptions("cursor", 10)
            run = feedback_run(profile, source.options(), options, record=path, cue_stream=source.cue_stream)
            with stop_on_signal() as stop, closing(run):
                follow(run, stop)
            say(f"{run.result or 'No trials were finished'}. Recorded to {path}")


def _ask_stream() -> str:
    while not (found := [stream for stream in find_streams(1.5) if stream.is_signal]):
        typer.confirm("No EEG stream was found. Start the amplifier's LSL program. Look again?", True, abort=True)
    say_table([(i, s, f"{s.n_channels} channels", f"{s.sample_rate:g} Hz") for i, s in enumerate(found, 1)])
    while not 1 <= (number := typer.prompt("Stream", 1, type=int)) <= len(found):
        say(f"Give a number from 1 to {len(found)}.")
    return found[number - 1].address(found)


def _ask_participant(plan: Plan, channels: list[Channel]) -> None:
    plan.participant = plan.participant or typer.prompt("Participant code (not a name)", "p01")
    say(f"The stream's channels: {listing(f'{channel.label} ({channel.kind})' for channel in channels)}")
    while True:
        try:
            plan.classes = plan.classes or parse_classes(
                typer.prompt("Classes, of left, right, feet, tongue", "left,right")
            )
            if plan.channel_names is None:
                plan.channel_names = shared.names(
                    typer.prompt("New names in order (Enter keeps them)", "", show_default=False)
                )
            if plan.channels is None:
                plan.channels = shared.names(
                    typer.prompt("Channels to use (Enter lets rtbci choose)", "", show_default=False)
                )
            plan.check(channels)
            return
        except InputError as error:
            say(str(error))
            plan.channel_names = plan.channels = None


def _await_signal(loop: LiveLoop, seconds: float) -> None:
    give_up = time.monotonic() + _TIMEOUT_S
    while not (loop.has_signal and loop.recent().shape[1] >= seconds * loop.sample_rate):
        if loop.error or time.monotonic() > give_up + (seconds / loop.stream.speed if loop.stream else 0):
            raise loop.error or loop.not_found()
        time.sleep(0.05)


def _check_signal(plan: Plan, loop: LiveLoop, asking: bool) -> None:
    rows = sorted({*plan.check(loop.channels), *rows_of(loop.channels, Kind.EEG)})
    while True:
        found = list(zip((loop.labels[row] for row in rows), check_channels(loop.recent()[rows], loop.sample_rate)))
        say_table([(name, quality.verdict, quality.advice) for name, quality in found])
        if (
            not asking
            or all(q is Quality.GOOD for _, q in found)
            or not typer.confirm("Mend it and check again?", True)
        ):
            break
    if asking:
        say("At each arrow, the participant imagines that movement until the line clears, and keeps still.")
        typer.confirm("Start recording?", True, abort=True)


def _record(plan: Plan, run: Run) -> None:
    say(f"Recording {plan.trials} trials each of {listing(plan.classes or LEFT_AND_RIGHT)}. Ctrl-C keeps those done.")
    with stop_on_signal() as stop:
        follow(run, stop)
        complete = run.finished
        run.close()
    if run.loop.recorder:
        say(f"Recorded {run.script.done} trials to {run.loop.recorder.path}")
        plan.recordings.append(run.loop.recorder.path)
    if not complete:
        raise typer.Exit(130)


def _train(plan: Plan) -> Profile:
    with progress_bar("Training") as progress:
        profile = train_plan(plan, progress)
    verdict = judge(profile)
    say(f"{verdict.headline}. {verdict.figures}\n{verdict.advice}")
    return profile
