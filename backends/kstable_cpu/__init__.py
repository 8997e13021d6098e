"""kstable's ``cpu`` backend: numba kernels on the library's own threads."""

from importlib import import_module
from typing import Any

from kstable.backend import Backend, Data, Metric, is_sparse, to_host

__all__: list[str] = []

# Each metric's kernels. They are named, so that a call imports only those that it needs.
_MODES = "kstable_cpu._modes", "CpuModes"
_LISTED = "kstable_cpu._listed.steps", "ListedData"
_LOADERS = {
    "euclidean": ("kstable_cpu._data", "CpuData"),
    **dict.fromkeys(["matching", "asd"], _MODES),
    **dict.fromkeys(["euclidean with gaps", "mixed"], _LISTED),
}


class CpuBackend(Backend):
    name = "cpu"
    metric_names = tuple(_LOADERS)
    takes_sparse = True

    def why_unusable(self) -> str | None:
        try:
            from kstable_cpu._native.linker import why_unusable
        except (ImportError, OSError) as error:
            return f"llvmlite does not import ({error}); run: pip install --upgrade numba"
        return why_unusable()

    def load(self, X: Any, *, metric: Metric, n_threads: int | None) -> Data:
        module, loader = _LISTED if is_sparse(X) else _LOADERS[metric.name]
        X = X if loader == "CpuData" else to_host(X)  # which takes 16-bit floats as they are
        data: Data = getattr(import_module(module), loader).load(X, metric, n_threads)
        return data

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_cpu._contingency import contingency

        return contingency(to_host(labels), k, pairs, n_threads)
