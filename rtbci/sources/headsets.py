"""A headset as a source: where its electrodes were put, and its driver in a process of its own."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence

from rtbci import preferences
from rtbci.background import Worker
from rtbci.intake.boards import Board
from rtbci.intake.channels import Channel
from rtbci.training.transfer.caps import why_no_hands

_RETRY_S = 1.0
_RELEASE_S = 8.0


def recall_places(board: Board) -> list[str] | None:
    """The last places of a board whose electrodes can be moved."""
    kept: list[object] = preferences.recall(f"electrodes of {board.name}", [])
    if kept and board.free_electrodes and len(kept) <= len(board.channels):
        return [str(label) for label in kept]
    return None


def keep_places(board: Board, labels: Sequence[str]) -> None:
    """Remember them."""
    if board.free_electrodes:
        preferences.keep(f"electrodes of {board.name}", list(labels))


def warning_on_places(board: Board, channels: Sequence[Channel]) -> str:
    """What the operator should know before anyone spends a quarter of an hour; empty if nothing."""
    if board.free_electrodes and not any(channel.places for channel in channels):
        return (
            f"It is not known where the electrodes of {board.name} are, and control without calibration needs that. "
            f"For motor imagery, put them at {', '.join(board.suggested_places())}. "
            f"Then say so once, with --channel-names {','.join(board.suggested_places())}."
        )
    reason = why_no_hands(channels, range(len(channels)))
    return reason and f"The {board.name} is unlikely to give control by imagined movement. {reason}"


class BoardProcess:
    """Run `rtbci connect`, and start it again whenever it ends, so that a driver's crash takes no recording with it.

    `problem` is what it last complained of. It stops when this process does.
    """

    def __init__(self, board: str, port: str | None, electrodes: Sequence[str], name: str) -> None:
        self.name = name
        self.problem = ""
        self._command = [sys.executable, "-m", "rtbci", "connect", board, "--name", name, "--supervised"]
        self._command += ["--port", port] if port else []
        self._command += ["--channel-names", ",".join(electrodes)] if electrodes else []
        self._starting = threading.Lock()
        self.process: subprocess.Popen[str] | None = None
        self._worker = Worker("board", self._supervise, failure="The board's driver cannot be started")
        self._worker.start()

    def close(self) -> None:
        """Let it release the board."""
        with self._starting:
            self._worker.ending = True
            if self.process and self.process.stdin:
                self.process.stdin.close()
        self._worker.close(_RELEASE_S)
        if self.process:
            self.process.kill()

    def _supervise(self) -> float:
        with self._starting:
            if self._worker.ending:
                return 0.0
            self.process = process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=os.environ | {"PYTHONIOENCODING": "utf-8"},
                encoding="utf-8",
                errors="replace",
            )
        with process:
            for line in process.stdout or ():
                if line.startswith("Streaming") or line.endswith(("is back.\n", "is ready.\n")):
                    self.problem = ""
                elif line.startswith("Error: ") or line.startswith("The board "):
                    self.problem = line.removeprefix("Error: ").strip()
        if process.returncode not in (0, 2):
            self.problem = "The board's driver has crashed, and is being started again. The recording goes on."
        return _RETRY_S
