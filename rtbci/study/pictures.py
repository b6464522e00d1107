"""Pictures as cues. They are checked before a run, since a broken one must not show in front of a participant."""

import warnings
from pathlib import Path

from rtbci.errors import InputError
from rtbci.text import check_file

_MAX_BYTES = 20 * 2**20
_MAX_SIDE = 6000
_FORMATS = ("PNG", "JPEG", "BMP")


def check_picture(path: Path, name: str) -> None:
    """Raises InputError for a file that is missing, huge or no picture. `name` is the class that it stands for."""
    from PIL import Image

    try:
        check_file(path, _MAX_BYTES)
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as picture:
            if max(picture.size) > _MAX_SIDE:
                raise Image.DecompressionBombError
            picture.load()
    except InputError as error:
        raise InputError(f"The picture for {name} cannot be used: {error}") from None
    except Image.DecompressionBombError:
        raise InputError(f"The picture for {name}, {path}, is over {_MAX_SIDE} pixels wide or high.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"The picture for {name}, {path}, is no whole PNG, JPEG or BMP file.") from None
