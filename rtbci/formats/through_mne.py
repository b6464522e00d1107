"""EDF, BDF, BrainVision and FIF, read by MNE."""

from pathlib import Path
from typing import Any

import mne
import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import NEW_RUN, Event, text_event
from rtbci.decoding.matching import MAX_CHANNELS, microvolts_per
from rtbci.errors import InputError, notice
from rtbci.formats.library_errors import parsing
from rtbci.formats.recording import Recording

_KINDS = {".edf": "EDF", ".bdf": "BDF", ".vhdr": "BrainVision"}


def read(path: Path) -> Recording:
    """Open the file without loading its samples."""
    kind = _KINDS.get(path.suffix.lower(), "FIF")
    with parsing(path, kind):
        units = _check_edf(path, 2 if kind == "EDF" else 3) if kind in ("EDF", "BDF") else {}
        options = {"encoding": "latin1"} if units else {}
        raw = mne.io.read_raw(path.resolve(), verbose="error", **options)
        scales = np.array([[_microvolts(channel, units)] for channel in raw.info["chs"]])

    def samples(start: int, stop: int) -> Array:
        with parsing(path, kind):
            return np.asarray(raw.get_data(start=start, stop=stop, verbose="error") * scales)

    return Recording(path.name, raw.info["sfreq"], raw.ch_names, raw.n_times, samples, _events(raw))


def _microvolts(channel: dict[str, Any], edf_units: dict[str, str]) -> float:
    constants = mne.io.constants.FIFF
    if channel["unit"] != constants.FIFF_UNIT_V or channel["kind"] == constants.FIFFV_STIM_CH:
        return 1.0
    # MNE converts the spellings below to volts. It leaves any other unit as it is, but calls that volts too.
    unit = edf_units.get(channel["ch_name"], "uV")
    return 1e6 if unit in ("uV", "µV", "\x83ÊV", "mV") else microvolts_per(unit) or 1.0


def _events(raw: Any) -> list[Event]:
    rate, events = raw.info["sfreq"], []
    for note in raw.annotations:
        sample, text = round((note["onset"] - raw.first_time) * rate), str(note["description"])
        if text.startswith(("New Segment", "EDGE boundary")):
            events += [Event(sample, NEW_RUN)] if sample else []
        else:
            events.append(text_event(sample, text, round(note["duration"] * rate)))
    return events


def _check_edf(path: Path, sample_bytes: int) -> dict[str, str]:
    """Compare the file's size with its header, which MNE does not; return each channel's unit."""
    size = path.stat().st_size
    with path.open("rb") as file:
        fixed = file.read(256)
        count, n_records = int(fixed[252:256]), int(fixed[236:244])
        if not 0 < count <= MAX_CHANNELS:
            raise InputError(f"{path} declares {count} channels; 1 to {MAX_CHANNELS} are allowed.")
        fields = file.read(256 * count).decode("latin-1")
        data = file.read(2**22)
    if len(fields) < 256 * count:
        raise InputError(f"{path} is truncated: it ends inside its header.")

    def column(at: int, width: int) -> list[str]:
        return [fields[at * count + width * i :][:width].strip() for i in range(count)]

    record_bytes = sample_bytes * sum(int(n) for n in column(216, 8))
    surplus = size - 256 * (count + 1) - n_records * record_bytes
    if size - 256 * (count + 1) < record_bytes:
        raise InputError(f"{path} has no signal in it: it ends before its first samples.")
    if n_records > 0 and surplus > 0 and data.count(b"\n") == data.count(b"\r\n") > 0:
        raise InputError(
            f"{path} is damaged: it has {surplus} bytes more than its header declares, because its line endings "
            "were converted as if it were text (by Git or FTP, for example). Copy the original again as binary."
        )
    if n_records > 0 and surplus < 0:
        notice(f"{path.name} is truncated: {-surplus} bytes are missing, and the rest was read.")
    return dict(zip(column(0, 16), column(96, 8)))
