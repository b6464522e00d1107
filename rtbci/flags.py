"""Advice in the caller's own syntax.

Messages are written for the command line. A Python program gets keywords in place of flags, and a window gets neither.
"""

import re

# The flags that the Python API has a keyword for, and what a value after each looks like in a message.
_VALUES = {
    "classes": r"\w+=\w+(?:,\w+=\w+)*",
    "channel-names": r"\w+(?:,\w+)+(?:,\.\.\.)?",
    "channels": "",
    "labels": "",
    "markers": "",
    "resample": "",
    "rest-recording": "",
    "set": r"[\w.]+=\w+",
    "stream": r"[A-Z][A-Z_@]+",
    "unit": r"[mun]?V\b",
}
_KEYWORDS = {"set": "settings", "rest-recording": "rest_recordings", "resample": "resample=True"}


def with_keywords(message: str) -> str:
    """A message for a Python program, in which `--unit mV` has become `unit="mV"`."""
    if "--" not in message:
        return message
    for flag, value in _VALUES.items():
        following = f"(?: (?P<value>{value}))?" if value else "(?P<value>)"
        message = re.sub(rf"(?<!\S)--(?P<flag>{flag})(?![\w-]){following}", _as_keyword, message)
    return message


def without_flags(message: str) -> str:
    """A message for a window: its sentences that advise a command-line flag are left out."""
    sentences = re.split(r"(?<=[.?])(?=\s)", message)
    kept = [sentence for sentence in sentences if not re.search(r"(?<!\S)--[a-z]", sentence)]
    return "".join(kept).strip() or message


def _as_keyword(found: re.Match[str]) -> str:
    keyword = _KEYWORDS.get(found["flag"], found["flag"].replace("-", "_"))
    if not found["value"]:
        return keyword if "=" in keyword else f"the argument {keyword}"
    items = found["value"].split(",")
    if "=" in found["value"]:
        pairs = (": ".join(map(_literal, item.split("="))) for item in items)
        return f"{keyword}={{{', '.join(pairs)}}}"
    return f"{keyword}=[{', '.join(map(_literal, items))}]" if len(items) > 1 else f"{keyword}={_literal(items[0])}"


def _literal(word: str) -> str:
    if word in ("true", "false"):
        return word.title()
    return word if word.isdigit() or word == "..." else f'"{word}"'
