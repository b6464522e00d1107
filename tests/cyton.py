"""A Cyton's dongle on a pseudo-terminal, for BrainFlow's real driver."""

import os
import select
import threading
import time
import tty

import numpy as np

MICROVOLTS_PER_COUNT = 4.5 / 24 / (2**23 - 1) * 1e6


def counts(numbers):
    """What each of the eight channels reads at these sample numbers. The first counts them."""
    numbers = np.asarray(numbers)
    return np.array([numbers, *((-1) ** c * (1000 * c + (numbers * 7919 * c) % 997) for c in range(1, 8))])


class Cyton:
    """`path` is a link to the port. Samples whose numbers are in `lost` are never sent."""

    def __init__(self, path, burst=5, lost=(), answers=True, first=0):
        self.path, self._burst, self._lost, self._answers, self.number = path, burst, set(lost), answers, first
        self.commands = b""
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        path.symlink_to(os.ttyname(self._theirs))
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        if not self._closing.is_set():
            self._closing.set()
            self._thread.join()
            self.path.unlink()
            os.close(self._ours)
            os.close(self._theirs)

    def _run(self):
        due, unsent = None, b""
        while not self._closing.is_set():
            readable, writable, _ = select.select([self._ours], [self._ours] if unsent else [], [], 0.005)
            for command in os.read(self._ours, 64) if readable else b"":
                self.commands += bytes([command])
                unsent += b"OpenBCI V3 8-16 channel$$$" if command in b"vd" and self._answers else b""
                due = time.monotonic() if command == ord("b") else None if command == ord("s") else due
            if due and time.monotonic() >= due + self._burst / 250:
                due += self._burst / 250
                unsent += b"".join(self._packet(self.number + i) for i in range(self._burst))
                self.number += self._burst
            if writable:
                unsent = unsent[os.write(self._ours, unsent) :]

    def _packet(self, number):
        values = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts(number))
        return b"" if number in self._lost else bytes([0xA0, number % 256]) + values + bytes(6) + b"\xc0"
