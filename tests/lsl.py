"""An amplifier and a client in plain pylsl, which share no code with rtbci."""

import time

import numpy as np
import pylsl

from tests.helpers import EEG, PATIENCE_S, stream_name, wait_for


class Amplifier:
    """Sends when told to, stamped on a regular grid that starts now."""

    def __init__(self, name=None, labels=EEG, rate=128.0, kind="float32", unit=None, clock_offset=0.0, type="EEG"):
        self.name, self.rate, self.sent = name or stream_name(), rate, 0
        info = pylsl.StreamInfo(self.name, type, len(labels), rate, kind, stream_name())
        if any(labels):
            info.set_channel_labels(list(labels))
        if unit:
            info.set_channel_units(unit)
        self.source_id, self._clock_offset, self._origin = info.source_id(), clock_offset, None
        self.outlet = pylsl.StreamOutlet(info)

    def stamp(self, sample):
        if self._origin is None:
            assert self.outlet.wait_for_consumers(PATIENCE_S)
            self._origin = pylsl.local_clock() + self._clock_offset
        return self._origin + sample / self.rate

    def send(self, signal, chunk=32):
        for start in range(0, signal.shape[1], chunk):
            part = signal[:, start : start + chunk]
            self.outlet.push_chunk(part.T, self.stamp(self.sent + np.arange(part.shape[1])).tolist())
            self.sent += part.shape[1]

    def send_in_real_time(self, signal, chunk=5):
        for start in range(0, signal.shape[1], chunk):
            time.sleep(max(self.stamp(self.sent + chunk - 1) - pylsl.local_clock(), 0))
            self.send(signal[:, start : start + chunk])

    def vanish(self):
        self.outlet = None


class Client:
    """Collects a stream."""

    def __init__(self, name):
        (found,) = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
        self.inlet = pylsl.StreamInlet(found, max_buflen=3600)
        self.info = self.inlet.info(PATIENCE_S)
        self.inlet.open_stream(PATIENCE_S)
        self.rows, self.stamps = [], []

    def until(self, enough):
        def pull():
            rows, stamps = self.inlet.pull_chunk(0.02, 4096)
            self.rows += rows
            self.stamps += stamps
            return enough(self.rows)

        wait_for(pull)
        return np.array(self.rows)

    def decisions(self, count):
        """The first `count` rows that are not the "signal lost" heartbeat."""
        rows = self.until(lambda rows: sum(row[-1] != 3 for row in rows) >= count)
        return rows[rows[:, -1] != 3][:count]


def outlet_for(stream, chunk=0):
    """An outlet that describes itself as a `file_builders.Stream` does."""
    info = pylsl.StreamInfo(stream.name, stream.type, len(stream.channels), stream.rate, stream.format, stream.name)
    parent = info.desc().append_child("channels")
    for fields in stream.fields():
        channel = parent.append_child("channel")
        for name, value in fields.items():
            channel.append_child_value(name, value)
    return pylsl.StreamOutlet(info, chunk)
