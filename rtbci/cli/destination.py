"""Checking where a command's output goes, before any work is spent on it."""

from collections.abc import Sequence
from pathlib import Path

from rtbci.errors import InputError

_DECODED = b"time,distance"
_LARGEST_NOTE_BYTES = 2**16


def check_destination(out: Path, inputs: Sequence[Path]) -> None:
    """An earlier output may be replaced. An input, or anything recorded, may not."""
    from rtbci.formats.companions import recording_of
    from rtbci.storage import check_output, would_overwrite

    check_output(out)
    if not out.is_file():
        return
    if any(file.exists() and out.samefile(file) for file in inputs):
        raise InputError(f"{out} is one of the input files. Choose another name for the output.")
    if recording_of(out) != out or _holds_a_signal(out):
        raise would_overwrite(out)


def _holds_a_signal(path: Path) -> bool:
    """A name cannot tell a text recording from a result, so try to read it."""
    from rtbci.formats import SUFFIXES, TEXT_SUFFIXES, read_recording

    with path.open("rb") as file:
        if file.read(len(_DECODED)) == _DECODED:
            return False
    is_text = path.suffix.lower() in TEXT_SUFFIXES
    if path.name.lower().endswith(SUFFIXES) and not is_text:
        return True
    # A large table is somebody's recording even if rtbci cannot read it, for want of a rate or a header.
    if is_text and path.stat().st_size > _LARGEST_NOTE_BYTES:
        return True
    try:
        read_recording(path)
    except InputError:
        return False
    return True
