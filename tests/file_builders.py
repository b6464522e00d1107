"""XDF and EDF files written from their specifications, with no code of rtbci's."""

import struct
from dataclasses import dataclass
from xml.sax.saxutils import escape

import numpy as np


@dataclass
class Stream:
    """`channels` holds (label, type, unit), or the first of those; `values` is shaped (samples, channels)."""

    name: str
    type: str
    rate: float
    channels: list
    stamps: object
    values: object
    format: str = "float32"

    def fields(self):
        return [dict(zip(("label", "type", "unit", "scaling_factor"), channel)) for channel in self.channels]


def text_markers(stamps, texts, rate=0.0, name="amp-markers"):
    return Stream(name, "Markers", rate, [()], stamps, [[text] for text in texts], "string")


def write_xdf(path, *streams):
    def sized(data):
        return b"\x04" + struct.pack("<I", len(data)) + data

    def chunk(tag, data):
        return sized(struct.pack("<H", tag) + data)

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, 1):
        channels = "".join(
            "<channel>" + "".join(f"<{k}>{escape(v)}</{k}>" for k, v in fields.items()) + "</channel>"
            for fields in stream.fields()
        )
        header = (
            f"<info><name>{stream.name}</name><type>{stream.type}</type><nominal_srate>{stream.rate}</nominal_srate>"
            f"<channel_count>{len(stream.channels)}</channel_count><channel_format>{stream.format}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        kind = {"float32": "<f4", "double64": "<f8", "int32": "<i4"}.get(stream.format)
        rows = (
            map(np.ndarray.tobytes, np.array(stream.values, kind))
            if kind
            else (sized(row[0].encode()) for row in stream.values)
        )
        samples = b"".join(b"\x08" + struct.pack("<d", stamp) + row for stamp, row in zip(stream.stamps, rows))
        own = struct.pack("<I", number)
        parts += [
            chunk(2, own + header.encode()),
            chunk(3, own + b"\x04" + struct.pack("<I", len(stream.stamps)) + samples),
        ]
        parts.append(chunk(6, own + f"<info><sample_count>{len(stream.stamps)}</sample_count></info>".encode()))
    path.write_bytes(b"".join(parts))
    return path


def write_edf(path, labels, signal, rate, notes=(), onsets=None, pad=b" "):
    """Records of one second. With `onsets`, EDF+D. `notes` holds (seconds, text)."""
    n_records, count = signal.shape[1] // rate, len(labels) + 1

    def fields(width, *values):
        return b"".join(str(value).encode().ljust(width, pad) for value in values)

    header = fields(8, 0) + fields(80, "X X X X", "Startdate X X X X") + fields(8, "01.01.20", "10.00.00")
    header += fields(8, 256 * (count + 1)) + fields(44, "EDF+C" if onsets is None else "EDF+D")
    header += fields(8, n_records, 1) + fields(4, count) + fields(16, *labels, "EDF Annotations")
    header += fields(80, *[""] * count) + fields(8, *["uV"] * count)
    header += fields(8, *[-32768] * count, *[32767] * count) * 2 + fields(80, *[""] * count)
    header += fields(8, *[rate] * len(labels), 200) + fields(32, *[""] * count)
    records = []
    for record, onset in enumerate(range(n_records) if onsets is None else onsets):
        text = f"+{onset}\x14\x14\0" + "".join(
            f"+{at}\x14{word}\x14\0" for at, word in notes if onset <= at < onset + 1
        )
        records += [signal[:, record * rate :][:, :rate].astype("<i2").tobytes(), text.encode().ljust(400, b"\0")]
    path.write_bytes(header + b"".join(records))
    return path
