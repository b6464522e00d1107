"""Other people's parsers fail in many ways. Users get one, and only a damaged file is called damaged."""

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
    except FileNotFoundError as error:
        raise InputError(f"{path} cannot be read, because a file of it is missing: {explain(error)}") from None
    except (PermissionError, ImportError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be read: {explain(error)}") from None
    except MemoryError:
        raise InputError(f"{path} needs more memory than is free.") from None
    except Exception as error:
        raise InputError(f"{path} is damaged or is not {kind}: {explain(error)}") from None
