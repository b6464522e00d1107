"""BCI2000's .dat files: a text header, then for each sample the channels and a vector of states."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.events import Event
from rtbci.errors import InputError, notice
from rtbci.formats.parsed import Parsed, parsing
from rtbci.formats.recording import check_shape
from rtbci.intake.channels import Declared
from rtbci.intake.markers import column_events
from rtbci.intake.units import microvolts_per

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_LARGEST_HEADER_BYTES = 2**24
_SAMPLES_AT_ONCE = 2**14
# Each state that gives markers, and how a value is written as one.
_STATES = {"StimulusCode": "StimulusCode{}", "TargetCode": "TargetCode{}", "Feedback": "781"}
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(.*)", re.IGNORECASE)


def read(path: Path) -> Parsed:
    """Open the file without loading its samples."""
    with parsing(path, "a BCI2000 data file"), path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(200).decode("latin-1")))
        if not {"HeaderLen", "SourceCh", "StatevectorLen"} <= set(sizes):
            raise InputError(f"{path} is not a BCI2000 data file. For BrainVision, open the .vhdr file.")
        header_bytes = int(sizes["HeaderLen"])
        count = int(sizes["SourceCh"])
        check_shape(path.name, count, 1)
        header = file.read(min(header_bytes, _LARGEST_HEADER_BYTES) - file.tell()).decode("latin-1")
        values = ("values", _SAMPLE_TYPES[sizes.get("DataFormat", "int16")], (count,))
        record = np.dtype([values, ("states", "u1", (int(sizes["StatevectorLen"]),))])
        n_samples, rest = divmod(path.stat().st_size - header_bytes, record.itemsize)
        check_shape(path.name, count, n_samples)
        if rest:
            notice(f"{path.name} is truncated: its last sample is incomplete and was left out.")
        number, unit = _quantity(_parameter(header, "SamplingRate")[0])
        rate = number * (1000 if unit.lower() == "khz" else 1)
        gains = [_quantity(word) for word in _listed(header, "SourceChGain", count)]
        offsets = [_quantity(word)[0] for word in _listed(header, "SourceChOffset", count)]
        if len(gains) < count or len(offsets) < count:
            raise InputError(f"{path} does not give a gain and an offset for each of its {count} channels.")
        labels = [*map(unquote, _listed(header, "ChannelNames", count)), *[""] * count][:count]
        factors = [[gain * (microvolts_per(unit.replace("mu", "u")) or 1.0)] for gain, unit in gains]

        def records(start: int, stop: int) -> Array:
            return np.fromfile(path.resolve(), record, stop - start, offset=header_bytes + start * record.itemsize)

        blocks = (records(at, min(at + _SAMPLES_AT_ONCE, n_samples)) for at in range(0, n_samples, _SAMPLES_AT_ONCE))
        states = np.vstack([block["states"].copy() for block in blocks])
        events = [_state_events(header, states, name, rate) for name in _STATES]

    def samples(start: int, stop: int) -> Array:
        return np.asarray((records(start, stop)["values"] - np.array(offsets)).T * factors)

    channels = [Declared(label.strip("%"), unit="uV") for label in labels]
    return Parsed(path.name, rate, channels, n_samples, samples, events=lambda rate: events)


def _parameter(header: str, name: str) -> list[str]:
    found = re.search(rf"^\S+\s+\S+\s+{name}=(.*?)(?://|$)", header, re.MULTILINE)
    return found[1].split() if found else []


def _listed(header: str, name: str, most: int) -> list[str]:
    """A list begins with its length, or with its entries' names in braces; its default and limits follow it."""
    words = _parameter(header, name) or ["0"]
    if words[0] == "{":
        first = words.index("}") + 1
        length = first - 2
    else:
        first = 1
        length = int(words[0])
    return words[first : first + min(length, most)]


def _quantity(word: str) -> tuple[float, str]:
    parts = _QUANTITY.fullmatch(word)
    if not parts:
        raise ValueError(f'"{word[:40]}" in its header is not a number')
    return float(parts[1]), parts[2]


def _state_events(header: str, states: Array, name: str, rate: float) -> list[Event]:
    if not (found := re.search(rf"^{name}\s+(\d+)\s+\d+\s+(\d+)\s+(\d+)\s*$", header, re.MULTILINE)):
        return []
    bits, byte, shift = map(int, found.groups())
    own = states[:, byte : byte + (shift + bits + 7) // 8]
    values = (own @ 256 ** np.arange(own.shape[1], dtype=np.int64) >> shift) & ((1 << bits) - 1)
    changes = np.flatnonzero(np.diff(values, prepend=0)).tolist()
    markers = [(sample, _STATES[name].format(values[sample]) if values[sample] else "") for sample in changes]
    return column_events(markers, len(values), rate)
