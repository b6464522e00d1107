"""A liblsl configuration under which nothing leaves this computer. This module does not load liblsl."""

import os
import re
from contextlib import suppress
from pathlib import Path

Settings = dict[tuple[str, str], str]  # By section and key.

_LOOPBACK: Settings = {
    ("multicast", "ResolveScope"): "machine",
    ("multicast", "Interfaces"): "{127.0.0.1}",
    ("multicast", "ListenAddress"): "127.0.0.1",
    ("lab", "KnownPeers"): "{127.0.0.1}",
    ("ports", "IPv6"): "disable",
    ("log", "level"): "-3",
}
# Two programs find each other only if they agree on these. liblsl would answer a malformed value with its defaults,
# which multicast, so each has a pattern.
_SHARED = {
    ("lab", "SessionID"): ".+",
    ("ports", "MulticastPort"): "[0-9]{1,5}",
    ("ports", "BasePort"): "[0-9]{1,5}",
    ("ports", "PortRange"): "[0-9]{1,5}",
}
# Where liblsl looks after LSLAPICFG.
_USUAL_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


def _as_text(settings: Settings) -> str:
    return "".join(f"[{section}]\n{key} = {value}\n" for (section, key), value in settings.items())


LOOPBACK_CONFIG = _as_text(_LOOPBACK)


def local_config() -> str:
    """The loopback configuration, with the session and the ports of the user's own, so that their programs find us."""
    theirs = _users_settings()
    kept = {name: theirs[name] for name, pattern in _SHARED.items() if re.fullmatch(pattern, theirs.get(name, ""))}
    return _as_text(_LOOPBACK | kept)


def _users_settings() -> Settings:
    """Those in the file that liblsl would read."""
    for name in (os.environ.get("LSLAPICFG", ""), *_USUAL_FILES):
        with suppress(OSError, RuntimeError):
            return _parse(Path(name).expanduser().read_text("utf-8", "replace"))
    return {}


def _parse(text: str) -> Settings:
    settings: Settings = {}
    section = ""
    for line in map(str.strip, text.splitlines()):
        if line.startswith("["):
            section = line[1:].partition("]")[0]
        else:
            key, _, value = line.partition("=")
            settings[section, key.strip()] = value.strip()
    return settings
