"""Where people's files go, and how they are written so that nothing is lost."""

import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import TextIO

from platformdirs import user_documents_path

from rtbci.errors import InputError

_RECORDING_ENDINGS = (
    *(".gdf", ".edf", ".bdf", ".xdf", ".xdfz", ".fif", ".fif.gz", ".mat", ".dat", ".ov"),
    *(".vhdr", ".eeg", ".vmrk", ".set", ".fdt"),
)
# Windows' codes for a file that another program has open: access denied, and a sharing or a lock violation.
_HELD_BY_ANOTHER = (5, 32, 33)
_WINDOWS_DEVICE = re.compile(r"CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]", re.IGNORECASE)
_RETRY_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0, 1.0)


def home() -> Path:
    """The parent of profiles/ and recordings/: $RTBCI_HOME, else the checkout, else Documents/rtbci."""
    if chosen := os.environ.get("RTBCI_HOME"):
        return Path(chosen)
    checkout = Path(__file__).resolve().parent.parent
    return checkout if (checkout / "tools" / "launch.py").is_file() else user_documents_path() / "rtbci"


def whole_path(file: Path) -> Path:
    """A file's path from the root. A link keeps its own name and folder, where the files that go with it lie."""
    return file.parent.resolve() / file.name


def check_home() -> str:
    """Say where the folder is and how much room it has. Raises OSError if it cannot be written."""
    check_writable(home())
    return f"{home()}, with {shutil.disk_usage(home()).free / 2**30:.1f} GB free"


def check_writable(folder: Path) -> None:
    """Make a folder if need be, and raise OSError unless a file can be written in it.

    Only trying tells. On Windows `os.access` ignores rights, and `tempfile`, which believes it, would retry for hours.
    """
    folder.mkdir(parents=True, exist_ok=True)
    probe = _draft_in(folder)
    try:
        probe.write_bytes(b"rtbci")
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    finally:
        with suppress(OSError):
            remove(probe)


def _draft_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex}.part"


def unused(path: Path) -> Path:
    """`path`, or the first of NAME-2, NAME-3, ... that does not exist."""
    return next(candidate for candidate in _numbered(path) if not candidate.exists())


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in count(2))


def record_path(recording: Path) -> Path:
    """Where a run's record lies beside its recording."""
    return recording.with_suffix(".run.json")


def new_profile_path(participant: str) -> Path:
    """A name in the profiles folder, held by an empty file so that no other rtbci takes it."""
    return _claim(_dated("profiles", participant, ".rtbci"), lambda path: path)


def new_recording_path(label: str) -> Path:
    """A name in the recordings folder, held by an empty run record."""
    return _claim(_dated("recordings", label, ".gdf"), record_path)


def file_word(label: str) -> str:
    """A participant's code as it stands in file names."""
    return re.sub(r"[^\w-]+", "_", label).strip("_-")[:80] or "participant"


def file_name(label: str, suffix: str) -> str:
    """A file named after a participant. Windows takes names such as CON for devices, whatever their ending."""
    word = file_word(label)
    return f"{word}_{suffix}" if _WINDOWS_DEVICE.fullmatch(word) else f"{word}{suffix}"


def _dated(folder: str, label: str, suffix: str) -> Path:
    return home() / folder / f"{file_word(label)}-{datetime.now():%Y%m%d-%H%M%S}{suffix}"


def _claim(path: Path, holder: Callable[[Path], Path]) -> Path:
    def can_hold(candidate: Path) -> bool:
        try:
            holder(candidate).touch(exist_ok=False)
        except FileExistsError:
            return False
        return True

    path.parent.mkdir(parents=True, exist_ok=True)
    return next(candidate for candidate in _numbered(path) if not candidate.exists() and can_hold(candidate))


def remember(path: Path) -> None:
    """Note a recording or profile that lies outside the two folders, so that the history finds it."""
    if path.resolve().parent not in (home().resolve() / "recordings", home().resolve() / "profiles"):
        with suppress(OSError):
            _elsewhere().parent.mkdir(parents=True, exist_ok=True)
            with _elsewhere().open("a", encoding="utf-8", errors="surrogateescape") as file:
                file.write(f"{path.resolve()}\n")


def known_files(folder: str, suffix: str) -> list[Path]:
    """The files with this ending in one of the two folders, and those that were remembered."""
    paths = dict.fromkeys([*sorted((home() / folder).glob(f"*{suffix}")), *_remembered()])
    return [path for path in paths if path.suffix.lower() == suffix and _has_content(path)]


def known_runs() -> list[Path]:
    """The known recordings, and those of which only the run's record is left."""
    records = sorted((home() / "recordings").glob("*.run.json"))
    promised = [*(record.with_suffix("").with_suffix(".gdf") for record in records), *_remembered()]
    with_a_record = [path for path in promised if path.suffix.lower() == ".gdf" and _has_content(record_path(path))]
    return list(dict.fromkeys([*known_files("recordings", ".gdf"), *with_a_record]))


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _remembered() -> list[Path]:
    if not _elsewhere().is_file():
        return []
    return [Path(line) for line in _elsewhere().read_text("utf-8", "surrogateescape").splitlines()]


def _elsewhere() -> Path:
    return home() / "recordings" / "elsewhere.list"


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
    draft = _draft_in(path.parent)
    try:
        with draft.open("x", encoding="utf-8", newline="") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: draft.replace(path))
    finally:
        with suppress(OSError):
            remove(draft)


def rescue(name: str, write: Callable[[Path], None]) -> Path | None:
    """Have a file that its own disk refuses written into the recordings folder, or else the temporary one.

    Returns where it is, or None if neither would take it.
    """
    for folder in (home() / "recordings", Path(tempfile.gettempdir())):
        with suppress(OSError, ValueError):
            folder.mkdir(parents=True, exist_ok=True)
            write(path := unused(folder / name))
            return path
    return None


def rescue_file(path: Path, write: Callable[[Path], None]) -> str:
    """Rescue what belongs at `path`, and return a sentence on what became of it."""
    if rescued := rescue(f"{path.name}.rescued", write):
        return f"{path.name} could not be written, and is in {rescued}. When there is room, move it to {path}."
    return f"{path} could not be written, there or anywhere else."


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder in which to write files before they are moved into place. It is removed afterwards.

    It has its parent's rights. On Windows, files from a `TemporaryDirectory` would stay readable by their owner alone.
    """
    draft = _draft_in(parent)
    draft.mkdir()
    try:
        yield draft
    finally:
        with suppress(OSError):
            _patiently(lambda: shutil.rmtree(draft))


def move(path: Path, target: Path) -> None:
    """Give a file a name that no other has."""
    _patiently(lambda: path.rename(target))


def remove(path: Path) -> None:
    """Delete a file, if it is there."""
    _patiently(lambda: path.unlink(missing_ok=True))


def _patiently(change: Callable[[], object]) -> None:
    """On Windows a virus scanner, the indexer or a cloud folder holds each new file for a moment."""
    for pause_s in _RETRY_PAUSES_S:
        try:
            change()
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _HELD_BY_ANOTHER:
                raise
        time.sleep(pause_s)
    change()
