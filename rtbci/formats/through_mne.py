"""EDF, BDF, BrainVision, EEGLAB and FIF, read by MNE; and MNE's own Raw."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import GAP, Event
from rtbci.errors import InputError
from rtbci.formats import edf
from rtbci.formats.library_errors import parsing
from rtbci.formats.parsed import Parsed
from rtbci.formats.recording import BadSpan
from rtbci.intake.channels import Declared
from rtbci.intake.words import text_event

_KINDS = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision", ".set": "EEGLAB"}
# MNE converts these EDF units to volts. It leaves any other as it is, but calls that volts too.
_CONVERTED = ("uV", "µV", "\x83ÊV", "mV")
_GAPS = ("New Segment", "EDGE boundary", "boundary")
_SAID_ELSEWHERE = "BAD boundary"


def read(path: Path) -> Parsed:
    """Open the file without loading its samples."""
    kind = _KINDS.get(path.suffix.lower(), "FIF")
    with parsing(path, kind):
        own = edf.inspect(path, 2 if kind == "EDF" else 3) if kind in ("EDF", "BDF") else None
        options = {"encoding": "latin1", "exclude": own.hidden} if own else {}
        raw = mne.io.read_raw(path.resolve(), verbose="error", **options)
        parsed = from_raw(raw, path, kind, own.units if own else ())
        return _with_records(parsed, own) if own else parsed


def from_raw(raw: Any, path: Path, kind: str = "FIF", edf_units: Sequence[str] = ()) -> Parsed:
    """Only FIF declares EEG: in the other formats, that is MNE's word for any channel that it cannot tell."""
    channels, factors = [], []
    units = edf_units if len(edf_units) == len(raw.ch_names) else ["uV"] * len(raw.ch_names)
    for channel, mne_type, unit in zip(raw.info["chs"], raw.get_channel_types(), units):
        in_volts = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and mne_type != "stim"
        converted, told = in_volts and unit in _CONVERTED, mne_type != "eeg"
        x, y, z = channel["loc"][:3].tolist()
        unit = "uV" if converted else unit.strip(" \0") if in_volts else ""
        label = channel["ch_name"].strip(" \0")
        declared_type = mne_type if told or kind == "FIF" else ""
        channels.append(Declared(label, declared_type, unit, 1.0, None if told else (x, y, z), told))
        factors.append([1e6 if converted else 1.0])

    def samples(start: int, stop: int) -> Array:
        with parsing(path, kind):
            return np.asarray(raw.get_data(start=start, stop=stop, verbose="error") * factors)

    events = _events(raw)
    return Parsed(
        name=path.name,
        sample_rate=raw.info["sfreq"],
        channels=channels,
        n_samples=raw.n_times,
        read=samples,
        events=[event for event in events if not event.text.lower().startswith("bad")],
        bad_rows={raw.ch_names.index(name) for name in raw.info["bads"]},
        bad_spans=[
            BadSpan(e.sample, e.sample + e.duration, e.text) for e in events if e.text.lower().startswith("bad")
        ],
    )


def in_memory(raw: Any) -> Parsed:
    """A Raw that a program hands over. Its bad channels are not EEG."""
    start = raw.get_data(stop=min(raw.n_times, 1000), verbose="error").tobytes()
    parsed = from_raw(raw, Path(next(iter(raw.filenames), None) or f"raw-{zlib.crc32(start):08x}"))
    bad = raw.info["bads"]
    parsed.channels = [replace(own, type="misc", settled=True) if own.label in bad else own for own in parsed.channels]
    return parsed


def _events(raw: Any) -> list[Event]:
    rate, events = raw.info["sfreq"], []
    for note in raw.annotations:
        sample, text = round((note["onset"] - raw.first_time) * rate), str(note["description"])
        if text.startswith(_GAPS):
            events += [Event(sample, GAP)] if sample else []
        elif text != _SAID_ELSEWHERE:
            events.append(text_event(sample, text, round(note["duration"] * rate)))
    return events


def _with_records(parsed: Parsed, own: edf.Edf) -> Parsed:
    """MNE joins the records of EDF+D as if no time lay between them."""
    rate, onsets = parsed.sample_rate or 1.0, own.onsets_s
    if own.discontinuous and len(onsets):
        if not np.isfinite(onsets).all() or parsed.n_samples % len(onsets):
            raise InputError(f"{parsed.name} is discontinuous (EDF+D), but not every record says when it began.")
        stamps = (onsets[:, None] + np.arange(parsed.n_samples // len(onsets)) / rate).ravel()
        return replace(parsed, events=[], stamps=stamps, markers=own.markers, exact=True)
    start_s = np.nan_to_num(onsets[0]) if len(onsets) else 0.0
    events = [text_event(round((m.stamp - start_s) * rate), m.text, round(m.duration_s * rate)) for m in own.markers]
    events = [Event(e.sample, GAP) if e.text.startswith(_GAPS) else e for e in events if e.text != _SAID_ELSEWHERE]
    return replace(parsed, events=[event for event in events if event.sample <= parsed.n_samples])
