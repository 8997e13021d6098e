"""kstable's ``dask`` backend, and all else that is done for a table in chunks of rows.

Each chunk is a `Shard`, on which another backend makes the passes. `Chunks` says where the shards
are: on a Dask cluster, or in a file that is read again for each pass, which needs no Dask.
"""

from importlib.util import find_spec
from typing import Any

from kstable.backend import Array, Backend, Data, HostArray, Metric, resolve
from kstable_dask._data import KERNELS
from kstable_dask._partition import FileChunks

__all__: list[str] = []


class DaskBackend(Backend):
    name = "dask"
    metric_names = tuple(KERNELS)
    takes_sparse = True

    def why_unusable(self) -> str | None:
        if lacking := [name for name in ("dask", "distributed") if find_spec(name) is None]:
            return f'it needs {" and ".join(lacking)}; run: pip install "dask[array,distributed]"'
        return None

    def whole_table(self, X: Array) -> None:
        return None

    def local_backend(self, X: HostArray) -> Backend:
        return resolve("auto", X)

    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable_dask._chunks import DaskChunks

        return KERNELS[metric.name](DaskChunks(X, metric, n_threads))

    @staticmethod
    def stream(X: HostArray, metric: Metric, n_threads: int | None, chunk_bytes: int) -> Data:
        """What `kstable.backend.streamed` returns."""
        return KERNELS[metric.name](FileChunks(X, metric, n_threads, chunk_bytes))

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_dask._chunks import contingency

        return contingency(labels, k, pairs, n_threads)

    def open_executor(self, executor: Any) -> Any:
        from kstable_dask._workers import Workers

        return Workers(executor)
