"""The command line. Commands are thin, and import what is heavy only when they run."""

import atexit
import gc
import sys

import typer

from rtbci import __version__
from rtbci.cli import amplifiers, connect, doctor, files, runs, stored_runs
from rtbci.cli.console import guarded, show_notices

app = typer.Typer(
    help="A real-time motor-imagery brain-computer interface. Without a command, it opens the home window.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    *(runs.demo, runs.calibrate, runs.run, runs.play, stored_runs.history, stored_runs.report, stored_runs.export),
    *(files.info, files.train, files.starter, files.decode, files.evaluate, files.study, files.recipe),
    *(connect.connect, amplifiers.replay, amplifiers.simulate, amplifiers.streams, doctor.doctor),
):
    app.command()(guarded(command))


@app.callback(invoke_without_command=True)
def _start(context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    show_notices()
    if version:
        print(f"rtbci {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        guarded(runs.home)()


def main() -> None:
    """The `rtbci` program."""
    gc.set_threshold(20_000)  # At the usual 700, the collector takes a tenth of the start, and finds nothing.
    atexit.register(gc.freeze)  # Or Python spends half a second on taking Numba's objects apart, just before it ends.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # A name with accents must not crash an ASCII terminal.
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    app(prog_name="rtbci")
