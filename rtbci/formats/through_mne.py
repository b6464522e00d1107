"""EDF, BDF, BrainVision, EEGLAB and FIF, read by MNE; and MNE's own Raw and Epochs."""

import zlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci.arrays import Array
from rtbci.errors import InputError, notice
from rtbci.formats import edf, eeglab
from rtbci.formats.epochs import Epoch, joined
from rtbci.formats.parsed import Parsed, parsing
from rtbci.formats.recording import check_size
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event
from rtbci.storage import whole_path

_KINDS = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB"}
_EEGLAB_FILES = (".set", ".fdt")
# MNE converts these EDF units to volts. It leaves any other as it is, but calls that volts too.
_CONVERTED = ("uV", "µV", "\x83ÊV", "mV")


def read(path: Path) -> Parsed:
    """Open the file. Only epochs are loaded at once.

    A header's data files are looked for beside it, as in a DataLad data set, where every file is a link. Only if they
    are missing there is a link followed.
    """
    kind = _KINDS.get(path.suffix.lower(), "FIF")
    with parsing(path, kind):
        try:
            return _read(whole_path(path), kind)
        except FileNotFoundError:
            if path.is_symlink():
                with suppress(FileNotFoundError):
                    return replace(_read(path.resolve(), kind), name=path.name)
            raise


def _read(path: Path, kind: str) -> Parsed:
    if kind in ("EDF", "BDF"):
        own = edf.inspect(path, 2 if kind == "EDF" else 3)
        raw = mne.io.read_raw(path, encoding="latin1", exclude=own.hidden, verbose="error")
        return _with_records(from_raw(raw, path, kind, own.units), own)
    try:
        raw = mne.io.read_raw(path, verbose="error")
    except Exception:
        if kind == "FIF" and (epochs := _fif_epochs(path)):
            return epochs
        if kind == "EEGLAB" and (epochs := _eeglab_epochs(path)):
            return epochs
        raise
    if kind == "BrainVision" and not raw.annotations and not path.with_suffix(".vmrk").is_file():
        notice(f"{path.name}: its markers are missing, since there is no {path.stem}.vmrk beside it.")
    return from_raw(raw, path, kind)


def from_raw(raw: Any, path: Path, kind: str = "FIF", edf_units: Sequence[str] = ()) -> Parsed:
    """A Raw, whose samples are read when they are asked for."""
    channels, factors = _channels(raw, kind, edf_units)
    rate = raw.info["sfreq"]

    def samples(start: int, stop: int) -> Array:
        with parsing(path, kind):
            return np.asarray(raw.get_data(start=start, stop=stop, verbose="error") * factors)

    notes = raw.annotations
    texts = [
        eeglab.event_type(str(text)) if path.suffix.lower() in _EEGLAB_FILES else str(text)
        for text in notes.description
    ]
    events = [
        text_event(round((onset_s - raw.first_time) * rate), text, round(duration_s * rate))
        for onset_s, duration_s, text in zip(notes.onset, np.nan_to_num(notes.duration), texts)
    ]
    return Parsed(path.name, rate, channels, raw.n_times, samples, events, bad_rows=_bad_rows(raw), annotated=True)


def from_epochs(epochs: Any, name: str = "") -> Parsed:
    """Epochs, each with the name of its condition as its cue. Without a `name`, their signal gives one."""
    if not epochs.preload:
        epochs = epochs.copy()  # Loading drops the bad ones, and these are the caller's.
    channels, signals = _loaded(epochs, name, "FIF")
    numbers = {str(condition): int(number) for condition, number in epochs.event_id.items()}
    conditions = {number: condition for condition, number in numbers.items()}
    cut = [
        Epoch(signal, float(epochs.tmin), conditions.get(number, str(number)))
        for signal, number in zip(signals, epochs.events[:, 2].tolist(), strict=True)
    ]
    table = {} if epochs.metadata is None else epochs.metadata
    columns = {str(column): [str(value).removesuffix(".0") for value in table[column]] for column in table}
    name = name or f"epochs-{zlib.crc32(signals[:1].tobytes()):08x}"
    parsed = joined(name, epochs.info["sfreq"], channels, cut, columns)
    return replace(parsed, bad_rows=_bad_rows(epochs), marker_numbers=numbers)


