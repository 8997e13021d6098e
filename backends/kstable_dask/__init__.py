"""kstable's ``dask`` backend: row chunks on a cluster, and batches of runs on its workers."""

from importlib.util import find_spec
from typing import Any

from kstable.backend import Backend, Data, Metric
from kstable.backend._arrays import is_lazy
from kstable.backend._registry import resolve

__all__: list[str] = []


class DaskBackend(Backend):
    name = "dask"
    _in_chunks = True

    def why_unusable(self) -> str | None:
        if lacking := [name for name in ("dask", "distributed") if find_spec(name) is None]:
            return f'it needs {" and ".join(lacking)}; run: pip install "dask[array,distributed]"'
        return None

    def load(self, X: Any, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable.backend._chunked import ChunkedData
        from kstable_dask._chunks import DaskChunks

        return ChunkedData(DaskChunks(X, metric, n_threads))

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        if not is_lazy(labels):
            return resolve("auto", labels).contingency(labels, k, pairs, n_threads)
        from kstable_dask._chunks import contingency

        return contingency(labels, k, pairs)

    def _workers(self, executor: Any) -> Any:
        from kstable_dask._workers import Workers

        return Workers(executor)
