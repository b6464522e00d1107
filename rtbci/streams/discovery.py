"""LSL's clock and configuration, and finding streams."""

import os
from dataclasses import dataclass, field
from typing import Any

from rtbci.background import Job
from rtbci.errors import InputError, listing
from rtbci.intake.headers import carries_signal, likeliest_eeg
from rtbci.streams.library import pylsl
from rtbci.streams.loopback import local_config
from rtbci.text import printable

# liblsl asks known peers one by one only half a second after its first broadcast.
SEARCH_S = 0.8
_AHEAD: list[Job[tuple[float, list["Found"]]]] = []
LOCAL_VARIABLE = "RTBCI_LOCAL"  # Tells the processes that rtbci starts to stay on this computer too.


def stay_on_this_computer() -> None:
    """Discover and announce streams on loopback only. This must come before any other LSL call."""
    pylsl.set_config_content(local_config())
    os.environ[LOCAL_VARIABLE] = "1"


def now() -> float:
    """LSL's clock, in seconds."""
    return float(pylsl.local_clock())


def library_version() -> str:
    """liblsl's version."""
    return "{}.{}".format(*divmod(pylsl.library_version(), 100))


@dataclass(frozen=True)
class Found:
    """A stream that answered."""

    name: str
    type: str
    host: str
    source_id: str
    n_channels: int
    sample_rate: float
    is_text: bool
    info: Any = field(repr=False, compare=False)

    @property
    def is_signal(self) -> bool:
        """Whether it could be EEG."""
        return carries_signal(self)

    def address(self, among: "list[Found]") -> str:
        """The shortest way to name this stream that fits no other."""
        ways = (self.name, f"{self.name}@{self.host}", self.source_id)
        return next((way for way in ways if way and likeliest_eeg(called(among, way)) == [self]), self.name)

    def __str__(self) -> str:
        return printable(f'"{self.name}" on {self.host} (source id "{self.source_id}")')


def find_streams(seconds: float = SEARCH_S) -> list[Found]:
    """Every stream that answers within the time."""
    if _AHEAD and (early := _AHEAD.pop().result())[0] > now() - SEARCH_S:
        return early[1]
    return _search(seconds)


def search_ahead(private: str = "") -> None:
    """Begin the first search now, so that it runs while the rest of rtbci loads.

    `private` names a signal that can have no namesake; the search ends once that and its markers have answered.
    """
    _AHEAD.append(Job("first-search", lambda: (now() + SEARCH_S, _search(SEARCH_S, private)), holds_exit=True))


def _search(seconds: float, private: str = "") -> list[Found]:
    query = f"starts-with(name,'{private}')"
    found = [
        Found(
            name=info.name(),
            type=info.type(),
            host=info.hostname(),
            source_id=info.source_id(),
            n_channels=info.channel_count(),
            sample_rate=info.nominal_srate(),
            is_text=info.channel_format() == pylsl.cf_string,
            info=info,
        )
        for info in (pylsl.resolve_bypred(query, 2, seconds) if private else pylsl.resolve_streams(seconds))
    ]
    return sorted(found, key=lambda stream: (stream.name, stream.host, stream.source_id))


def called(streams: list[Found], name: str) -> list[Found]:
    """The streams that `name` means: a name, NAME@HOST or a source id."""
    return [s for s in streams if name in (s.name, f"{s.name}@{s.host}", s.source_id)]


def choose_signal(streams: list[Found], name: str | None) -> Found | None:
    """The one signal stream meant, if it is there. With several it never guesses."""
    named = streams if name is None else called(streams, name)
    fitting = likeliest_eeg(named)
    if len(fitting) > 1:
        raise InputError(
            f"There is more than one such stream: {listing(fitting)}.\n"
            "Choose with --stream NAME, --stream NAME@HOST or --stream SOURCE_ID."
        )
    if name is not None and named and not fitting:
        raise InputError(f"Stream {named[0]} carries markers or control values, not EEG at a regular rate.")
    return fitting[0] if fitting else None
