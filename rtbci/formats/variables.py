"""The variables of a MAT file of any version."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import matfile_version

from rtbci.errors import InputError
from rtbci.extras import require
from rtbci.formats.parsed import parsing
from rtbci.formats.recording import MAX_LOADED_BYTES
from rtbci.text import check_file

MAX_BYTES = 2**30
_HDF5_VERSION = 2  # MATLAB calls it 7.3.
_HDF5_MARK = b"\x89HDF"
_WITHOUT_H5PY = "Where h5py has no wheel, as on Python 3.15, use Python 3.14, or save the file with the option -v7."


def load_variables(path: Path) -> dict[str, Any]:
    """The file's variables, with structs as dicts and without axes of length 1."""
    check_file(path, MAX_BYTES)
    with parsing(path, "a MAT file"):
        with path.open("rb") as file:
            if file.read(15).startswith((b"# Created by Oc", _HDF5_MARK)):
                raise InputError(f"{path} is in Octave's own format or plain HDF5. Save it again with the option -v7.")
        if matfile_version(path)[0] == _HDF5_VERSION:
            variables = _load_hdf5(path)
        else:
            _check_size(path, sum(np.prod(shape, dtype=float) for _, shape, _ in whosmat(path)))
            variables = loadmat(path, simplify_cells=True)
    return {name: variables[name] for name in sorted(variables) if not name.startswith(("__", "#"))}


def records(structs: Any, field: str) -> list[dict[str, Any]]:
    """A struct array with this field, as a list. Version 7.3 gives a list for each field, and one struct is bare."""
    if not isinstance(structs, dict):
        return list(structs)
    if not isinstance(structs[field], list):
        return [structs]
    return [dict(zip(structs, values)) for values in zip(*structs.values())]


def words(values: Any) -> list[str]:
    """Numbers, a cell array or the rows of a char matrix, as text."""
    return [own.strip() if isinstance(own, str) else f"{own:.10g}" for own in np.ravel(np.array(values, object))]


def _load_hdf5(path: Path) -> dict[str, Any]:
    h5py, pymatreader = (
        require(module, "matlab", f"{path} is a MATLAB 7.3 file. Reading it", _WITHOUT_H5PY)
        for module in ("h5py", "pymatreader")
    )
    sizes: list[int] = []
    with h5py.File(path, "r") as file:
        file.visititems(lambda _, item: sizes.append(getattr(item, "size", 0) or 0))
    _check_size(path, sum(sizes))
    return dict(pymatreader.read_mat(path, ignore_fields=["#subsystem#"]))


def _check_size(path: Path, n_values: float) -> None:
    if 8 * n_values > MAX_LOADED_BYTES:
        raise InputError(f"{path} would take more than the limit of 4 GB of memory.")
