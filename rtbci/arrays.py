"""Array types, and the check that stands between stored arrays and kernels that trust their shapes."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]


def take(arrays: Arrays, name: str, *shape: int | None) -> Array:
    """Return `arrays[name]` as contiguous floats, if it has this shape. None stands for any size above 0."""
    if name not in arrays:
        raise ValueError(f"the array {name} is missing")
    array = arrays[name]
    fits = array.ndim == len(shape) and all(wanted in (None, size) for wanted, size in zip(shape, array.shape))
    if not fits or not array.size:
        raise ValueError(f"the array {name} has shape {array.shape} where {shape} is needed")
    return np.array(array, dtype=np.float64, order="C")


def take_indices(arrays: Arrays, name: str, below: int, *shape: int | None) -> Array:
    """Like `take`, for an array of positions from 0 up to `below`."""
    array = take(arrays, name, *shape)
    if array.min() < 0 or array.max() >= below:
        raise ValueError(f"the array {name} points outside 0 to {below - 1}")
    return array.astype(np.int64)


def nest(prefix: str, arrays: Arrays) -> Arrays:
    """File arrays under a prefix."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def unnest(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays that `nest` filed under a prefix."""
    return {name[len(prefix) + 1 :]: array for name, array in arrays.items() if name.startswith(f"{prefix}.")}
