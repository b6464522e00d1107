"""Where a run's cues go."""

from typing import Protocol

from rtbci.streams.claims import NameClaim
from rtbci.streams.outlets import MarkerOutlet

CUE_STREAM = "rtbci-cues"


class CueOutlet(Protocol):
    """Takes a run's markers."""

    def push(self, code: int, stamp: float) -> None: ...
    def wait_for_consumer(self, seconds: float) -> bool: ...
    def close(self) -> None: ...


class CueStream(MarkerOutlet):
    """Cues over LSL. Where another rtbci sends the same name, this one has a source id of its own."""

    def __init__(self, name: str) -> None:
        self._claim = NameClaim(name)
        super().__init__(name, self._claim.name)

    def close(self) -> None:
        super().close()
        self._claim.release()
