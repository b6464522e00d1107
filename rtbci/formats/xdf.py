"""XDF, as LabRecorder writes it, read by pyxdf."""

import logging
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import pyxdf

from rtbci.errors import InputError, listing, notice
from rtbci.formats.parsed import Parsed, parsing
from rtbci.formats.recording import from_array
from rtbci.intake.headers import StreamHeader, carries_markers, carries_signal, likeliest_eeg, parse_header
from rtbci.intake.markers import MarkerStream
from rtbci.text import check_file

MAX_BYTES = 2**31
_MOST_MARKERS_A_SECOND = 50


def read(path: Path, stream_name: str = "") -> Parsed:
    """The file's EEG stream, with the markers of all its marker streams."""
    check_file(path, MAX_BYTES)
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    with parsing(path, "XDF"):
        # pyxdf would draw one straight line through the stamps, across any gap of under 500 samples.
        everything = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
        streams = [(parse_header(_element("info", own["info"])), own) for own in everything]
        if empty := [header.name for header, own in streams if not len(own["time_stamps"])]:
            notice(f"{path.name}: these streams have no signal in them: {listing(empty)}.")
        streams = [(header, own) for header, own in streams if len(own["time_stamps"])]
        chosen = _choose(path, [header for header, _ in streams], stream_name)
        eeg = next(own for header, own in streams if header is chosen)
        if "footer" not in eeg:
            notice(f"{path.name} is truncated or was not closed; what is there was read.")
        stamps = np.asarray(eeg["time_stamps"], float)
        markers = []
        for header, own in streams:
            if header is not chosen and carries_markers(header):
                found = MarkerStream(header).markers(own["time_series"], np.asarray(own["time_stamps"]))
                if len(found) > _MOST_MARKERS_A_SECOND * max(np.ptp(own["time_stamps"]), 10):
                    notice(f'{path.name}: "{header.name}" changes all the time, so it gives no markers.')
                else:
                    markers += found
        read_values = from_array(np.asarray(eeg["time_series"]).T)
    return Parsed(
        name=path.name,
        sample_rate=chosen.sample_rate,
        channels=chosen.channels,
        n_samples=len(stamps),
        read=read_values,
        stamps=stamps,
        markers=markers,
        speed=chosen.speed,
        exact=chosen.exact,
        simulated=chosen.simulated,
        stand_in=chosen.stand_in,
        assumed=_assumed([header for header, _ in streams], chosen, was_named=bool(stream_name)),
    )


def _assumed(headers: list[StreamHeader], chosen: StreamHeader, was_named: bool) -> list[str]:
    """Which signal is the EEG, unless the user or the types tell; and which channel of a stream has the markers."""
    others = [header for header in headers if header is not chosen]
    rivals = [] if was_named else [header for header in others if carries_signal(header)]
    if chosen.type.lower() == "eeg":
        rivals = [header for header in rivals if header.type.lower() == "eeg"]
    names = listing((f'"{header.name}"' for header in rivals), 6)
    said = [f'The stream "{chosen.name}" was taken for the EEG, and not {names}.'] if rivals else []
    for header in others:
        if carries_markers(header) and len(header.channels) > 1 and not MarkerStream(header).one_hot:
            said.append(
                f'The markers of "{header.name}" are those on the first of its {len(header.channels)} channels.'
            )
    return said


def _element(tag: str, content: Any) -> Element:
    """Back to the XML that pyxdf made into lists and dicts."""
    element = Element(tag)
    if isinstance(content, dict):
        element.extend(
            _element(name, own) for name, items in content.items() if isinstance(items, list) for own in items
        )
    elif isinstance(content, str):
        element.text = content
    return element


def _choose(path: Path, headers: list[StreamHeader], name: str) -> StreamHeader:
    signals = [header for header in headers if carries_signal(header)]
    if not signals:
        raise InputError(f"{path} has no signal in it: none of its streams has regular samples.")
    fitting = likeliest_eeg([header for header in signals if header.name == name or not name])
    fitting = [header for header in fitting if header.type.lower() in ("eeg", "signal")] or fitting
    if len(fitting) != 1:
        names = listing(header.name for header in signals)
        raise InputError(f"{path} has these signal streams: {names}. Choose one as {path.name}::NAME.")
    return fitting[0]
