"""Work on all the rows of a Dask array that leaves them where they are."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import dask
import numpy as np

from kstable.backend import Array, HostArray, Storage, is_sparse, to_host
from kstable_dask._shard import csr

Found = TypeVar("Found")


class DaskStorage(Storage):
    backend = "dask"  # so that it is not gathered unasked

    def as_rows(self, X: Array) -> Any:
        """An array whose chunks are whole rows, of known lengths."""
        if not hasattr(X, "chunks") or X.ndim != 2:
            return X
        if isinstance(X._meta, np.ma.MaskedArray):
            import dask.array as da

            X = da.ma.filled(X if X.dtype.kind == "f" else X.astype(np.float64), np.nan)
        if np.isnan(X.shape).any():
            X = X.copy().compute_chunk_sizes()
        lengths = tuple(length for length in X.chunks[0] if length)
        return X.rechunk((lengths, -1)) if X.size else X

    def map_frame(self, X: Array, function: Callable[[Any], Any], dtype: Any) -> Any:
        if not hasattr(X, "columns"):
            return X
        import dask.array as da

        if len({*X.dtypes}) == 1 and isinstance(first_type := X.dtypes.iloc[0], np.dtype):
            dtype = first_type if first_type.kind in "biuf" else dtype
        convert = dask.delayed(partial(_as_array, function, dtype))
        parts = zip(X.to_delayed(), X.map_partitions(len).compute(), strict=True)
        d = len(X.columns)
        return da.concatenate([da.from_delayed(convert(part), (n, d), dtype) for part, n in parts])

    def gathered(self, x: Array) -> Array:
        found = x.compute()
        return np.asarray(found) if np.isscalar(found) else to_host(found)

    def operand(self, x: Array) -> Array:
        return x

    def take_rows(self, X: Array, numbers: HostArray) -> HostArray:
        rows = to_host(X[numbers])
        return csr(rows) if is_sparse(rows) else rows

    def scan(self, X: Array, look: Callable[[int, HostArray], Found]) -> Iterable[Found]:
        blocks = zip(np.cumsum([0, *X.chunks[0]]).tolist(), X.to_delayed().ravel(), strict=False)
        looks = (dask.delayed(partial(_on_host, look, first))(block) for first, block in blocks)
        return list(dask.compute(*looks))

    def scan_beside(
        self, X: Array, by_row: HostArray, look: Callable[[HostArray, HostArray], Found]
    ) -> Iterable[Found]:
        """Each task gets its own part alone, and they share one copy of ``look``."""
        parts = np.split(by_row, np.cumsum(X.chunks[0])[:-1])
        shared = dask.delayed(look, traverse=False)
        blocks = zip(parts, X.to_delayed().ravel(), strict=True)
        return list(
            dask.compute(*(dask.delayed(_on_host)(shared, part, block) for part, block in blocks))
        )

    def column_blocks(self, X: Array) -> Iterable[Array]:
        return [X]

    def every_value(self, X: Array) -> Array:
        return np.concatenate([*self.scan(X, _one_of_each)])

    def map_cells(self, X: Array, function: Callable[[Array], HostArray], dtype: Any) -> Array:
        return X.map_blocks(function, meta=np.empty((0, 0), dtype))

    def by_row(self, X: Array, function: Callable[[int, HostArray], HostArray]) -> Array:
        firsts = np.cumsum([0, *X.chunks[0]]).tolist()

        def block(rows: Array, block_id: tuple[int, ...]) -> HostArray:
            return _on_host(function, firsts[block_id[0]], rows)

        return X.map_blocks(block, drop_axis=1, meta=np.empty(0), name=f"by-row-{uuid4().hex}")

    def by_number(self, X: Array, function: Callable[[int, int], HostArray]) -> Array:
        import dask.array as da

        spans = zip(np.cumsum([0, *X.chunks[0]]).tolist(), X.chunks[0], strict=False)
        parts = ((dask.delayed(partial(function, first, n))(), (n,)) for first, n in spans)
        return da.concatenate([da.from_delayed(*part, dtype=np.float64) for part in parts])

    def map_labels(self, labels: Array, function: Callable[[HostArray], HostArray]) -> Array:
        return labels.rechunk({0: -1}).map_blocks(function, drop_axis=0, meta=np.empty(0))

    def ordered_sum(self, x: Array) -> Array:
        return x.sum(axis=-1)


def _on_host(look: Callable[[Any, HostArray], Found], about: object, block: Array) -> Found:
    return look(about, csr(block) if is_sparse(block) else to_host(block))


def _as_array(function: Callable[[Any], Any], dtype: Any, frame: Any) -> HostArray:
    values = function(frame)
    return np.asarray(values.toarray() if is_sparse(values) else values, dtype)


def _one_of_each(first: int, X: HostArray) -> HostArray:
    """A few rows whose columns have the same values as those of ``X``."""
    if X.dtype.kind == "O":
        columns = [np.fromiter(dict.fromkeys(column.tolist()), object) for column in X.T]
    else:
        columns = [*map(np.unique, X.T)]
    longest = max(map(len, columns))
    return np.stack([np.resize(column, longest) for column in columns], axis=1)
