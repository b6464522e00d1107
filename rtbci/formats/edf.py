"""What MNE leaves out of an EDF or BDF file: whether it is whole, its units, and the time of each record."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtbci.arrays import Array
from rtbci.decoding.matching import MAX_CHANNELS
from rtbci.errors import InputError, notice
from rtbci.intake.markers import Marker

# An onset, perhaps a duration, and texts that each end in byte 20.
_ANNOTATIONS = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


@dataclass(frozen=True)
class Edf:
    """`units` are those of the signal channels, and `hidden` the annotation channels that MNE would take for signals.

    Both are spelled as MNE reads them, with any padding of zero bytes. `onsets_s` has each record's time.
    """

    hidden: list[str]
    units: list[str]
    onsets_s: Array
    discontinuous: bool
    markers: list[Marker]


def inspect(path: Path, sample_bytes: int) -> Edf:
    """Check the file against its header, and read its annotations."""
    with path.open("rb") as file:
        fixed = file.read(256).replace(b"\0", b" ")
        count = int(fixed[252:256])
        n_records = int(fixed[236:244])
        if not 0 < count <= MAX_CHANNELS:
            raise InputError(f"{path} declares {count} channels; 1 to {MAX_CHANNELS} are allowed.")
        fields = file.read(256 * count).decode("latin-1")
        if len(fields) < 256 * count:
            raise InputError(f"{path} is truncated: it ends inside its header.")

        def column(at: int, width: int, padding: str = " \0") -> list[str]:
            return [fields[at * count + width * i :][:width].strip(padding) for i in range(count)]

        edges = np.cumsum([0, *(sample_bytes * int(n) for n in column(216, 8))]).tolist()
        present = _check_size(path, path.stat().st_size - file.tell(), n_records, edges[-1], file.read(2**22))
        notes = [i for i, label in enumerate(column(0, 16)) if label in ("EDF Annotations", "BDF Annotations")]
        onsets, markers = [], []
        for record in range(present if notes else 0):
            found = []
            for row in notes:
                file.seek(256 * (count + 1) + record * edges[-1] + edges[row])
                found += _ANNOTATIONS.findall(file.read(edges[row + 1] - edges[row]))
            onsets.append(float(found[0][0]) if found and found[0][2][:1] == b"\x14" else np.nan)
            for onset, duration, texts in found:
                own = filter(str.strip, map(_decode, texts.split(b"\x14")))
                markers += [Marker(float(onset), text, float(duration or 0), "annotations") for text in own]
    units = [unit for i, unit in enumerate(column(96, 8, " ")) if i not in notes]
    hidden = [label for i, label in enumerate(column(0, 16, " ")) if i in notes and "\0" in label]
    return Edf(hidden, units, np.array(onsets), fixed[195:197] == b"+D", markers)


def _decode(text: bytes) -> str:
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _check_size(path: Path, n_bytes: int, n_records: int, record_bytes: int, data: bytes) -> int:
    """How many records are there."""
    surplus = n_bytes - n_records * record_bytes
    if not 0 < record_bytes <= n_bytes:
        raise InputError(f"{path} has no signal in it: it ends before its first samples.")
    if n_records > 0 and surplus > 0 and data.count(b"\n") == data.count(b"\r\n") > 0:
        raise InputError(
            f"{path} is damaged: it has {surplus} bytes more than its header declares, because its line endings "
            "were converted as if it were text (by Git or FTP, for example). Copy the original again as binary."
        )
    if n_records > 0 and surplus < 0:
        notice(f"{path.name} is truncated: {-surplus} bytes are missing, and the rest was read.")
    return n_bytes // record_bytes
