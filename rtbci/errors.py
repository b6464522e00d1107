"""How rtbci refuses bad input, and how it mentions input that it could work around."""

import logging
from collections.abc import Iterable

from rtbci.flags import with_keywords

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

    def __str__(self) -> str:
        """The message as a Python program needs it. `explain` gives it with the command line's flags."""
        return with_keywords(super().__str__())


def notice(message: str) -> None:
    """Tell the user about something that did not stop the work."""
    log.warning("%s", with_keywords(message), extra={"with_flags": message})


def notice_with_flags(record: logging.LogRecord) -> str:
    """A logged notice as it was written for the command line."""
    return getattr(record, "with_flags", None) or record.getMessage()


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
    if isinstance(error, InputError) and error.args:
        return str(error.args[0])
    return str(error) or type(error).__name__
