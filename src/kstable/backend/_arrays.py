"""Moving arrays between libraries and devices. Every library's quirks stop here."""

import mmap
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import array_api_compat as compat
import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any
"""An array of any library that follows the array API standard."""

HostArray: TypeAlias = NDArray[Any]
Place: TypeAlias = Literal["host", "cuda", "dask", "other"]

# DLPack's device types: CPU, CUDA, pinned host memory, CUDA managed memory.
_PLACES: dict[int, Place] = {1: "host", 2: "cuda", 3: "host", 13: "cuda"}


def is_array(x: object) -> bool:
    return bool(compat.is_array_api_obj(x))


def is_lazy(x: object) -> bool:
    return bool(compat.is_dask_array(x))


def is_mapped(x: object) -> bool:
    """Whether ``x`` is a NumPy array whose memory is a file's."""
    while isinstance(x, np.ndarray | memoryview):
        x = x.base if isinstance(x, np.ndarray) else x.obj
    return isinstance(x, mmap.mmap)


def namespace(x: Array) -> Any:
    # NumPy follows the standard by itself, and its wrapper is slow to import.
    return np if isinstance(x, np.ndarray) else compat.array_namespace(x)


def detached(x: Array) -> Array:
    """``x`` outside any record of gradients, without a copy."""
    return x.detach() if compat.is_torch_array(x) else x


def place(x: Array) -> Place:
    """The kind of memory that holds ``x``."""
    if isinstance(x, np.ndarray):
        return "host"
    if is_lazy(x):
        return "dask"
    try:
        found = _PLACES.get(int(x.__dlpack_device__()[0]), "other")
    except (AttributeError, BufferError, RuntimeError, TypeError, ValueError):
        return "other"
    # A simulated device keeps its arrays in host memory, but they are not the host's to read.
    return "other" if found == "host" and "cpu" not in str(compat.device(x)).lower() else found


def near(x: Array) -> AbstractContextManager[Any]:
    """A context for computing with ``x``. CuPy works on the current device, not the array's."""
    return compat.device(x) if compat.is_cupy_array(x) else nullcontext()


def with_standard_dtype(x: Array) -> Array:
    """``x``, with floats narrower than the standard's (half, bfloat16) widened to float32."""
    xp = namespace(x)
    if xp.isdtype(x.dtype, "real floating") and xp.finfo(x.dtype).bits < 32:
        return xp.astype(x, xp.float32)
    return x


def to_host(x: Array) -> HostArray:
    """``x`` as a NumPy array: a view where it is in host memory, and otherwise a copy."""
    if isinstance(x, np.ndarray):
        return x
    if compat.is_cupy_array(x):
        return np.asarray(x.get())
    if is_lazy(x):
        found = x.compute()
        return np.asarray(found) if np.isscalar(found) else to_host(found)
    x = with_standard_dtype(detached(x))
    try:
        return np.from_dlpack(x) if place(x) == "host" else np.from_dlpack(x, device="cpu")
    except (AttributeError, BufferError, RuntimeError, TypeError, ValueError):
        # DLPack cannot express sharded or lazy arrays, nor a copy from every device.
        return np.asarray(x.cpu() if compat.is_torch_array(x) else x)


def widest_float(xp: Any, device: Any) -> Any:
    """float64, or float32 where the library or the device has none."""
    if xp is np or getattr(xp, "__name__", "").endswith("dask.array"):
        return np.float64
    floats = xp.__array_namespace_info__().dtypes(device=device, kind="real floating")
    return floats.get("float64", xp.float32)


@dataclass(frozen=True)
class Home:
    """An array library and one of its devices."""

    xp: Any
    device: Any
    place: Place

    @classmethod
    def of(cls, x: Array) -> "Home":
        return cls(namespace(x), compat.device(x), place(x))

    def receive(self, x: Array) -> Array:
        """``x`` in this library and on this device, with floats as wide as they come here."""
        xp, own = self.xp, namespace(x)
        if xp is np:
            return to_host(x)
        if own is xp:
            return x
        if self.place == "dask":
            return xp.asarray(to_host(x))
        narrow = x.dtype == own.float64 and widest_float(xp, self.device) == xp.float32
        # The copy is also aligned and contiguous, as some libraries need.
        x = own.astype(x, own.float32 if narrow else x.dtype, copy=True)
        if place(x) == self.place == "cuda":
            return xp.from_dlpack(x)
        return xp.asarray(np.ascontiguousarray(to_host(x)), device=self.device)


def host_rows(X: Array, numbers: HostArray) -> HostArray:
    """Some rows of a table, in its own type."""
    if isinstance(X, np.ndarray):
        return X[numbers]  # take would first copy a table that is not contiguous
    if is_lazy(X):
        return to_host(X[numbers])
    home = Home.of(X)
    return to_host(home.xp.take(X, home.xp.asarray(numbers, device=home.device), axis=0))


def ordered_sum(x: Array) -> Array:
    """The sum over the last axis, in an order that only the axis's length decides.

    A library's own ``sum`` may split the work by thread count or by the other axes, which
    would let either reach the last bits.
    """
    if isinstance(x, np.ndarray):
        return np.ascontiguousarray(x).sum(axis=-1)  # serial and pairwise along each row
    if is_lazy(x):
        return x.sum(axis=-1)
    rest = namespace(x).zeros_like(x[..., 0])
    while (length := x.shape[-1]) > 1:
        half = length // 2
        if length % 2:
            rest = rest + x[..., length - 1]
        x = x[..., :half] + x[..., half : 2 * half]
    return x[..., 0] + rest


def triangular_factor(x: Array) -> Array:
    """R of the QR decomposition. The standard has no way to ask for it without Q."""
    return np.linalg.qr(x, mode="r") if isinstance(x, np.ndarray) else namespace(x).linalg.qr(x)[1]
