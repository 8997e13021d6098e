"""kstable's ``cpu`` backend: numba kernels on the library's own threads."""

from typing import TYPE_CHECKING

from kstable.backend import Array, Backend, Data, HostArray, Metric, is_sparse, to_host

if TYPE_CHECKING:
    from kstable_cpu._plan import Planner

__all__: list[str] = []


class CpuBackend(Backend):
    """Tests and ablations give it a ``planner``. A call imports only the family that it needs."""

    name = "cpu"
    metric_names = "euclidean", "matching", "asd", "euclidean with gaps", "mixed"
    takes_sparse = True
    _planner: "Planner | None" = None

    def __init__(self, planner: "Planner | None" = None) -> None:
        self._planner = planner

    def why_unusable(self) -> str | None:
        try:
            from kstable_cpu._toolchain.linker import why_unusable
        except (ImportError, OSError) as error:
            return f"llvmlite does not import ({error}); run: pip install --upgrade numba"
        return why_unusable()

    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable_cpu._plan import plan

        if metric.name not in self.metric_names:
            raise ValueError(f"the cpu backend has no kernel for the metric {metric.name!r}")
        if is_sparse(X) or metric.layout:
            from kstable_cpu._sparse.data import CsrData

            return CsrData(to_host(X), metric, n_threads)
        if metric.name == "euclidean":
            from kstable_cpu._dense.data import CpuData

            return CpuData.load(X, metric, n_threads, self._planner or plan)
        from kstable_cpu._kmodes.data import CpuModes

        return CpuModes.load(to_host(X), metric, n_threads, self._planner or plan)

    def contingency(
        self, labels: Array, k: int, pairs: HostArray, n_threads: int | None
    ) -> HostArray:
        from kstable_cpu._common.contingency import contingency

        return contingency(to_host(labels), k, pairs, n_threads)

    def _matched_totals(self, tables: HostArray, n_threads: int | None) -> HostArray:
        from kstable_cpu._common.contingency import matched_totals

        return matched_totals(tables, n_threads)
