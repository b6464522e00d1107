"""The files that lie beside a recording, rtbci's own and those of BIDS, and the trials rejected in review."""

import re
from collections.abc import Iterable
from pathlib import Path

from rtbci.decoding import events
from rtbci.decoding.events import NO_CUES, Event
from rtbci.errors import InputError, listing, notice
from rtbci.formats.recording import Recording
from rtbci.formats.tables import Table, number
from rtbci.storage import record_path, remove, write_atomically

_MAX_BYTES = 2**22
_NAME = re.compile(r"((?:[a-zA-Z]+-[^_]+_)*)([a-z]+)\.([a-zA-Z.]+)")
_SIGNAL_ENDINGS = ("vhdr", "edf", "bdf", "set", "fif", "gdf")
_MOST_LEVELS = 4  # eeg, session, subject and the data set's root


def journal_path(recording: Path) -> Path:
    """Where a recording's markers are listed as they happen."""
    return recording.with_suffix(".markers.csv")


def decisions_path(recording: Path) -> Path:
    """Where the decoder's output lies."""
    return recording.with_suffix(".decisions.csv")


def shown_path(recording: Path) -> Path:
    """Where the output lies that a blinded run showed and sent. With sham feedback it is made up."""
    return recording.with_suffix(".shown.csv")


def note_path(recording: Path) -> Path:
    """Where the operator's note on a run lies."""
    return recording.with_suffix(".note.json")


def rejections_path(recording: Path) -> Path:
    """Where the cues of trials that were rejected afterwards are listed."""
    return Path(f"{recording}.rejected.csv")


def recording_of(path: Path) -> Path:
    """The recording that this file lies beside, if it is one of those; else the path itself."""
    recording = Path(str(path).removesuffix(".rejected.csv"))
    if recording != path and recording.is_file():
        return recording
    if len(path.suffixes) < 2:
        return described_by(path) or path
    recording = path.with_suffix("").with_suffix(".gdf")
    companions = [path_of(recording) for path_of in (journal_path, decisions_path, record_path, shown_path, note_path)]
    beside = path in companions or re.search(r"\.profile-\d+\.rtbci$", path.name)
    return recording if beside and journal_path(recording).exists() else path


def read_rejections(recording: Path) -> list[int]:
    """The samples of the rejected trials' cues."""
    if not (path := rejections_path(recording)).is_file():
        return []
    rows = Table(path, _MAX_BYTES).rows()
    samples = []
    header = next((i for i, (_, cells) in enumerate(rows) if cells[0].casefold() == "cue_sample"), -1)
    for line, cells in rows[header + 1 :]:
        if (sample := number(cells[0])) is None or not sample >= 0 or sample % 1 != 0:
            raise InputError(f'{path}, line {line}: "{cells[0][:40]}" is not the number of a sample.')
        samples.append(int(sample))
    return samples


def with_rejections(recording: Recording, path: Path) -> Recording:
    """The recording from `path`, with a marker 1023 at each rejected cue. A row that is no cue rejects nothing."""
    if not (samples := dict.fromkeys(read_rejections(path))):
        return recording
    cues = {event.sample for event in recording.events if event.code not in NO_CUES}
    if strays := [sample for sample in samples if sample not in cues]:
        nearest = min(cues, key=lambda cue: abs(cue - strays[0]), default=None)
        hint = "" if nearest is None else f" Samples count from 0; the marker nearest to {strays[0]} is at {nearest}."
        notice(
            f"{rejections_path(path).name}: no cue is at sample {listing(strays, 8)}, so that rejects nothing.{hint}"
        )
    rejected = [Event(sample, events.REJECTED) for sample in samples if sample in cues]
    return recording.with_events([*recording.events, *rejected])


def write_rejections(recording: Path, samples: Iterable[int]) -> None:
    """Replace the list. The recording itself is not touched."""
    if lines := "".join(f"{sample}\n" for sample in sorted(set(samples))):
        with write_atomically(rejections_path(recording)) as file:
            file.write(f"cue_sample\n{lines}")
    else:
        remove(rejections_path(recording))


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
