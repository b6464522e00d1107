"""One name, one sender. A stream's source id follows from its name, so that clients recover when rtbci restarts; two
copies that sent under one name would be taken for each other."""

import hashlib
import tempfile
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from rtbci.errors import notice


class NameClaim:
    """Holds `name`, or else the first free of NAME-2, NAME-3, ... The system lets go of it if the process is killed."""

    def __init__(self, name: str) -> None:
        for number in count(1):
            self.name = name if number == 1 else f"{name}-{number}"
            digest = hashlib.sha256(self.name.encode(errors="replace")).hexdigest()[:16]
            path = Path(tempfile.gettempdir()) / f"rtbci-{digest}.lock"
            self._lock = FileLock(path, mode=0o666, thread_local=False)
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                continue
            except OSError:  # Where nothing can be locked, a stream is still better than none.
                pass
            return

    def release(self) -> None:
        """Let others have the name."""
        self._lock.release()


def claim_stream(name: str) -> NameClaim:
    """Claim a name that other programs listen to, and tell the user if they will have to take another."""
    claim = NameClaim(name)
    if claim.name != name:
        notice(f'Another rtbci on this computer already sends "{name}", so this one sends "{claim.name}".')
    return claim
