"""kstable's ``cuda`` backend: raw kernels, loaded through CuPy."""

import re
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from kstable.backend import Array, Backend, Data, Metric, is_sparse

__all__: list[str] = []

_INSTALL = (
    'pip install "cupy-cuda12x[ctk]>=14.2" (or cupy-cuda13x; the extras cuda12 and cuda13 do this)'
)
_INSUFFICIENT_DRIVER = 35
_NO_DEVICE = 100


def _has_headers() -> bool:
    """CuPy asks the same, but only once it compiles."""
    return bool(import_module("cuda.pathfinder").find_nvidia_header_directory("cudart"))


class CudaBackend(Backend):
    name = "cuda"
    metric_names = "euclidean", "matching", "asd", "euclidean with gaps", "mixed"
    takes_sparse = True

    def why_unusable(self) -> str | None:
        try:
            import cupy
        except ImportError as error:
            cause = f"does not import ({error})" if find_spec("cupy") else "is not installed"
            return f"CuPy {cause}; {_INSTALL}"
        if tuple(map(int, re.findall(r"\d+", cupy.__version__)[:2])) < (14, 2):
            return f"CuPy {cupy.__version__} is older than 14.2; {_INSTALL}"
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
        if not _has_headers():
            return f"CUDA's headers, which CuPy compiles with, are missing; {_INSTALL}"
        return None

    def load(self, X: Array, *, metric: Metric, n_threads: int | None) -> Data:
        from kstable_cuda._dense.data import CudaData
        from kstable_cuda._kmodes.data import CudaModes
        from kstable_cuda._sparse.data import CsrData

        if is_sparse(X) or metric.layout:
            return CsrData(X, metric)
        return (CudaData if metric.name == "euclidean" else CudaModes)(X, metric)

    def contingency(self, labels: Any, k: int, pairs: Any, n_threads: int | None) -> Any:
        from kstable_cuda._common.contingency import contingency

        return contingency(labels, k, pairs)
