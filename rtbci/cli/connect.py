"""`rtbci connect`."""

import os
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from rtbci.background import Job
from rtbci.cli import arguments as shared
from rtbci.cli.console import say, say_table, warn
from rtbci.errors import listing, notice
from rtbci.interrupts import stop_on_signal, take_standard_input


def connect(
    board: Annotated[
        str | None, typer.Argument(help="cyton, unicorn, synthetic, ... Default: list boards and ports.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The stream's name. Default: rtbci-BOARD.")] = None,
    port: Annotated[
        str | None, typer.Option(help="The serial port, as COM3 or /dev/ttyUSB0. Default: the only one.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(help="A wireless board's IP or MAC address, macOS UUID, or serial number.")
    ] = None,
    configure: Annotated[
        list[str] | None, typer.Option(help="A command for the board, in its maker's words. Repeatable.")
    ] = None,
    channel_names: Annotated[
        str | None, typer.Option(help="Where the electrodes are, in order. Default: as last time.")
    ] = None,
    playback: Annotated[Path | None, typer.Option(help="Play a file that BrainFlow recorded from this board.")] = None,
    wait: Annotated[bool, typer.Option("--wait", help="Start at the first consumer.")] = False,
    seconds: shared.Seconds = None,
    local: shared.Local = False,
    supervised: Annotated[bool, typer.Option(hidden=True, help="Stop when standard input closes.")] = False,
) -> None:
    """Stream a BrainFlow board over LSL."""
    from rtbci.intake.boards import board_ids, find_board
    from rtbci.sources.headsets import keep_places, recall_places, warning_on_places
    from rtbci.streams.board_connection import Connection
    from rtbci.streams.board_sender import BoardSender, board_channels
    from rtbci.streams.claims import claim_stream
    from rtbci.streams.discovery import LOCAL_VARIABLE
    from rtbci.streams.ports import choose_port, serial_ports

    if board is None:
        say(f"Boards: {listing(board_ids(), 200)}\n")
        if ports := serial_ports():
            say_table([("Serial port", "Device"), *ports.items()])
        else:
            say("There are no serial ports.")
        return
    shared.apply_local(local or LOCAL_VARIABLE in os.environ)
    found = find_board(board)
    names = shared.names(channel_names)
    channels = board_channels(found, names or (None if playback else recall_places(found)))
    if warning := warning_on_places(found, channels):
        notice(warning)
    if found.needs_port and not playback:
        port = choose_port(found.name, port)
    connection = Connection(found, port=port, address=address, playback=playback, configuration=tuple(configure or ()))
    claim = claim_stream(name or f"rtbci-{found.name}")

    def started() -> None:
        labels = listing(channel.label for channel in channels)
        if names and not playback:
            keep_places(found, names)
        say(f'Streaming {labels} at {connection.sample_rate:g} Hz as "{claim.name}". Ctrl-C stops.')

    with stop_on_signal() as stop, ExitStack() as stack:
        stack.callback(claim.release)
        if supervised:  # Until the window that started it closes its input.
            _stop_after(partial(os.read, take_standard_input(), 1), stop)
        elif seconds is not None:
            _stop_after(partial(stop.wait, seconds), stop)
        BoardSender(connection, claim.name, channels, wait).run(stop, started, warn)


def _stop_after(wait: Callable[[], object], stop: threading.Event) -> None:
    def wait_and_stop() -> None:
        wait()
        stop.set()

    Job("stop", wait_and_stop)
