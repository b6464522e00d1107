"""GDF files packed by hand from the specification, with the oddities that rtbci's own writer never makes."""

import struct

import numpy as np

_TYPES = {3: "<i2", 5: "<i4", 16: "<f4"}


def build_gdf(
    digital,
    labels,
    rate=250,
    *,
    version="2.10",
    events=(),
    event_rate=0,
    n_records=None,
    per_record=1,
    sample_type=3,
    physical=(-100.0, 100.0),
    digital_range=(-32768, 32767),
    unit=b"uV",
    person=b"X",
):
    """`events` are (position from 1, code)."""
    old, count = version < "1.9", len(labels)
    head = bytearray(256)
    head[:8], head[8 : 8 + len(person)] = f"GDF {version}".encode(), person
    struct.pack_into("<q", head, 184, (count + 1) * (256 if old else 1))
    struct.pack_into("<q", head, 236, digital.shape[1] // per_record if n_records is None else n_records)
    head[244:252] = struct.pack("<d", per_record / rate) if version >= "2.21" else struct.pack("<II", per_record, rate)
    struct.pack_into("<I", head, 252, count)
    head += b"".join(label.encode().ljust(16) for label in labels) + bytes(80 * count)
    head += unit.ljust(8) * count if old else unit.ljust(6) * count + bytes(2 * count)
    for value in physical:
        head += struct.pack("<d", value) * count
    for value in digital_range:
        head += struct.pack("<q" if old else "<d", value) * count
    head += bytes(80 * count) + struct.pack("<I", per_record) * count + struct.pack("<I", sample_type) * count
    head += bytes(32 * count)
    records = np.ascontiguousarray(digital.reshape(count, -1, per_record).transpose(1, 0, 2))
    if sample_type == 279:
        body = records.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    else:
        body = records.astype(_TYPES[sample_type]).tobytes()
    if n_records == -1:
        return bytes(head) + body
    if old:
        table = b"\1" + event_rate.to_bytes(3, "little") + struct.pack("<I", len(events))
    else:
        table = b"\1" + len(events).to_bytes(3, "little") + struct.pack("<f", event_rate)
    table += b"".join(struct.pack("<I", at) for at, _ in events) + b"".join(struct.pack("<H", c) for _, c in events)
    return bytes(head) + body + table
