"""A liblsl configuration under which nothing leaves this computer. This module does not load liblsl."""

_SETTINGS = {
    "multicast": {"ResolveScope": "machine", "Interfaces": "{127.0.0.1}", "ListenAddress": "127.0.0.1"},
    "lab": {"KnownPeers": "{127.0.0.1}"},
    "ports": {"IPv6": "disable"},
    "log": {"level": "-3"},
}
LOOPBACK_CONFIG = "".join(
    f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
    for section, values in _SETTINGS.items()
)
