"""A Cyton's dongle and a Knight on a pseudo-terminal, for BrainFlow's real drivers."""

import os
import select
import termios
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

    rate = 250
    starts_by_itself = False

    def __init__(self, path, burst=5, lost=(), answers=True, first=0):
        self.path, self._burst, self._lost, self._answers, self.number = path, burst, set(lost), answers, first
        self.commands = b""
        self._due = time.monotonic() if self.starts_by_itself else None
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
            # The other end stays open, or another worker's device could get its number while rtbci still claims that.
            os.close(self._ours)

    def _run(self):
        unsent = b""
        while not self._closing.is_set():
            readable, writable, _ = select.select([self._ours], [self._ours] if unsent else [], [], 0.005)
            for command in os.read(self._ours, 64) if readable else b"":
                self.commands += bytes([command])
                if command == ord("v") and not self.starts_by_itself:  # A reset, and a dongle keeps no backlog.
                    self._due, unsent = None, b""
                    termios.tcflush(self._theirs, termios.TCIFLUSH)
                unsent += self._obey(command)
            if self._due and time.monotonic() >= self._due + self._burst / self.rate:
                self._due += self._burst / self.rate
                unsent += b"".join(self._packet(self.number + i) for i in range(self._burst))
                self.number += self._burst
            if writable:
                unsent = unsent[os.write(self._ours, unsent) :]

    def _obey(self, command):
        if command in b"bs":
            self._due = time.monotonic() if command == ord("b") else None
        return b"OpenBCI V3 8-16 channel$$$" if command in b"vd3" and self._answers else b""

    def _packet(self, number):
        values = b"".join(int(count).to_bytes(3, "big", signed=True) for count in counts(number))
        ending = bytes(6) + b"\xc0"
        if b"/3" in self.commands:  # Digital mode: D11, D12, D13, D17, nothing, D18.
            ending = bytes([0, 0, 0, number % 100 in range(50, 55), 0, 0, 0xC1])
        return b"" if number in self._lost else bytes([0xA0, number % 256]) + values + ending


class Knight(Cyton):
    """It sends from the start, and a channel reads 0 until it is switched on."""

    rate = 125
    starts_by_itself = True

    def _obey(self, command):
        return b""

    def _packet(self, number):
        values = b"".join(bytes([0, channel * (b"chon_%d_12" % channel in self.commands)]) for channel in range(1, 9))
        return bytes([0xA0, number % 256]) + values + bytes(2) + b"\xc0"
