"""kstable's ``cpu`` backend: numba kernels on the library's own threads."""

from typing import Any

from kstable.backend import Backend, Data, Metric, to_host

__all__: list[str] = []


class CpuBackend(Backend):
    name = "cpu"

    def why_unusable(self) -> str | None:
        try:
            import numba
        except ImportError as error:
            return f"numba does not import ({error}); run: pip install --upgrade numba"
        if numba.config.DISABLE_JIT:
            return "NUMBA_DISABLE_JIT is set, and the kernels cannot run uncompiled; unset it"
        return None

    def load(self, X: Any, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable_cpu import _limits, _table

        X = to_host(X)
        if _table.is_large_file(X) and (
            X.size > _limits.memory() // 2 if metric.categorical else not _table.is_readable(X)
        ):
            from kstable.backend._chunked import ChunkedData, FileChunks

            return ChunkedData(FileChunks(X, metric, n_threads, _table.MAPPED_FROM_BYTES // 4))
        if metric.categorical:
            from kstable_cpu._modes import CpuModes

            return CpuModes(X, metric, n_threads)
        from kstable_cpu._data import CpuData

        return CpuData(X, n_threads)

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_cpu._contingency import contingency

        return contingency(to_host(labels), k, pairs, n_threads)
