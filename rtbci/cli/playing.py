"""Play a run for a command: in a window where one can open, else in the terminal."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from rtbci.background import Job
from rtbci.cli.console import say, warn
from rtbci.interrupts import stop_on_signal

if TYPE_CHECKING:
    from rtbci.runs.description import RunDescription

HEADLESS_TIMEOUT_S = 20.0


def ask_for_a_window(headless: bool) -> Callable[[], bool]:
    """Start finding out whether a window can open, while the rest loads. Returns what waits for the answer."""
    from rtbci.gui.probe import why_no_window

    asked = Job("probe", lambda: "" if headless else why_no_window(), holds_exit=True)

    def answer() -> bool:
        if reason := asked.result():
            warn(f"{reason}\nUsing the terminal instead.")
        return not (headless or reason)

    return answer


def play_to_the_end(
    description: "RunDescription",
    record: Path | bool,
    windowed: bool,
    seconds: float | None,
    timeout_s: float | None,
    monitor: int | None,
) -> None:
    """Switch the source on, play the run to its end, and say how it went."""
    from rtbci.api.live import drive
    from rtbci.runs.starting import start_run
    from rtbci.sources.source import Source

    if timeout_s is None:
        timeout_s = 0.0 if windowed and seconds is None else HEADLESS_TIMEOUT_S
    with closing(Source(description.source)) as source:
        running = start_run(description, source, record=record)
        running.limit(seconds, timeout_s)
        if running.game_url:
            say(f"The game is at {running.game_url}")
        with stop_on_signal() as stop:
            drive(running, stop, windowed=windowed, monitor=monitor, close_when_over=seconds is not None)
    if running.record.score:
        say(running.record.score_in_words())
    if where := running.where_recorded():
        say(where)
