"""Recordings on disk. `read_recording` opens any of them."""

import os
from importlib import import_module
from pathlib import Path

from rtbci.errors import InputError, explain, listing
from rtbci.formats.recording import Recording
from rtbci.text import check_file

# The module that reads each kind of file. Each has `read(path)`, and loads its library only when needed.
_READERS = {
    ".gdf": "gdf",
    ".edf": "through_mne",
    ".bdf": "through_mne",
    ".vhdr": "through_mne",
    ".fif": "through_mne",
    ".fif.gz": "through_mne",
    ".xdf": "xdf",
    ".xdfz": "xdf",
    ".mat": "matlab",
    ".csv": "delimited",
    ".tsv": "delimited",
    ".txt": "delimited",
}
SUFFIXES = tuple(_READERS)
_HAVE_PARTS = ("xdf", "matlab")


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a GDF, EDF, BDF, BrainVision, FIF, XDF, MAT or text recording.

    `FILE::PART` chooses a stream of an XDF file, or `train` or `test` of a competition MAT file.
    Raises InputError if the file cannot be used.
    """
    file, part = Path(path), ""
    if not file.exists() and "::" in file.name:
        name, _, part = file.name.partition("::")
        file = file.with_name(name)
    if file.suffix.lower() in (".eeg", ".vmrk") and file.with_suffix(".vhdr").is_file():
        file = file.with_suffix(".vhdr")
    try:
        check_file(file)
        module = _reader_for(file)
        if part and module not in _HAVE_PARTS:
            raise InputError(f"{file} has no parts to choose from; leave out ::{part}.")
        reader = import_module(f"rtbci.formats.{module}").read
        recording: Recording = reader(file, part) if part else reader(file)
    except OSError as error:
        raise InputError(explain(error)) from None
    return recording


def _reader_for(file: Path) -> str:
    with file.open("rb") as stream:
        if stream.read(4) == b"GDF ":
            return "gdf"
    for suffix, module in _READERS.items():
        if file.name.lower().endswith(suffix):
            return module
    raise InputError(f"{file} is not a recording that rtbci reads. It reads: {listing(SUFFIXES)}.")
