"""Which files belong together in EEG-BIDS."""

import re
from pathlib import Path

from rtbci.errors import InputError, listing

_NAME = re.compile(r"((?:[a-zA-Z]+-[^_]+_)*)([a-z]+)\.([a-zA-Z.]+)")
_SIGNAL_ENDINGS = ("vhdr", "edf", "bdf", "set", "fif", "gdf")
_MOST_LEVELS = 4  # eeg, session, subject and the data set's root


def sidecar(recording: Path, kind: str) -> Path | None:
    """The recording's `events` or `channels` table. The nearest counts; those above it serve by inheritance."""
    entities = _entities(recording, "eeg")
    if not entities:
        return None
    folders = list(recording.absolute().parents)[:_MOST_LEVELS]
    root = next((i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), 0)
    for folder in folders[: root + 1]:
        tables = {path: _entities(path, kind) for path in sorted(folder.glob(f"*{kind}.tsv"))}
        fitting = {path: len(own) for path, own in tables.items() if own is not None and own <= entities}
        if fitting:
            return max(fitting, key=fitting.__getitem__)
    return None


def described_by(path: Path) -> Path | None:
    """The recording beside which this file lies as its events.tsv or channels.tsv."""
    stem, _, ending = path.name.rpartition("_")
    if ending not in ("events.tsv", "channels.tsv"):
        return None
    return next(filter(Path.is_file, (path.with_name(f"{stem}_eeg.{own}") for own in _SIGNAL_ENDINGS)), None)


def recording_in(folder: Path) -> Path:
    """The one BIDS recording under a folder; the folder itself if there is none."""
    places = ("", "eeg/", "ses-*/eeg/", "sub-*/eeg/", "sub-*/ses-*/eeg/")
    named = (path for place in places for path in folder.glob(f"{place}sub-*_eeg.*"))
    found = sorted(path for path in named if path.suffix[1:].lower() in _SIGNAL_ENDINGS)
    if len(found) > 1:
        names = listing((path.relative_to(folder).as_posix() for path in found), 6)
        raise InputError(f"{folder} holds {len(found)} recordings. Name those that you want: {names}.")
    return found[0] if found else folder


def _entities(path: Path, suffix: str) -> set[str] | None:
    """The pairs such as `sub-01` in a BIDS name with this suffix; None for any other name."""
    parts = _NAME.fullmatch(path.name)
    return set(filter(None, parts[1].split("_"))) if parts and parts[2] == suffix else None
