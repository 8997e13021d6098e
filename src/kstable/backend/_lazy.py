"""Work on all the rows of an array that leaves a Dask array's rows where they are."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from kstable.backend._arrays import Array, HostArray, is_lazy, to_host

Found = TypeVar("Found")
_BLOCK = 2**19  # cells of an array in memory that are looked at together


def in_row_chunks(X: Any) -> Any:
    """A Dask table as an array whose chunks are whole rows, of known lengths. Others pass."""
    if hasattr(X, "to_dask_array") and hasattr(X, "columns"):
        X = X.to_dask_array()
    if not is_lazy(X) or X.ndim != 2:
        return X
    if np.isnan(X.shape).any():
        X = X.copy().compute_chunk_sizes()
    lengths = tuple(length for length in X.chunks[0] if length)
    return X.rechunk((lengths, -1)) if X.size else X


def scan(X: Array, look: Callable[[int, HostArray], Found]) -> Iterable[Found]:
    """``look(first row's number, rows)`` for each block of rows, in order."""
    if is_lazy(X):
        import dask

        blocks = zip(np.cumsum([0, *X.chunks[0]]).tolist(), X.to_delayed().ravel(), strict=False)
        looks = (dask.delayed(partial(_on_host, look, first))(block) for first, block in blocks)
        return list(dask.compute(*looks))
    n, step = X.shape[0], max(1, _BLOCK // X.shape[1])
    return (look(i, to_host(X[i : min(i + step, n), :])) for i in range(0, n, step))


def _on_host(look: Callable[[int, HostArray], Found], first: int, block: Array) -> Found:
    return look(first, to_host(block))


def first_cell(X: Array, is_bad: Callable[[HostArray], HostArray]) -> tuple[int, int, Any] | None:
    """The row, the column and the value of the first bad cell."""

    def look(first: int, block: HostArray) -> tuple[int, int, Any] | None:
        if not (bad := is_bad(block)).any():
            return None
        row, column = divmod(int(bad.argmax()), bad.shape[1])
        return first + row, column, block[row, column]

    return next(filter(None, scan(X, look)), None)


def by_row(labels: Array, function: Callable[[HostArray], HostArray]) -> Array:
    """(n,) floats from ``labels`` (R, n), by a function that treats each row of the table alone."""
    if is_lazy(labels):
        return labels.rechunk({0: -1}).map_blocks(function, drop_axis=0, meta=np.empty(0))
    return function(to_host(labels))


def readable(x: Array) -> Array:
    """``x`` as something that NumPy's operators work on: itself if it is lazy."""
    return x if is_lazy(x) else to_host(x)


def sizes(labels: Array, k: int) -> HostArray:
    """How many rows have each label."""
    return to_host(np.bincount(readable(labels), minlength=k))
