"""The calibration wizard in the terminal. It asks only where there is someone to answer."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import typer

from rtbci.api.live import drive
from rtbci.cli import arguments as shared
from rtbci.cli.console import can_ask, progress_bar, say, say_table
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError, explain, listing
from rtbci.intake.words import parse_classes
from rtbci.interrupts import stop_on_signal
from rtbci.live.quality import Quality
from rtbci.records.history import similar_code
from rtbci.runs.calibration import save_profile, train_on
from rtbci.runs.description import ChannelChoice, RunDescription
from rtbci.runs.resolver import describe_feedback_after
from rtbci.runs.session import Session
from rtbci.runs.starting import start_run
from rtbci.sources.source import SourceChoice
from rtbci.streams.discovery import find_streams
from rtbci.terminal import follow
from rtbci.training.verdict import Grade, judge

_CHECK_S = 4.0
_TIMEOUT_S = 20.0


def calibrate_in_terminal(description: RunDescription, out: Path | None) -> None:
    """Source, participant, signal check, recording, training, verdict, save, feedback."""
    choice = description.source
    asking = can_ask() and not choice.simulated
    if description.from_files:
        say(f"Saved as {save_profile(_train(description), out)}")
        return
    session = Session(description)
    if choice.simulated:
        say("The participant is simulated: the figures show that rtbci works, not how well a person would do.")
    elif asking and choice.stream is None:
        session.choose_source(SourceChoice(_ask_stream()))
    try:
        if asking:
            _await(session, session.own_channels)
            _ask_participant(session)
            session.stop_listening()
        while True:
            _check_signal(session, asking)
            _record(session)
            profile = _train(session.description)
            good = judge(profile).grade is Grade.GOOD
            if good or not asking or not typer.confirm("Record more trials and add them?", True):
                break
        path = save_profile(profile, out)
        say(f"Saved as {path}")
        if asking and typer.confirm("Start a cursor run now?", True):
            run = start_run(describe_feedback_after(session.description, load_profile(path)), session.switch_on())
            with stop_on_signal() as stop:
                drive(run, stop, windowed=False)
            say(f"{run.record.score_in_words() or 'No trials were finished'}. {run.where_recorded()}")
    finally:
        session.switch_off()


def _ask_stream() -> str:
    while not (found := [stream for stream in find_streams(1.5) if stream.is_signal]):
        typer.confirm("No EEG stream was found. Start the amplifier's LSL program. Look again?", True, abort=True)
    say_table([(i, s, f"{s.n_channels} channels", f"{s.sample_rate:g} Hz") for i, s in enumerate(found, 1)])
    while not 1 <= (number := typer.prompt("Stream", 1, type=int)) <= len(found):
        say(f"Give a number from 1 to {len(found)}.")
    return found[number - 1].address(found)


def _ask_participant(session: Session) -> None:
    code = session.description.participant or typer.prompt("Participant code (not a name)", "p01")
    if (known := similar_code(code)) and typer.confirm(f'Is this the participant "{known}"?', True):
        code = known
    session.set_participant(code)
    channels, said = session.own_channels(), session.description.channels
    say(f"The stream's channels: {listing(f'{channel.label} ({channel.kind})' for channel in channels)}")
    while True:
        try:
            if session.description.finds_classes:
                typed = typer.prompt("Classes, of left, right, feet, tongue, hands, rest", "left,right")
                session.choose(classes=parse_classes(typed), finds_classes=False)
            names = said.names or _ask_names("New names in order (Enter keeps them)")
            chosen = said.chosen or _ask_names("Channels to use (Enter lets rtbci choose)")
            session.choose(channels=ChannelChoice(names=names, chosen=chosen))
            session.description.rows_to_train(channels)
            return
        except InputError as error:
            say(explain(error))
            said = ChannelChoice()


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
    session.description.rows_to_train(session.own_channels())
    _await(session, session.qualities)
    while True:
        found = session.qualities()
        say_table([(channel.label, quality.verdict, quality.advice) for channel, quality in found])
        good = all(quality is Quality.GOOD for _, quality in found)
        if good or not asking or not typer.confirm("Mend it and check again?", True):
            break
    if session.description.feedback and (reason := session.why_no_feedback()):
        say(f"There will be no feedback. {reason}")
    if asking:
        typer.confirm("Start recording?", True, abort=True)


def _record(session: Session) -> None:
    with closing(session.start_calibration()) as run, stop_on_signal() as stop:
        asked = run.description
        say(f"Recording {asked.trials} trials each of {listing(asked.classes)}. Ctrl-C keeps those done.")
        follow(run, stop)
        run.close()
    if run.loop.recorder:
        again = f", and {rejected} that were rejected," if (rejected := run.record.tally.rejected) else ""
        say(run.problem or f"Recorded {run.script.done} trials{again} to {run.loop.recorder.path}")
        session.choose(recordings=(*asked.recordings, run.loop.recorder.path))
    if not run.finished:
        raise typer.Exit(130)


def _train(description: RunDescription) -> Profile:
    with progress_bar("Training") as progress:
        profile = train_on(description, progress)
    verdict = judge(profile, fixed_classes=description.has_fixed_classes)
    say(f"{verdict.headline}. {verdict.figures}\n{verdict.advice}")
    return profile
