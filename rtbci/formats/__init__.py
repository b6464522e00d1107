"""Recordings on disk. `read_recording` opens any of them."""

import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path

from rtbci.decoding.events import REJECTED, Event
from rtbci.errors import InputError, explain, listing
from rtbci.formats.companions import read_rejections, recording_of
from rtbci.formats.parsed import Parsed, take_in
from rtbci.formats.recording import Recording
from rtbci.formats.text_layouts import NoHeader
from rtbci.intake.channels import Kind
from rtbci.text import check_file

# The module that parses each kind of file. Each has `read(path)`, and loads its library only when needed.
_READERS = {
    ".gdf": "gdf",
    **dict.fromkeys((".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz"), "through_mne"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf"),
    ".mat": "matlab",
    ".dat": "bci2000",
    **dict.fromkeys((".csv", ".tsv", ".txt"), "delimited"),
}
SUFFIXES = tuple(_READERS)
_HAVE_PARTS = ("xdf", "matlab", "delimited")
_HEADER_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a GDF, EDF, BDF, BrainVision, EEGLAB, FIF, XDF, MAT, BCI2000 or text recording.

    `FILE::PART` chooses a stream of an XDF file, or `train` or `test` of a competition MAT file; for text without a
    header it names the BrainFlow board, or the columns. Raises InputError if the file cannot be used.
    """
    return open_recording(path)


def open_recording(
    path: str | os.PathLike[str],
    names: Sequence[str] | None = None,
    kinds: Mapping[int, Kind] | None = None,
    reviewed: bool = True,
) -> Recording:
    """`read_recording`, with the user's names and kinds. If `reviewed`, trials rejected in review are marked 1023."""
    file, part = Path(path), ""
    if not file.exists() and "::" in file.name:
        name, _, part = file.name.partition("::")
        file = file.with_name(name)
    if (own := recording_of(file)) != file:
        raise InputError(f"{file.name} only lies beside a recording. Open {own.name}.")
    if (header := _HEADER_FILES.get(file.suffix.lower())) and file.with_suffix(header).is_file():
        file = file.with_suffix(header)
    try:
        try:
            recording = take_in(_parse(file, part), names, kinds)
        except NoHeader:
            if not names:
                raise
            recording = take_in(_parse(file, ",".join(names) + ","), None, kinds)
        rejected = [Event(sample, REJECTED, 0, "") for sample in read_rejections(file)] if reviewed else []
    except OSError as error:
        raise InputError(explain(error)) from None
    recording.folder = str(file.resolve().parent)
    return recording.with_events([*recording.events, *rejected]) if rejected else recording


def _parse(file: Path, part: str) -> Parsed:
    check_file(file)
    module = _reader_for(file)
    if part and module not in _HAVE_PARTS:
        raise InputError(f"{file} has no parts to choose from; leave out ::{part}.")
    reader = import_module(f"rtbci.formats.{module}").read
    parsed: Parsed = reader(file, part) if part else reader(file)
    return parsed


def _reader_for(file: Path) -> str:
    with file.open("rb") as stream:
        if stream.read(4) == b"GDF ":
            return "gdf"
    for suffix, module in _READERS.items():
        if file.name.lower().endswith(suffix):
            return module
    if file.suffix.lower() == ".ov":
        raise InputError(
            f"{file} is in OpenViBE's own format. Convert it to GDF or CSV with openvibe-convert, which comes with "
            "OpenViBE, or in the Designer from a Generic stream reader to a GDF file writer."
        )
    raise InputError(f"{file} is not a recording that rtbci reads. It reads: {listing(SUFFIXES)}.")
