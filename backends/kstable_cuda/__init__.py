"""kstable's ``cuda`` backend: raw kernels, loaded through CuPy."""

from importlib.util import find_spec
from typing import Any

from kstable.backend import Backend, Data, Metric

__all__: list[str] = []

_INSTALL = 'pip install "cupy-cuda12x[ctk]" (or cupy-cuda13x; the extras cuda12 and cuda13 do this)'
_INSUFFICIENT_DRIVER, _NO_DEVICE = 35, 100


class CudaBackend(Backend):
    name = "cuda"
    metric_names = "euclidean", "matching", "asd"

    def why_unusable(self) -> str | None:
        try:
            import cupy
        except ImportError as error:
            cause = f"does not import ({error})" if find_spec("cupy") else "is not installed"
            return f"CuPy {cause}; {_INSTALL}"
        runtime = cupy.cuda.runtime
        try:
            found = runtime.getDeviceCount()
        except runtime.CUDARuntimeError as error:
            if error.status == _INSUFFICIENT_DRIVER and not runtime.driverGetVersion():
                return "there is no NVIDIA driver; install one, on a machine with an NVIDIA GPU"
            if error.status == _INSUFFICIENT_DRIVER:
                return "the NVIDIA driver is older than CuPy's CUDA; install a newer driver"
            if error.status != _NO_DEVICE:
                return f"CUDA does not start ({error}); it also cannot after a fork"
            found = 0
        if not found:
            return "there is no CUDA device; check nvidia-smi and CUDA_VISIBLE_DEVICES"
        try:
            cupy.cuda.nvrtc.getVersion()
        except (ImportError, OSError, RuntimeError) as error:
            return f"NVRTC, the kernel compiler, does not load ({error}); {_INSTALL}"
        return None

    def load(self, X: Any, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable_cuda._data import CudaData
        from kstable_cuda._modes import CudaModes

        kernels: dict[str, Any] = {"euclidean": CudaData, "matching": CudaModes, "asd": CudaModes}
        data: Data = kernels[metric.name](X, metric)
        return data

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_cuda._contingency import contingency

        return contingency(labels, k, pairs)
