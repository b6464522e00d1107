"""Channel labels and units: what they mean, however they are spelled."""

import re
from collections.abc import Sequence

from rtbci.errors import InputError, listing
from rtbci.text import printable

MAX_CHANNELS = 1024
MAX_RATE_HZ = 100_000.0

_MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "μv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
UNIT_NAMES = {1e6: "V", 1e3: "mV", 1.0: "uV", 1e-3: "nV"}
_EOG = re.compile(r"eog|^(hl|hr|vb|loc|roc)$")
_TRIGGER = re.compile(r"^(status|trig(ger)?s?|trg|tri|stim?|markers?|markerchannel|events?)\d*$")
_OTHER = re.compile(r"ecg|ekg|emg|^(acc|gyro|aux|analog|digital|misc|resp|gsr|count|sample|time|batt|packet|reref)")


def microvolts_per(unit: str) -> float | None:
    """How many microvolts one `unit` is; None if it is no voltage."""
    return _MICROVOLTS.get(unit.strip().casefold())


def key(label: str) -> str:
    """The form in which labels are compared: `EEG:C3`, `eeg-c3`, `C3..` and `EEG C3-Ref` are all `c3`."""
    name = re.sub(r"^eeg[\s:_-]+(?=[a-z])", "", label.strip().casefold())
    return re.sub(r"[\s._]+|-(ref|le)$", "", name)


def is_eog(label: str) -> bool:
    """Whether the channel records the eyes."""
    return bool(_EOG.search(key(label)))


def is_trigger(label: str) -> bool:
    """Whether the channel carries marker codes."""
    return bool(_TRIGGER.match(key(label)))


def is_eeg(label: str) -> bool:
    """Whether the channel may be classified."""
    return not (is_eog(label) or is_trigger(label) or _OTHER.search(key(label)))


def tidy(labels: Sequence[str | None]) -> list[str]:
    """Printable labels, with Ch1, Ch2, ... for those that are missing or say no more than "EEG"."""
    names = [printable(" ".join((label or "").split()))[:64] for label in labels]
    return [f"Ch{i + 1}" if key(name) in ("", "eeg") else name for i, name in enumerate(names)]


def rename(labels: Sequence[str], names: Sequence[str] | None, source: str) -> list[str]:
    """Put the user's names in place of the first labels; an empty name keeps the label."""
    if not names:
        return list(labels)
    if len(names) > len(labels):
        raise InputError(f"{len(names)} channel names were given, but {source} has {len(labels)} channels.")
    return tidy([name.strip() or label for name, label in zip(names, labels)] + list(labels[len(names) :]))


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
