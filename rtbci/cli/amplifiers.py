"""Commands that send or list streams."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from rtbci.cli import arguments as shared
from rtbci.cli.console import say, say_json, say_table
from rtbci.errors import InputError, listing
from rtbci.interrupts import stop_on_signal

if TYPE_CHECKING:
    from rtbci.streams.player import Player


def replay(
    file: shared.RecordingFile,
    name: Annotated[str, typer.Option(help="The stream's name; markers go to NAME-markers.")] = "rtbci-replay",
    speed: shared.Speed = 1.0,
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Start at the first consumer.")] = False,
    fault: Annotated[list[str] | None, typer.Option(help="Inject a fault, as nan@10+0.5 or volts. Repeatable.")] = None,
    local: shared.Local = False,
) -> None:
    """Stream a recording over LSL, as an amplifier would."""
    from rtbci.formats import read_recording
    from rtbci.streams import player
    from rtbci.streams.faults import parse_fault

    shared.apply_local(local)
    recording = read_recording(file)
    faults = [parse_fault(text) for text in fault or ()]
    playing = player.replay(recording, name, speed=speed, loop=loop, wait=wait, faults=faults)
    _play(playing, f'Replaying {recording.name} ({recording.duration_s:.0f} s) as "{name}" and "{name}-markers".', None)


def simulate(
    more_files: shared.MoreFiles = None,
    files: shared.StandInFiles = None,
    classes: shared.Classes = None,
    name: Annotated[str, typer.Option(help="The stream's name.")] = "rtbci-simulated",
    cues: Annotated[str, typer.Option(help="The marker stream whose cues it follows.")] = "rtbci-cues",
    own_cues: Annotated[bool, typer.Option("--own-cues", help="Give itself cues, on NAME-markers.")] = False,
    skill: shared.Skill = 0.8,
    drift: Annotated[float, shared.number(0, 5, "1 swings the two sides' gain by 40 % over ten minutes.")] = 0.0,
    blinks: Annotated[float, shared.number(0, 120, "Blinks a minute.")] = 0.0,
    seed: Annotated[int | None, typer.Option(min=0, help="Seed for its noise.")] = None,
    speed: shared.Speed = 1.0,
    seconds: shared.Seconds = None,
    local: shared.Local = False,
) -> None:
    """Stream a participant who follows the cues: simulated, or a stand-in made of real recordings."""
    from rtbci.simulation.participant import Participant, Responder
    from rtbci.sources.simulated_amplifier import SimulatedAmplifier
    from rtbci.sources.source import SourceChoice

    shared.apply_local(local)
    participant: Responder
    if recordings := shared.stand_in_files(files, more_files, classes):
        if drift or blinks:
            raise InputError("--drift and --blinks are for simulated EEG. A stand-in has the flaws of its recordings.")
        participant = SourceChoice(stand_in=recordings, stand_in_classes=classes or "").responder()
        what = f"a stand-in made of {listing((path.name for path in recordings), 6)}"
    else:
        participant = Participant(skill=skill, drift=drift, blinks_per_minute=blinks, seed=seed)
        what = "simulated EEG"
    following = "its own cues" if own_cues else f'the cues on "{cues}"'
    amplifier = SimulatedAmplifier(name, participant, None if own_cues else cues, speed)
    _play(amplifier, f'Streaming {what} as "{name}", following {following}.', seconds)


def streams(as_json: shared.AsJson = False, local: shared.Local = False) -> None:
    """List the LSL streams on the network."""
    from rtbci.streams.discovery import find_streams

    shared.apply_local(local)
    columns = ("name", "type", "n_channels", "sample_rate", "host", "source_id")
    found = [[getattr(stream, column) for column in columns] for stream in find_streams(1.5)]
    if as_json:
        say_json([dict(zip(columns, stream)) for stream in found])
    elif found:
        say_table([("Name", "Type", "Channels", "Hz", "Host", "Source id"), *found])
    else:
        say("No LSL streams were found. Start the amplifier's LSL program, or try `rtbci simulate`.")


def _play(player: "Player", announcement: str, seconds: float | None) -> None:
    until = None if seconds is None else time.monotonic() + seconds
    with stop_on_signal() as stop:
        say(f"{announcement} Ctrl-C stops.")
        player.start()
        try:
            while player.playing and not stop.wait(0.1) and (until is None or time.monotonic() < until):
                pass
        finally:
            player.close()
    if player.error:
        raise player.error
