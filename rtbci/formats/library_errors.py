"""Other people's parsers fail in many ways on a damaged file; users get one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtbci.errors import InputError, explain


@contextmanager
def parsing(path: Path, kind: str) -> Iterator[None]:
    """Turn whatever a library raises while it parses `path` into an InputError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged or is not {kind}: {explain(error)}") from None
