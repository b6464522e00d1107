"""How rtbci refuses bad input, and how it mentions input that it could work around."""

import logging
import re
from collections.abc import Iterable

log = logging.getLogger("rtbci")


class InputError(ValueError):
    """A file, stream or setting cannot be used.

    Parameters
    ----------
    message : str
        Names the cause, and is meant for the user.

    Examples
    --------
    >>> import rtbci
    >>> try:
    ...     rtbci.read_recording("missing.gdf")
    ... except rtbci.InputError as error:
    ...     print(error)
    missing.gdf does not exist.
    """


def notice(message: str) -> None:
    """Tell the user about something that did not stop the work."""
    log.warning("%s", message)


def listing(names: Iterable[object], most: int = 70) -> str:
    """Join names for a message, leaving out the middle of a long list."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[: most - 1], "...", words[-1]]
    return ", ".join(words) or "none"


def explain(error: BaseException) -> str:
    """One line for the user about a failure, without a traceback."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror}."
    return str(error) or type(error).__name__


def without_flags(message: str) -> str:
    """A message for a window: its sentences that advise a command-line flag are left out."""
    sentences = re.split(r"(?<=[.?])(?=\s)", message)
    kept = [sentence for sentence in sentences if not re.search(r"(?<!\S)--[a-z]", sentence)]
    return "".join(kept).strip() or message
