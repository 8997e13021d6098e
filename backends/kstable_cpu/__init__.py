"""kstable's ``cpu`` backend: numba kernels on the library's own threads."""

from importlib import import_module
from typing import Any

from kstable.backend import Backend, Data, Metric, to_host

__all__: list[str] = []

# Each metric's kernels. Their modules import numba, so they are named and not imported.
_MODES = "kstable_cpu._modes", "CpuModes"
_LOADERS = {"euclidean": ("kstable_cpu._data", "CpuData"), "matching": _MODES, "asd": _MODES}


class CpuBackend(Backend):
    name = "cpu"
    metric_names = tuple(_LOADERS)

    def why_unusable(self) -> str | None:
        try:
            import numba
        except ImportError as error:
            return f"numba does not import ({error}); run: pip install --upgrade numba"
        if numba.config.DISABLE_JIT:
            return "NUMBA_DISABLE_JIT is set, and the kernels cannot run uncompiled; unset it"
        return None

    def load(self, X: Any, *, metric: Metric, n_threads: int | None) -> Data:
        module, loader = _LOADERS[metric.name]
        data: Data = getattr(import_module(module), loader).load(to_host(X), metric, n_threads)
        return data

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_cpu._contingency import contingency

        return contingency(to_host(labels), k, pairs, n_threads)
