"""XDF, as LabRecorder writes it, read by pyxdf."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtbci.arrays import Array
from rtbci.decoding.events import NEW_RUN, Event, text_event
from rtbci.decoding.matching import microvolts_per
from rtbci.errors import InputError, listing, notice
from rtbci.formats.library_errors import parsing
from rtbci.formats.recording import Recording
from rtbci.text import check_file

MAX_BYTES = 2**31
_GAP_S = 1.0
Stream = dict[str, Any]


def read(path: Path, stream_name: str = "") -> Recording:
    """Open the file's EEG stream, with the markers of all its marker streams."""
    check_file(path, MAX_BYTES)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with parsing(path, "XDF"):
        everything = pyxdf.load_xdf(path)[0]
        streams = [stream for stream in everything if len(stream["time_stamps"])]
        if empty := [_field(stream, "name") for stream in everything if not len(stream["time_stamps"])]:
            notice(f"{path.name}: these streams have no signal in them: {listing(empty)}.")
        eeg = _choose(path, [stream for stream in streams if not _is_markers(stream)], stream_name)
        if "footer" not in eeg:
            notice(f"{path.name} is truncated or was not closed; what is there was read.")
        stamps, rate = eeg["time_stamps"], float(_field(eeg, "nominal_srate"))
        events = [Event(int(i) + 1, NEW_RUN) for i in np.flatnonzero(np.diff(stamps) > _GAP_S + 1 / rate)]
        for stream in filter(_is_markers, streams):
            events += _markers(stream, stamps, rate)
        scales = [[microvolts_per(unit) or 1.0] for unit in _channel_fields(eeg, "unit")]
        signal = np.asarray(eeg["time_series"]).T * np.array(scales)
        return Recording.from_signal(path.name, rate, _channel_fields(eeg, "label"), signal, events)


def _field(stream: Stream, name: str) -> str:
    return str((stream["info"].get(name) or [""])[0] or "")


def _channel_fields(stream: Stream, name: str) -> list[str]:
    count = int(_field(stream, "channel_count"))
    try:
        found = [(c.get(name) or [""])[0] or "" for c in stream["info"]["desc"][0]["channels"][0]["channel"]]
    except (LookupError, TypeError, AttributeError):
        found = []
    return (found + [""] * count)[:count]


def _is_markers(stream: Stream) -> bool:
    return _field(stream, "channel_format") == "string" or float(_field(stream, "nominal_srate")) == 0


def _choose(path: Path, signals: list[Stream], name: str) -> Stream:
    if not signals:
        raise InputError(f"{path} has no signal in it: none of its streams has regular samples.")
    if name:
        fitting = [stream for stream in signals if _field(stream, "name") == name]
    else:
        fitting = [s for s in signals if _field(s, "type").lower() in ("eeg", "signal")] or signals
    if len(fitting) != 1:
        names = listing(_field(stream, "name") for stream in signals)
        raise InputError(f"{path} has these signal streams: {names}. Choose one as {path.name}::NAME.")
    return fitting[0]


def _markers(stream: Stream, stamps: Array, rate: float) -> list[Event]:
    times = np.asarray(stream["time_stamps"])
    samples = np.searchsorted(stamps, times - 0.5 / rate)
    inside = (times >= stamps[0] - 0.5 / rate) & (times <= stamps[-1] + 0.5 / rate)
    return [text_event(int(samples[i]), str(stream["time_series"][i][0])) for i in np.flatnonzero(inside)]
