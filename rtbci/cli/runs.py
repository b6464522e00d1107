"""The commands that have a participant. Each turns its flags into a description of a run."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.arguments import check_destination
from rtbci.cli.console import say, warn
from rtbci.cli.playing import HEADLESS_TIMEOUT_S, ask_for_a_window, play_to_the_end
from rtbci.errors import InputError
from rtbci.intake.units import given_unit
from rtbci.interrupts import stop_on_signal


def home() -> None:
    """Open the home window."""
    from rtbci.gui.probe import why_no_window

    if reason := why_no_window():
        raise InputError(f"{reason}\nEverything also works in the terminal: see `rtbci --help`.")
    from rtbci.gui.application import show
    from rtbci.gui.home import HomeWindow

    with stop_on_signal() as stop:
        show(HomeWindow, stop)


def demo(
    more_files: shared.MoreFiles = None,
    files: shared.StandInFiles = None,
    classes: shared.Classes = None,
    channel_names: shared.ChannelNames = None,
    headless: shared.Headless = False,
    seconds: shared.Seconds = None,
) -> None:
    """Watch a simulated participant, or a stand-in made of real recordings, move the bar over real LSL."""
    if recordings := shared.stand_in_files(files, more_files, classes):
        say("Demo: a stand-in plays these recordings' trials on cue.")
    else:
        say("Demo: the EEG is simulated. It shows that rtbci works here, not how well a person would do.")
    can_open_window = ask_for_a_window(headless)
    say("It is decoded by a starter, with no calibration. The first start compiles the kernels ...")
    from rtbci.simulation.participant import Participant, Responder
    from rtbci.sources.simulated_amplifier import start_private
    from rtbci.streams.discovery import search_ahead

    shared.apply_local(True)
    responder: Responder = Participant()
    if recordings:
        from rtbci.sources.source import SourceChoice

        responder = SourceChoice(stand_in=recordings, stand_in_classes=classes or "").responder()
    with closing(start_private(responder, own_cues=True)) as amplifier:
        search_ahead(amplifier.name)
        from rtbci.runs.description import ChannelChoice
        from rtbci.runs.resolver import describe_run
        from rtbci.sources.source import SourceChoice

        channels = ChannelChoice(names=shared.names(channel_names))
        description = describe_run("feedback", in_study=False, source=SourceChoice(amplifier.name), channels=channels)
        play_to_the_end(description, False, can_open_window(), seconds, HEADLESS_TIMEOUT_S, 0)


def run(
    profile: Annotated[Path | None, shared.PROFILE_OR_STARTER] = None,
    method: Annotated[str | None, typer.Option(help="The starter's method. Default: auto.")] = None,
    classes: Annotated[
        str | None, typer.Option(help="The starter's classes, as rest,right. Default: left,right.")
    ] = None,
    stream: shared.Stream = None,
    outlet: Annotated[str, typer.Option(help="The name of the control stream.")] = "rtbci-control",
    record: Annotated[Path | None, typer.Option(help="Record to this GDF file. The window always records.")] = None,
    task: Annotated[str, typer.Option(help="bar or cursor.")] = "bar",
    trials: Annotated[
        int | None,
        typer.Option(min=0, max=1000, help="Cued trials for each class. Default: the protocol's, or 0: free control."),
    ] = None,
    protocol: shared.ProtocolFile = None,
    participant: shared.Participant = "",
    delayed: Annotated[bool, typer.Option("--delayed", help="Show feedback only when the trial is over.")] = False,
    positive_only: Annotated[bool, typer.Option("--positive-only", help="Never show a move the wrong way.")] = False,
    scale: Annotated[
        float | None, shared.number(1, 50, "Fix the factor on the bar and cursor. Default: fit it to the person.")
    ] = None,
    monitor: Annotated[
        int | None,
        typer.Option(min=0, help="Show the task full screen on this monitor, from 1. Default: as last time."),
    ] = None,
    send: Annotated[
        list[str] | None,
        typer.Option(help="Also send to udp://HOST:PORT, osc://HOST:PORT or serial://PORT. Repeatable."),
    ] = None,
    confine: Annotated[
        bool | None,
        typer.Option(
            help="Give commands only in a trial, and for its class. Default: on a serial port, in a cued run."
        ),
    ] = None,
    keys: Annotated[str, typer.Option(help="Hold a key while a command lasts, as left=Left,right=Right.")] = "",
    serve: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="PORT", help="Serve pages and games at ws://127.0.0.1:PORT.")
    ] = None,
    markers: Annotated[str | None, typer.Option(help="The marker stream. Default: NAME-markers.")] = None,
    channel_names: shared.ChannelNames = None,
    unit: shared.Unit = None,
    rate: shared.TrueRate = None,
    freeze: shared.Freeze = False,
    timeout: shared.Timeout = None,
    headless: shared.Headless = False,
    seconds: shared.Seconds = None,
    local: shared.Local = False,
) -> None:
    """Decode a live stream into control values and feedback."""
    can_open_window = ask_for_a_window(headless)
    shared.apply_local(local)
    from rtbci.streams.discovery import search_ahead

    search_ahead()
    from rtbci.decoding.profile import load_profile
    from rtbci.intake.words import parse_classes
    from rtbci.live.dispatch import Confined
    from rtbci.records.record import Tuning
    from rtbci.runs.description import ChannelChoice
    from rtbci.runs.outputs import Outputs
    from rtbci.runs.resolver import describe_run
    from rtbci.sources.source import SourceChoice

    if profile and (method or classes):
        raise InputError(f"--method and --classes choose a starter. The profile {profile} has its own.")
    confined = {None: Confined.SERIAL, True: Confined.ALL, False: Confined.NONE}[confine]
    description = describe_run(
        "feedback",
        participant=participant,
        protocol_file=protocol,
        source=SourceChoice(stream, microvolts=given_unit(unit)),
        channels=ChannelChoice(names=shared.names(channel_names)),
        markers=markers,
        sample_rate=rate,
        classes=parse_classes(classes) if classes else None,
        trials=trials,
        task=task,
        delayed=delayed,
        positive_only=positive_only,
        tuning=Tuning(scale=scale, scale_fixed=True) if scale else None,
        profile=load_profile(profile) if profile else None,
        method=method or None,
        adapting=not freeze,
        outlet=outlet,
        outputs=Outputs(tuple(send or ()), keys, confined, serve),
    )
    _warn_of_similar_code(participant)
    windowed = can_open_window()
    play_to_the_end(description, record or windowed, windowed, seconds, timeout, monitor)


def play(
    files_or_profile: Annotated[list[Path] | None, shared.PROFILE_OR_STARTER] = None,
    stream: Annotated[
        str | None, typer.Option(help="The EEG stream: NAME, NAME@HOST or source id. Default: simulated EEG.")
    ] = None,
    files: shared.StandInFiles = None,
    classes: Annotated[
        str | None, typer.Option(help="Two classes, as rest,right; with --from, as rest=T0,right=T2 if need be.")
    ] = None,
    trials: Annotated[int, typer.Option(min=1, max=100, help="Trials for each class.")] = 10,
    participant: shared.Participant = "",
    record: Annotated[Path | None, typer.Option(help="Record to this GDF file. Default: the data folder.")] = None,
    serve: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="PORT", help="The game's port. Default: a free one.")
    ] = None,
    channel_names: shared.ChannelNames = None,
    unit: shared.Unit = None,
    rate: shared.TrueRate = None,
    timeout: shared.Timeout = None,
    headless: Annotated[bool, typer.Option("--headless", help="Use the terminal, not the operator's window.")] = False,
    seconds: shared.Seconds = None,
    local: shared.Local = False,
) -> None:
    """Play a game in the browser: live, with a stand-in made of real recordings, or simulated."""
    # Both a profile and the files after the first of --from arrive as arguments.
    given = files_or_profile or []
    profiles = [path for path in given if path.suffix.lower() == ".rtbci" or not files]
    recordings = shared.stand_in_files(files, [path for path in given if path not in profiles], None)
    if len(profiles) > 1:
        raise InputError("Give one profile at most. A stand-in's recordings come after --from.")
    if stream and recordings:
        raise InputError("Give only one of --stream and --from.")
    if profiles and classes and not recordings:
        raise InputError(f"--classes chooses a starter. The profile {profiles[0]} has its own.")
    if not (stream or recordings):
        say("The EEG is simulated, so the game plays itself. To play it yourself, give --stream.")
    can_open_window = ask_for_a_window(headless)
    shared.apply_local(local or not stream)
    from rtbci.decoding.profile import load_profile
    from rtbci.intake.words import parse_classes
    from rtbci.runs.description import ChannelChoice
    from rtbci.runs.outputs import Outputs
    from rtbci.runs.resolver import describe_run
    from rtbci.sources.source import SourceChoice

    source = SourceChoice(stream, simulated=not stream, microvolts=given_unit(unit))
    cued = parse_classes(classes) if classes else None
    if recordings:
        source = replace(source, stand_in=recordings, stand_in_classes=classes or "")
        cued = source.responder().cues
    description = describe_run(
        "feedback",
        participant=participant,
        in_study=bool(stream or participant),
        source=source,
        channels=ChannelChoice(names=shared.names(channel_names)),
        sample_rate=rate,
        classes=cued,
        game_trials=trials,
        profile=load_profile(profiles[0]) if profiles else None,
        outputs=Outputs(serve=serve),
    )
    _warn_of_similar_code(participant)
    play_to_the_end(description, record or True, can_open_window(), seconds, timeout, 0)


def calibrate(
    simulate: Annotated[bool, typer.Option("--simulate", help="Use the simulated participant.")] = False,
    stream: shared.Stream = None,
    recording: Annotated[
        list[Path] | None, typer.Option(help="Train from this file, not a stream. Repeatable.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="Where to save the profile. Default: the profiles folder.")] = None,
    participant: Annotated[str, typer.Option(help="A code for the person.")] = "",
    classes: Annotated[
        str | None,
        typer.Option(help="As rest,right. Default: the protocol's, or left,right; for --recording, its Graz cues."),
    ] = None,
    channels: shared.Channels = None,
    channel_names: shared.ChannelNames = None,
    unit: shared.Unit = None,
    trials: Annotated[
        int | None, typer.Option(min=4, max=200, help="Trials for each class. Default: the protocol's, or 20.")
    ] = None,
    protocol: shared.ProtocolFile = None,
    feedback: Annotated[bool, typer.Option(help="Show the bar from the first block, where a starter can work.")] = True,
    rest: Annotated[
        float | None, shared.number(0, 60, "Add a rest state, with this many false activations a minute.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="A method (see `rtbci recipe`) or a recipe file. Default: auto.")
    ] = None,
    skill: shared.Skill = 0.8,
    speed: shared.Speed = 1.0,
    headless: shared.Headless = False,
    local: shared.Local = False,
) -> None:
    """Guide a participant from cap on to a saved profile."""
    from rtbci.intake.words import parse_classes
    from rtbci.runs.description import ChannelChoice
    from rtbci.runs.resolver import describe_run
    from rtbci.sources.source import SourceChoice
    from rtbci.training.data.dataset import MIN_TRIALS

    if sum(map(bool, (simulate, stream, recording))) > 1:
        raise InputError("Give only one of --simulate, --stream and --recording.")
    description = describe_run(
        "calibration",
        participant=participant,
        protocol_file=protocol,
        source=SourceChoice(stream, simulate, skill=skill, speed=speed, microvolts=given_unit(unit)),
        channels=ChannelChoice(names=shared.names(channel_names), chosen=shared.names(channels)),
        classes=parse_classes(classes) if classes is not None else None,
        trials=trials,
        feedback=feedback,
        method=method or None,
        recordings=tuple(recording or ()),
        from_files=bool(recording),
        rest=None if rest is None else True,
        false_activations_per_minute=rest,
    )
    description.recipe()  # Refuses a bad method now, and not after the recording.
    if description.trials < MIN_TRIALS:
        problem = f"trials_per_class = {description.trials} is not allowed: training needs at least {MIN_TRIALS}."
        raise InputError(f"{protocol or 'The design'}: {problem}")
    if out:
        check_destination(out, recording or ())
    shared.apply_local(local or simulate)
    _warn_of_similar_code(participant)
    if ask_for_a_window(headless)():
        from rtbci.gui.application import show
        from rtbci.gui.wizard import Wizard

        with stop_on_signal() as stop:
            show(lambda: Wizard(description, out), stop)
    else:
        from rtbci.cli.terminal_wizard import calibrate_in_terminal

        calibrate_in_terminal(description, out)


def _warn_of_similar_code(code: str) -> None:
    from rtbci.records.history import similar_code

    if code and (known := similar_code(code)):
        warn(f'Warning: there is a participant "{known}" already. Under "{code}", this run is another person\'s.')
