"""What commands print, and how they end."""

import ctypes
import functools
import json
import logging
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import typer

from rtbci.errors import InputError, explain, log, notice_with_flags
from rtbci.text import printable

_REPEAT_AFTER_S = 60.0


def say(text: str = "") -> None:
    """Print a result."""
    print(printable(text))


def warn(text: str) -> None:
    """Print beside the result, so that --json and pipes stay clean."""
    # A run's line is blanked with spaces, since Windows' older console prints the escape code for that as text.
    blanking = f"\r{' ' * (shutil.get_terminal_size().columns - 1)}\r" if sys.stderr.isatty() else ""
    print(blanking + printable(text), file=sys.stderr)


def can_ask() -> bool:
    """Whether someone at a terminal could answer a question."""
    if sys.stdin is None or not sys.stdin.isatty():
        return False
    if sys.platform == "win32":  # There NUL counts as a terminal too, and scripts and schedulers give that as input.
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(sys.stdin.fileno()))
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))
    return True


def say_json(data: Any) -> None:
    """Print a result as JSON."""
    print(json.dumps(data, indent=2, allow_nan=False))


def say_table(rows: Sequence[Sequence[object]]) -> None:
    """Print rows in aligned columns."""
    cells = [[" ".join(str(cell).split()) for cell in row] for row in rows]
    widths = [max(len(row[i]) for row in cells) for i in range(len(cells[0]))]
    for row in cells:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


class _Notices(logging.Handler):
    """A file may be opened several times in one command; what there is to say of it is said once."""

    def __init__(self) -> None:
        super().__init__()
        self.said_at: dict[str, float] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.created - self.said_at.get(message := notice_with_flags(record), 0) > _REPEAT_AFTER_S:
            self.said_at[message] = record.created
            warn(f"Warning: {message}")


def show_notices() -> None:
    """Print the library's notices as they come."""
    log.handlers = [*(handler for handler in log.handlers if not isinstance(handler, _Notices)), _Notices()]


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Make bad input end in one message and exit code 2."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
        except BrokenPipeError:
            raise
        except (InputError, OSError) as error:
            warn(f"Error: {explain(error)}")
            raise typer.Exit(2) from None
        except MemoryError:
            warn("Error: This needs more memory than is free. Use fewer recordings at once, or fewer channels.")
            raise typer.Exit(2) from None

    return run


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A callback that takes the share done. It draws on a terminal only."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda share: bar.update(task, completed=share)
