"""Training while a run goes on. It has a process of its own, so that it holds up neither the loop nor a frame."""

import atexit
import gc
import logging
import os
import pickle
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from rtbci.background import Job
from rtbci.decoding.decoder import Decoder
from rtbci.decoding.profile import Profile, load_profile
from rtbci.errors import InputError, explain, notice
from rtbci.live.recorder import Recorder
from rtbci.runs.calibration import train_on
from rtbci.runs.description import RunDescription

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ENVIRONMENT = _ONE_THREAD | {"PYTHONIOENCODING": "utf-8"}


class Retraining:
    """Trains on a calibration's recordings as far as they go, each time that it is started.

    Unless it works `apart`, the caller waits for it: on a stepped clock, no time passes meanwhile.
    """

    def __init__(self, run: RunDescription, apart: bool = True) -> None:
        self._apart = apart
        self._run = run
        self._process: subprocess.Popen[bytes] | None = None
        self._job: Job[Profile] | None = None

    @property
    def busy(self) -> bool:
        """Whether it is under way."""
        return self._job is not None and self._job.busy

    def start(self, recorder: Recorder) -> None:
        """Begin once this has written what it has, unless the last one is still at work."""
        if not self.busy:
            self._job = Job("retraining", lambda: self._train(recorder))
            if not self._apart:
                self._job.wait()

    def take(self) -> Profile | None:
        """The new profile, once. If training failed, the operator is told instead."""
        if not (job := self._job) or job.busy:
            return None
        self._job = None
        if job.error:
            notice(f"Feedback goes on as it was, since the trials so far could not be trained on: {explain(job.error)}")
            return None
        return job.result()

    def close(self) -> None:
        """Give up what is under way."""
        while self._job and self._job.busy:
            if self._process:
                self._process.kill()
            self._job.wait(0.05)

    def _train(self, recorder: Recorder) -> Profile:
        recorder.sync()
        profile = self._in_a_process() if self._apart else train_on(self._run)
        Decoder(profile)  # Loads its kernels here, and not in a frame.
        return replace(profile, name="retrained", path=None)

    def _in_a_process(self) -> Profile:
        with tempfile.TemporaryDirectory(prefix="rtbci-", ignore_cleanup_errors=True) as folder:
            path, pipe = Path(folder) / "retrained.rtbci", subprocess.PIPE
            command = [sys.executable, "-m", __name__, str(path)]
            self._process = subprocess.Popen(command, stdin=pipe, stderr=pipe, env=os.environ | _ENVIRONMENT)
            said = self._process.communicate(pickle.dumps(self._run))[1].decode(errors="replace").strip()
            if self._process.returncode:
                raise InputError(said.rpartition("\n")[2])
            return load_profile(path)


def _main() -> None:
    atexit.register(gc.freeze)  # The run waits for this process to end, and collecting would take half a second.
    logging.disable()
    if hasattr(os, "nice"):
        os.nice(10)
    run = pickle.load(sys.stdin.buffer)  # From the parent, through a pipe of their own.
    try:
        train_on(run).save(sys.argv[1])
    except InputError as error:
        sys.exit(" ".join(explain(error).split()))


if __name__ == "__main__":
    _main()
