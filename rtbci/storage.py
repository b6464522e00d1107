"""Where people's files go, and how they are written so that nothing is lost."""

import os
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TextIO

from platformdirs import user_documents_path

from rtbci.errors import InputError

_RECORDING_ENDINGS = (
    ".gdf",
    ".edf",
    ".bdf",
    ".xdf",
    ".xdfz",
    ".fif",
    ".fif.gz",
    ".mat",
    ".eeg",
    ".vhdr",
    ".vmrk",
    ".set",
    ".fdt",
    ".dat",
    ".ov",
)


def home() -> Path:
    """The parent of profiles/ and recordings/: $RTBCI_HOME, else the checkout, else Documents/rtbci."""
    if chosen := os.environ.get("RTBCI_HOME"):
        return Path(chosen)
    checkout = Path(__file__).resolve().parent.parent
    return checkout if (checkout / "tools" / "launch.py").is_file() else user_documents_path() / "rtbci"


def check_home() -> str:
    """Say where the folder is and how much room it has. Raises OSError if it cannot be written."""
    home().mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=home()) as file:
        file.write(b"rtbci")
    return f"{home()}, with {shutil.disk_usage(home()).free / 2**30:.1f} GB free"


def unused(path: Path) -> Path:
    """`path`, or the first of NAME-2, NAME-3, ... that does not exist."""
    candidate, number = path, 1
    while candidate.exists():
        number += 1
        candidate = path.with_stem(f"{path.stem}-{number}")
    return candidate


def new_profile_path(participant: str) -> Path:
    """A free name in the profiles folder."""
    return _dated("profiles", participant, ".rtbci")


def new_recording_path(label: str) -> Path:
    """A free name in the recordings folder."""
    return _dated("recordings", label, ".gdf")


def _dated(folder: str, label: str, suffix: str) -> Path:
    safe = re.sub(r"[^\w-]+", "_", label).strip("_-")[:60] or "participant"
    return unused(home() / folder / f"{safe}-{datetime.now():%Y%m%d-%H%M%S}{suffix}")


def check_output(path: Path) -> None:
    """Refuse an output path that is a folder or a recording, before any work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; give a file name.")
    if path.is_file() and path.name.lower().endswith(_RECORDING_ENDINGS):
        raise would_overwrite(path)


def would_overwrite(path: Path) -> InputError:
    """The error for a name that a recording has."""
    return InputError(f"{path} exists, and rtbci never overwrites a recording. Choose another name.")


@contextmanager
def write_atomically(path: Path) -> Iterator[TextIO]:
    """Write a text file that appears whole or not at all."""
    check_output(path)
    if path.exists() and not path.is_file():  # A pipe or device must not be replaced.
        with path.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
