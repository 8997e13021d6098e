"""A table in chunks, as the core sees it. Centres and totals are NumPy's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from kstable.backend import Array, Data, HostArray, Runs, is_sparse, resolve
from kstable_dask import _steps
from kstable_dask._partition import Call, Chunks
from kstable_dask._shard import Shard


class _Namespace:
    """NumPy, which hands Dask's arrays on to Dask in all that the core asks but ``astype``."""

    def __getattr__(self, name: str) -> Any:
        return getattr(np, name)

    def astype(self, x: Array, dtype: Any) -> Array:
        return x.astype(dtype)


class ChunkedTable(Data):
    xp = _Namespace()
    device = "cpu"
    dtype = np.float64

    def __init__(self, chunks: Chunks) -> None:
        self.chunks = chunks
        self.metric = chunks.metric
        self.n = int(chunks.edges[-1])
        self.d = chunks.d
        self.batch_bytes = chunks.batch_bytes
        self.remote_labels = chunks.remote
        try:
            self.largest = self._survey()
        except BaseException:
            self.close()
            raise

    def _survey(self) -> float:
        return float(self.chunks.fold(self.chunks.every(_steps.largest), np.max))

    @staticmethod
    def start_shard(shard: Shard, n_runs: int, k: int, weights: Array | None) -> Runs:
        """Runs on one shard, whose sums can be added to those of the others."""
        return shard.data.start(n_runs, k, weights)

    def combined(self, sums: HostArray) -> HostArray:
        """`Totals.sums`, from what the shards' own add up to."""
        return sums

    def stored_rows(self, X: Array, numbers: HostArray) -> Any:
        return self.rows(numbers)

    def local(self, rows: HostArray) -> Data:
        """A few rows as a table in this process."""
        return resolve("auto", rows).load(rows, metric=self.chunks.metric, n_threads=1)

    def asarray(self, values: HostArray) -> Array:
        return values if hasattr(values, "dask") else super().asarray(values)

    def placed(self, weights: HostArray | None) -> Sequence[Any] | None:
        if weights is None:
            return None
        if not isinstance(weights, np.ndarray):  # they are made where the rows are
            return self.chunks.place([weights[:, span] for span in self.chunks.spans()])
        if weights.max() < 256 and np.array_equal(narrow := weights.astype(np.uint8), weights):
            weights = narrow  # as those of a resample are
        return self.chunks.place([weights[:, span].copy() for span in self.chunks.spans()])

    def rows(self, numbers: HostArray) -> Any:
        """Those rows, as the table has them."""
        wanted, places = np.unique(numbers, return_inverse=True)
        parts = enumerate(np.split(wanted, np.searchsorted(wanted, self.chunks.edges[1:-1])))
        calls: dict[int, Call] = {
            c: partial(_steps.take, rows=numbers) for c, numbers in parts if numbers.size
        }
        return self.chunks.fold(calls, _steps.joined)[0][places]

    def take(self, rows: HostArray) -> HostArray:
        found = self.rows(rows)
        return np.asarray(self.pack(found.toarray() if is_sparse(found) else found))

    def pack(self, centers: HostArray) -> HostArray:
        return np.asarray(self.metric.filled(np, self.asarray(centers)))

    def nearest(self, centers: HostArray) -> Array:
        return self.chunks.by_row(partial(_steps.nearest, centers=centers), len(centers), np.int32)

    def distances(self, centers: HostArray, labels: Array) -> Array:
        call = partial(_steps.distances, centers=centers)
        return self.chunks.by_row(call, len(centers), np.float64, labels)

    def close(self) -> None:
        self.chunks.close()
