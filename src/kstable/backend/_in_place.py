"""Work on a table where it lies: in its own array library, and on its device.

Only summaries come to the host: a figure for each row or column, or a single cell.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from kstable.backend._arrays import (
    Array,
    HostArray,
    is_array,
    is_sparse,
    namespace,
    on_device_of,
    place,
    widest_float,
)
from kstable.backend._storage import ArrayLocation, storage_of, to_host

Found = TypeVar("Found")
_BLOCK = 2**22  # cells that a device looks at together


def is_on_device(X: Array) -> bool:
    """Whether it is an array that NumPy could read only through a copy to the host."""
    if isinstance(X, np.ndarray):
        return False
    return is_array(X) and storage_of(X).backend is None and place(X) != "host"


def viewed(X: Array) -> Any:
    """An array in host memory as NumPy's, with no copy. Any other table stays as it is."""
    return to_host(X) if is_array(X) and place(X) == "host" else X


def is_in_chunks(X: Array) -> bool:
    return is_array(X) and storage_of(X).backend is not None


def unless_in_chunks(X: Array) -> Any:
    """As `viewed`. An array in chunks stays in them."""
    return X if is_in_chunks(X) else in_one_piece(X)


def in_one_piece(X: Array) -> Any:
    """As `viewed`, and an array in chunks is gathered."""
    return X if is_on_device(X) else to_host(X)


def floats(X: Array) -> Array:
    """In float64, or in float32 on a device that has nothing wider."""
    if not is_on_device(X):
        return viewed(X).astype(np.float64, copy=False)
    location = ArrayLocation.of(X)
    return location.xp.astype(X, widest_float(location.xp, location.device), copy=False)


def beside(X: Array, values: Any) -> Array:
    """Numbers from the host, in a form that can be combined with ``X``."""
    values = np.asarray(values)
    return ArrayLocation.of(X).move_here(values) if is_on_device(X) else values


def taken(X: Array, places: Sequence[int] | HostArray, axis: int) -> Any:
    """Some rows or some columns."""
    if not is_on_device(X):
        X = X if is_in_chunks(X) else viewed(X)
        return X[:, places] if axis else X[places]
    with on_device_of(X):
        return namespace(X).take(X, beside(X, np.asarray(places, np.int32)), axis=axis)


def scan(X: Array, look: Callable[[int, Array], Found]) -> Iterable[Found]:
    """As `Storage.scan`, but a device's rows stay there, as `floats`."""
    if not is_on_device(X):
        return storage_of(X).scan(X, look)
    n = X.shape[0]
    step = max(1, _BLOCK // X.shape[1])
    with on_device_of(X):
        return [look(i, floats(X[i : min(i + step, n), :])) for i in range(0, n, step)]


def is_nan(values: Array) -> Array:
    """For an array of any library and type."""
    return values != values


def without_gaps(X: Array, filling: float = 0.0) -> Array:
    if isinstance(X, np.ndarray) and X.dtype.kind != "f":
        return X
    return namespace(X).where(is_nan(X), filling, X)


def count_present(X: Array, axis: int) -> Array:
    """How many values are not NaN, as floats."""
    xp = namespace(X)
    return xp.sum(xp.astype(~is_nan(X), X.dtype), axis=axis, keepdims=True)


def nan_mean(X: Array, axis: int) -> Array:
    """The mean of the floats that are not NaN, or else NaN. The axis is kept."""
    xp = namespace(X)
    counts = count_present(X, axis)
    return xp.sum(without_gaps(X), axis=axis, keepdims=True) / xp.where(counts > 0, counts, np.nan)


def nan_variance(X: Array, axis: int) -> Array:
    offsets = X - nan_mean(X, axis)
    return nan_mean(offsets * offsets, axis)


def nan_extremes(X: Array, axis: int) -> tuple[HostArray, HostArray]:
    """The least and the greatest of the floats that are not NaN, or else NaN."""
    xp = namespace(X)
    least = to_host(xp.min(without_gaps(X, np.inf), axis=axis)).astype(np.float64)
    greatest = to_host(xp.max(without_gaps(X, -np.inf), axis=axis)).astype(np.float64)
    empty = least > greatest
    return np.where(empty, np.nan, least), np.where(empty, np.nan, greatest)


def stored_values(rows: Any) -> Array:
    return rows.data if is_sparse(rows) else rows
