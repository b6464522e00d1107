"""Recordings on disk. `read_recording` opens any of them."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from rtbci.errors import InputError, explain, listing
from rtbci.formats.bids import with_sidecars
from rtbci.formats.bids_events import with_events_table
from rtbci.formats.companions import journal_path, recording_in, recording_of, rejections_path, sidecar, with_rejections
from rtbci.formats.parsed import Parsed, take_in
from rtbci.formats.recording import Recording
from rtbci.formats.text_layouts import NoHeader
from rtbci.intake.channels import Kind
from rtbci.text import check_fetched, check_file

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# The module that parses each kind of file. Each has `read(path)`, and loads its library only when needed.
_READERS = {
    ".gdf": "gdf",
    **dict.fromkeys((".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz"), "through_mne"),
    **dict.fromkeys((".xdf", ".xdfz"), "xdf"),
    **dict.fromkeys((".mat", ".npz"), "array_files"),
    ".dat": "bci2000",
    **dict.fromkeys(TEXT_SUFFIXES, "delimited"),
}
SUFFIXES = tuple(_READERS)
_HAVE_PARTS = ("xdf", "array_files", "delimited")
_HEADER_FILES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def read_recording(path: str | os.PathLike[str]) -> Recording:
    """Open a GDF, EDF, BDF, BrainVision, EEGLAB, FIF, XDF, MAT, NPZ, BCI2000 or text recording.

    Epochs are joined with gaps between them. A BIDS recording comes with its events.tsv and channels.tsv.

    Parameters
    ----------
    path : path-like
        The file, or a BIDS folder that holds one recording. `FILE::PART` chooses a stream of an XDF file, or `train`,
        `test` or a variable of a MAT or NPZ file. For those it also gives a missing sample rate, as in
        `FILE::train,250`, and for text without a header the BrainFlow board or the columns.

    Returns
    -------
    recording : Recording
        Its `signal` is shaped (channels, samples), in microvolts. It also has `sample_rate`, `channels`, `n_samples`,
        `events`, `bad_channels`, `bad_spans` and `assumptions`, and the methods `read` and `to_mne`.

    Raises
    ------
    InputError
        If the file is missing, damaged or of another kind.

    Examples
    --------
    >>> import rtbci
    >>> recording = rtbci.read_recording("recordings/sample.gdf")
    >>> recording.channels, recording.sample_rate
    (['C3', 'Cz', 'C4'], 128.0)
    >>> next(event.sample for event in recording.events if event.code == 769)
    256
    """
    return open_recording(path)


def open_recording(
    path: str | os.PathLike[str],
    names: Sequence[str] | None = None,
    kinds: Mapping[int, Kind] | None = None,
    reviewed: bool = True,
    quiet: bool = False,
) -> Recording:
    """`read_recording`, with the user's names and kinds. If `reviewed`, trials rejected in review are marked 1023.

    What the reader had to assume is told as a warning, unless the caller shows it and asks for `quiet`.
    """
    file, part = _file_and_part(Path(path))
    try:
        file = _signal_file(file)
        try:
            parsed = _parse(file, part)
        except NoHeader:
            if not names:
                raise
            parsed = _parse(file, ",".join(names) + ",")
            names = None
        parsed = with_sidecars(parsed, file)
        recording = take_in(parsed, names, kinds)
        if (table := sidecar(file, "events")) and not recording.epoched:
            recording = with_events_table(recording, table, parsed.stamps)
        if reviewed:
            recording = with_rejections(recording, file)
    except OSError as error:
        raise InputError(explain(error)) from None
    recording.folder = str(file.parent.resolve())
    if not quiet:
        recording.tell_assumed()
    return recording


def files_behind(path: Path) -> list[Path]:
    """The files that have a say in what `read_recording` gives for this path."""
    file, _ = _file_and_part(path)
    with suppress(InputError):
        file = _signal_file(file)
    beside = [journal_path(file), rejections_path(file), sidecar(file, "events"), sidecar(file, "channels")]
    return [own for own in (file, *_data_files(file), *beside) if own and own.is_file()]


def _data_files(header: Path) -> list[Path]:
    """Where the samples and markers of a BrainVision or EEGLAB header usually lie."""
    return [header.with_suffix(suffix) for suffix, owner in _HEADER_FILES.items() if owner == header.suffix.lower()]


def _file_and_part(path: Path) -> tuple[Path, str]:
    if path.exists() or "::" not in path.name:
        return path, ""
    name, _, part = path.name.partition("::")
    return path.with_name(name), part


def _signal_file(path: Path) -> Path:
    """The file to parse: the header of a signal in several files, or the one recording of a BIDS folder."""
    if path.is_dir():
        return recording_in(path)
    if (own := recording_of(path)) != path:
        raise InputError(f"{path.name} only lies beside a recording. Open {own.name}.")
    if not (header := _HEADER_FILES.get(path.suffix.lower())):
        return path
    if path.is_file() and not path.with_suffix(header).is_file():
        raise InputError(f"{path} cannot be read without its header, {path.with_suffix(header).name}.")
    return path.with_suffix(header) if path.with_suffix(header).is_file() else path


def _parse(file: Path, part: str) -> Parsed:
    check_file(file)
    for data_file in _data_files(file):
        check_fetched(data_file)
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
