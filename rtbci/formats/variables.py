"""The variables of a MAT file of any version, or of NumPy's NPZ."""

import math
import zipfile
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version

from rtbci.errors import InputError, listing
from rtbci.extras import require
from rtbci.formats.parsed import parsing
from rtbci.formats.recording import check_size
from rtbci.text import check_file

MAX_BYTES = 2**30
_HDF5_VERSION = 2  # MATLAB calls it 7.3.
_HDF5_MARK = b"\x89HDF"
_WITHOUT_H5PY = "Where h5py has no wheel, as on Python 3.15, use Python 3.14, or save the file with the option -v7."

Variables = dict[str, Any]


class Pickled:
    """Stands for an NPZ variable that holds Python objects. It is never loaded, since that could run code."""


def load_variables(path: Path) -> Variables:
    """The file's variables, with structs as dicts and without axes of length 1."""
    check_file(path, MAX_BYTES)
    variables = _load_npz(path) if path.suffix.lower() == ".npz" else _load_mat(path)
    return {name: variables[name] for name in sorted(variables) if not name.startswith(("__", "#"))}


def require_loaded(path: Path, name: str, value: Any) -> Any:
    """The value of a variable that is needed. Raises InputError if it is pickled."""
    if isinstance(value, Pickled):
        raise InputError(
            f"{path}: {name} is pickled, and rtbci never loads pickles, since they can run code. Save it as a plain "
            "array of numbers or of strings, without dtype=object."
        )
    return value


def records(structs: Any, field: str) -> list[Variables]:
    """A struct array with this field, as a list. Version 7.3 gives a list for each field, and one struct is bare."""
    if not isinstance(structs, dict):
        return list(structs)
    if not isinstance(structs[field], list):
        return [structs]
    return [dict(zip(structs, values)) for values in zip(*structs.values())]


def words(values: Any) -> list[str]:
    """Numbers, a cell array or the rows of a char matrix, as text. An empty cell gives an empty word."""
    return [_word(value) for value in np.ravel(np.array(values, object))]


def is_numeric(value: Any, n_axes: int) -> bool:
    """Whether a variable is an array of real numbers with so many axes."""
    return isinstance(value, np.ndarray) and value.ndim == n_axes and value.dtype.kind in "biuf"


def is_vector(value: Any) -> bool:
    """Whether a variable is a plain list of numbers or words."""
    is_list = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    return is_list and all(isinstance(item, str | bytes | Real | np.bool_) for item in value)


def distinct_words(value: Any) -> list[str]:
    """The words of a list in which none repeats; empty for anything else."""
    if not (is_vector(value) and all(isinstance(item, str | bytes) for item in value)):
        return []
    return words(value) if len(set(words(value))) == len(value) else []


def inventory(variables: Variables) -> str:
    """What a file holds, for an error: each variable's name and shape, with the fields of its structs."""
    return listing(_shapes(variables, prefix=""), 24)


def _shapes(variables: Variables, prefix: str) -> Iterator[str]:
    for name, value in variables.items():
        if isinstance(value, dict) and value and not prefix:
            yield from _shapes(value, f"{name}.")
        elif isinstance(value, Pickled):
            yield f"{name} (pickled, which rtbci never loads)"
        else:
            shape = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())
            yield f"{prefix}{name} ({' x '.join(map(str, shape))})" if shape else f"{prefix}{name}"


def _word(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, Real | np.bool_):
        return f"{value:.10g}"
    return "" if value is None or not np.size(value) else f"<{type(value).__name__}>"


def _load_mat(path: Path) -> Variables:
    with parsing(path, "a MAT file"):
        with path.open("rb") as file:
            if file.read(15).startswith((b"# Created by Oc", _HDF5_MARK)):
                raise InputError(f"{path} is in Octave's own format or plain HDF5. Save it again with the option -v7.")
        if matfile_version(path)[0] == _HDF5_VERSION:
            return _load_hdf5(path)
        check_size(str(path), sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)))
        return dict(loadmat(path, simplify_cells=True))


def _load_hdf5(path: Path) -> Variables:
    h5py, pymatreader = (
        require(module, "matlab", f"{path} is a MATLAB 7.3 file. Reading it", _WITHOUT_H5PY)
        for module in ("h5py", "pymatreader")
    )
    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    check_size(str(path), sum(sizes))
    return dict(pymatreader.read_mat(path, ignore_fields=["#subsystem#"]))


def _load_npz(path: Path) -> Variables:
    """Each member's header is read first, so that neither a pickle nor too large an array is ever unpacked."""
    variables: Variables = {}
    n_values = 0.0
    with parsing(path, "an NPZ file"), zipfile.ZipFile(path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                is_version_1 = np.lib.format.read_magic(file) == (1, 0)
                shape, _, dtype = (
                    np.lib.format.read_array_header_1_0 if is_version_1 else np.lib.format.read_array_header_2_0
                )(file)
                n_values += math.prod(shape) * max(dtype.itemsize / 8, 1)
                check_size(str(path), n_values)
                file.seek(0)
                value = Pickled() if dtype.hasobject else np.lib.format.read_array(file, allow_pickle=False).squeeze()
            variables[member.removesuffix(".npy")] = value
    return variables
