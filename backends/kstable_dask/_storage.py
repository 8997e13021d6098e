"""Work on all the rows of a Dask array that leaves them where they are."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import dask
import numpy as np

from kstable.backend import Array, HostArray, Storage, to_host

Found = TypeVar("Found")


class DaskStorage(Storage):
    backend = "dask"  # so that it is not gathered unasked

    def as_rows(self, X: Any) -> Any:
        """An array whose chunks are whole rows, of known lengths."""
        X = X.to_dask_array() if hasattr(X, "columns") else X
        if not hasattr(X, "chunks") or X.ndim != 2:
            return X
        if np.isnan(X.shape).any():
            X = X.copy().compute_chunk_sizes()
        lengths = tuple(length for length in X.chunks[0] if length)
        return X.rechunk((lengths, -1)) if X.size else X

    def gathered(self, x: Array) -> Array:
        found = x.compute()
        return np.asarray(found) if np.isscalar(found) else to_host(found)

    def operand(self, x: Array) -> Array:
        return x

    def take_rows(self, X: Array, numbers: HostArray) -> HostArray:
        return to_host(X[numbers])

    def scan(self, X: Array, look: Callable[[int, HostArray], Found]) -> Iterable[Found]:
        blocks = zip(np.cumsum([0, *X.chunks[0]]).tolist(), X.to_delayed().ravel(), strict=False)
        looks = (dask.delayed(partial(_on_host, look, first))(block) for first, block in blocks)
        return list(dask.compute(*looks))

    def column_blocks(self, X: Array) -> Iterable[Array]:
        return [X]

    def every_value(self, X: Array) -> Array:
        return np.concatenate([*self.scan(X, _one_of_each)])

    def map_cells(self, X: Array, function: Callable[[Array], HostArray], dtype: Any) -> Array:
        return X.map_blocks(function, meta=np.empty((0, 0), dtype))

    def map_labels(self, labels: Array, function: Callable[[HostArray], HostArray]) -> Array:
        return labels.rechunk({0: -1}).map_blocks(function, drop_axis=0, meta=np.empty(0))

    def ordered_sum(self, x: Array) -> Array:
        return x.sum(axis=-1)


def _on_host(look: Callable[[int, HostArray], Found], first: int, block: Array) -> Found:
    return look(first, to_host(block))


def _one_of_each(first: int, X: HostArray) -> HostArray:
    """A few rows whose columns have the same values as those of ``X``."""
    if X.dtype.kind == "O":
        columns = [np.fromiter(dict.fromkeys(column.tolist()), object) for column in X.T]
    else:
        columns = [*map(np.unique, X.T)]
    longest = max(map(len, columns))
    return np.stack([np.resize(column, longest) for column in columns], axis=1)
