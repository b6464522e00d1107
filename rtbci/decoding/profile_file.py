"""The file of a profile: versioned JSON, with its arrays in base64. Reading one runs no code."""

import base64
import json
import math
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rtbci.arrays import Array, Arrays
from rtbci.errors import InputError
from rtbci.text import check_version, read_json

FORMAT = "rtbci-profile"
VERSION = 5
MAX_BYTES = 128 * 2**20


def document_text(parts: dict[str, Any], arrays: Arrays) -> str:
    """The file's content. Raises InputError if that would be too large to be read again."""
    packed = {name: _pack(array) for name, array in arrays.items()}
    text = json.dumps({"format": FORMAT, "version": VERSION, **parts, "arrays": packed}, indent=1, allow_nan=False)
    if len(text) > MAX_BYTES:
        raise InputError(f"The profile would pass the limit of {MAX_BYTES // 2**20} MB. Use fewer features or trees.")
    return text + "\n"


def read_document(file: Path) -> dict[str, Any]:
    """The plain data of a profile's file. Raises InputError for any other file, or a newer version."""
    if file.is_file() and file.stat().st_size:
        with suppress(OSError), file.open("rb") as stream:
            if b"{" not in stream.read(8):
                raise InputError(f"{file} is not an rtbci profile. `rtbci train` and `rtbci calibrate` make one.")
    document = read_json(file, "Profile", MAX_BYTES)
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{file} is not an rtbci profile.")
    check_version(document, VERSION, f"Profile {file}")
    if not isinstance(version := document.get("version"), int) or version < 1:
        raise InputError(f"Profile {file} is damaged: it has no known format version.")
    return document


def _pack(array: Array) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, "<f8").tobytes()
    return {"shape": list(array.shape), "crc32": zlib.crc32(raw), "float64": base64.b64encode(raw).decode()}


def unpack(name: str, shape: list[int], crc32: int, float64: str) -> Array:
    """A stored array. Raises ValueError if it is damaged."""
    raw = base64.b64decode(float64, validate=True)
    whole_numbers = len(shape) <= 3 and all(isinstance(size, int) for size in shape)
    if not whole_numbers or zlib.crc32(raw) != crc32 or len(raw) != 8 * math.prod(shape):
        raise ValueError(f"the array {name} does not match its checksum or shape")
    array = np.frombuffer(raw, "<f8").reshape(shape)
    if not (np.abs(array) < 1e60).all():
        raise ValueError(f"the array {name} holds a value that is not a usable number")
    return array