def in_memory(source: Any) -> Parsed:
    """A Raw or Epochs that a program hands over."""
    if isinstance(source, mne.BaseEpochs):
        return from_epochs(source, Path(getattr(source, "filename", None) or "").name)
    start = source.get_data(stop=min(source.n_times, 1000), verbose="error").tobytes()
    return from_raw(source, Path(next(iter(source.filenames), None) or f"raw-{zlib.crc32(start):08x}"))


def _fif_epochs(path: Path) -> Parsed | None:
    """The epochs of a FIF file that holds no Raw. None if MNE can make nothing of the file."""
    with mne.use_log_level("error"):
        content = mne.what(path)
        if content == "epochs":
            return from_epochs(mne.read_epochs(path, preload=False), path.name)
        # MNE finds these in any file whose header is whole.
        if content in ("unknown", "raw", "fiducials", "proj") or (content == "evoked" and not mne.read_evokeds(path)):
            return None
    raise InputError(f"{path} holds MNE's {content} data, which has no single trials. Save the Raw or the Epochs.")


def _eeglab_epochs(path: Path) -> Parsed | None:
    """The epochs of an EEGLAB data set. MNE reads their signal, but would keep only one event of each."""
    if not (found := eeglab.epoch_events(path)):
        return None
    numbered = np.array([(epoch, 0, 1) for epoch in range(len(found.markers))])
    epochs = mne.read_epochs_eeglab(path, numbered, {"epoch": 1}, verbose="error")
    channels, signals = _loaded(epochs, path.name, "EEGLAB")
    cut = [
        Epoch(signal, float(epochs.tmin), marker, others)
        for signal, marker, others in zip(signals, found.markers, found.others)
    ]
    parsed = joined(path.name, epochs.info["sfreq"], channels, cut)
    return replace(parsed, bad_rows=_bad_rows(epochs), conditions=found.conditions, annotated=True)


def _loaded(epochs: Any, name: str, kind: str) -> tuple[list[Declared], Array]:
    """The epochs' channels, and their signals in the declared units, shaped (epochs, channels, samples)."""
    check_size(name or "The epochs", len(epochs.events) * len(epochs.ch_names) * len(epochs.times))
    channels, factors = _channels(epochs, kind)
    return channels, epochs.get_data(verbose="error") * factors if len(epochs.events) else np.empty((0, 0, 0))


def _channels(source: Any, kind: str, edf_units: Sequence[str] = ()) -> tuple[list[Declared], Array]:
    """What is declared of each channel, and the column that brings MNE's values to that unit.

    Only FIF declares EEG: in the other formats, that is MNE's word for any channel that it cannot tell.
    """
    channels = []
    factors = []
    units = edf_units if len(edf_units) == len(source.ch_names) else ["uV"] * len(source.ch_names)
    for channel, mne_type, unit in zip(source.info["chs"], source.get_channel_types(), units):
        in_volts = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and mne_type != "stim"
        converted = in_volts and unit in _CONVERTED
        told = mne_type != "eeg"
        own_unit = unit.strip(" \0") if in_volts else ""
        x, y, z = channel["loc"][:3].tolist()
        declared = Declared(
            label=channel["ch_name"].strip(" \0"),
            type=mne_type if told or kind == "FIF" else "",
            unit="uV" if converted else own_unit,
            place=None if told else (x, y, z),
            settled=told,
        )
        channels.append(declared)
        factors.append([1e6 if converted else 1.0])
    return channels, np.array(factors)


def _bad_rows(source: Any) -> set[int]:
    return {row for row, name in enumerate(source.ch_names) if name in source.info["bads"]}


def _with_records(parsed: Parsed, own: edf.Edf) -> Parsed:
    """MNE joins the records of EDF+D as if no time lay between them."""
    rate = parsed.sample_rate or 1.0
    onsets = own.onsets_s
    if own.discontinuous and len(onsets):
        if not np.isfinite(onsets).all() or parsed.n_samples % len(onsets):
            raise InputError(f"{parsed.name} is discontinuous (EDF+D), but not every record says when it began.")
        stamps = (onsets[:, None] + np.arange(parsed.n_samples // len(onsets)) / rate).ravel()
        return replace(parsed, events=[], stamps=stamps, markers=own.markers, exact=True)
    start_s = np.nan_to_num(onsets[0]) if len(onsets) else 0.0
    events = [text_event(round((m.stamp - start_s) * rate), m.text, round(m.duration_s * rate)) for m in own.markers]
    return replace(parsed, events=[event for event in events if event.sample <= parsed.n_samples])
