"""Finding a profile's channels among a signal's, however their labels are spelled."""

import re
from collections.abc import Sequence

from rtbci.errors import InputError, listing

MAX_CHANNELS = 1024
MAX_RATE_HZ = 100_000.0


def key(label: str) -> str:
    """The form in which labels are compared: `EEG:C3`, `EEG.C3`, `C3..`, `Ch (C3)` and `EEG C3-Ref` are all `c3`."""
    name = re.sub(r"^(?:ch(?:an|annel)?\s*\d*\s*)?[(\[](.+)[)\]]$", r"\1", label.strip().casefold())
    name = re.sub(r"^eeg[\s:._-]+(?=[a-z])", "", name)
    return re.sub(r"[\s._]+|-(ref|le)$", "", name)


def match(wanted: Sequence[str], labels: Sequence[str], source: str, user: str, advice: str = "") -> list[int]:
    """The position in `labels` of each wanted channel. `source`, `user` and `advice` word the error."""
    advice = advice or "Name them in order with --channel-names C3,Cz,C4,..."
    places: dict[str, list[int]] = {}
    for index, label in enumerate(labels):
        places.setdefault(key(label), []).append(index)
    if missing := [name for name in wanted if key(name) not in places]:
        raise InputError(
            f"{source} has no channel {listing(missing)}, which {user} needs. It has: {listing(labels)}.\n{advice}"
        )
    if doubled := [name for name in wanted if len(places[key(name)]) > 1]:
        raise InputError(
            f"{source} has more than one channel called {listing(doubled)}.\n"
            "Name them in order with --channel-names, each name once."
        )
    return [places[key(name)][0] for name in wanted]
