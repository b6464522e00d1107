"""`rtbci connect` in a process of its own, so that a driver's crash takes no recording with it."""

import os
import subprocess
import sys
import threading
from collections.abc import Sequence

_RETRY_S = 1.0
_RELEASE_S = 8.0


class BoardProcess:
    """Starts it again whenever it ends. `problem` is what it last complained of. It stops when this process does."""

    def __init__(self, board: str, port: str | None, electrodes: Sequence[str], name: str) -> None:
        self.name = name
        self.problem = ""
        self._command = [sys.executable, "-m", "rtbci", "connect", board, "--name", name, "--supervised"]
        self._command += ["--port", port] if port else []
        self._command += ["--channel-names", ",".join(electrodes)] if electrodes else []
        self._closing = threading.Event()
        self._lock = threading.Lock()
        self.process: subprocess.Popen[str] | None = None
        self._thread = threading.Thread(target=self._supervise, name="rtbci-board", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Let it release the board."""
        with self._lock:
            self._closing.set()
            if self.process and self.process.stdin:
                self.process.stdin.close()
        self._thread.join(_RELEASE_S)
        if self.process:
            self.process.kill()

    def _supervise(self) -> None:
        while True:
            with self._lock:
                if self._closing.is_set():
                    return
                process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.STDOUT,
                    env=os.environ | {"PYTHONIOENCODING": "utf-8"},
                    encoding="utf-8",
                    errors="replace",
                )
                self.process = process
            with process:
                for line in process.stdout or ():
                    if line.startswith("Streaming") or line.endswith(("is back.\n", "is ready.\n")):
                        self.problem = ""
                    elif line.startswith("Error: ") or line.startswith("The board "):
                        self.problem = line.removeprefix("Error: ").strip()
            if process.returncode not in (0, 2):
                self.problem = "The board's driver has crashed, and is being started again. The recording goes on."
            self._closing.wait(_RETRY_S)
