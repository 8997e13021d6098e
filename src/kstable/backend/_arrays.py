"""Moving arrays between libraries and devices. Every library's quirks stop here."""

from contextlib import AbstractContextManager, nullcontext
from types import ModuleType
from typing import Any, Literal, TypeAlias, cast

import array_api_compat as compat
import numpy as np
from numpy.typing import NDArray

from kstable._imported import if_imported

Array: TypeAlias = Any
"""An array of any library that follows the array API standard."""

HostArray: TypeAlias = NDArray[Any]
"""A NumPy array, in the computer's main memory."""

Place: TypeAlias = Literal["host", "cuda", "other"]

# DLPack's device types: CPU, CUDA, pinned host memory, CUDA managed memory.
_PLACES: dict[int, Place] = {1: "host", 2: "cuda", 3: "host", 13: "cuda"}


def is_array(x: object) -> bool:
    return bool(compat.is_array_api_obj(x))


def is_sparse(x: object) -> bool:
    """Whether ``x`` is one of SciPy's sparse matrices."""
    return (sparse := if_imported("scipy.sparse")) is not None and bool(sparse.issparse(x))


def is_host_bfloat16(x: object) -> bool:
    """Whether ``x`` is a plain NumPy array of the bfloat16 that the package ml_dtypes adds."""
    return type(x) in (np.ndarray, np.memmap) and x.dtype.type.__name__ == "bfloat16"  # type: ignore[attr-defined]


def unmasked(x: Any) -> Any:
    """One of NumPy's masked arrays with NaN in its masked cells; anything else as it is."""
    masked = if_imported("numpy.ma")
    if masked is None or not isinstance(x, masked.MaskedArray):
        return x
    if x.dtype.kind not in "biufO" or not masked.is_masked(x):
        return x.data
    return np.where(x.mask, np.nan, x.data)


def namespace(x: Array) -> Any:
    # NumPy follows the standard by itself, and its wrapper is slow to import.
    return np if isinstance(x, np.ndarray) or is_sparse(x) else compat.array_namespace(x)


def detached(x: Array) -> Array:
    """``x`` outside any record of gradients, without a copy."""
    return x.detach() if compat.is_torch_array(x) else x


def place(x: Array) -> Place:
    """The kind of memory that holds ``x``."""
    if isinstance(x, np.ndarray) or is_sparse(x):
        return "host"
    try:
        found = _PLACES.get(int(x.__dlpack_device__()[0]), "other")
    except (AttributeError, BufferError, RuntimeError, TypeError, ValueError):
        return "other"
    # A simulated device keeps its arrays in host memory, but they are not the host's to read.
    return "other" if found == "host" and "cpu" not in str(compat.device(x)).lower() else found


def on_device_of(x: Array) -> AbstractContextManager[Any]:
    """A context for computing with ``x``. CuPy works on the current device, not the array's."""
    return compat.device(x) if compat.is_cupy_array(x) else nullcontext()


def with_standard_dtype(x: Array) -> Array:
    """``x``, with floats narrower than the standard's (half, bfloat16) widened to float32."""
    xp = namespace(x)
    if is_host_bfloat16(x) or (
        xp.isdtype(x.dtype, "real floating") and xp.finfo(x.dtype).bits < 32
    ):
        return xp.astype(x, xp.float32)
    return x


def host_array(x: Array) -> HostArray:
    """`to_host`, for an array that is in some memory."""
    if isinstance(x, np.ndarray) or is_sparse(x):
        return cast(HostArray, x)
    if compat.is_cupy_array(x):
        return np.asarray(x.get())
    x = with_standard_dtype(detached(x))
    try:
        return np.from_dlpack(x) if place(x) == "host" else np.from_dlpack(x, device="cpu")
    except (AttributeError, BufferError, RuntimeError, TypeError, ValueError):
        # DLPack cannot express sharded arrays, nor a copy from every device.
        return np.asarray(x.cpu() if compat.is_torch_array(x) else x)


def widest_float(xp: ModuleType, device: Any) -> Any:
    """float64, or float32 where the library or the device has none."""
    if xp is np:
        return np.float64
    floats = xp.__array_namespace_info__().dtypes(device=device, kind="real floating")
    return floats.get("float64", xp.float32)


def triangular_factor(x: Array) -> Array:
    """R of the QR decomposition. The standard has no way to ask for it without Q."""
    return np.linalg.qr(x, mode="r") if isinstance(x, np.ndarray) else namespace(x).linalg.qr(x)[1]
