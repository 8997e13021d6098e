"""Where a table's rows are kept: on the device, or on the host and streamed through it."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Protocol

import cupy
import cupyx
import numpy as np

from kstable.backend import Array, HostArray, with_standard_dtype
from kstable_cuda._common.card import free_bytes
from kstable_cuda._toolchain.program import C_TYPES, HELD_BY, THREADS

CHUNK_BYTES = 128 * 2**20
_ROWS_FOR_ALL_BLOCKS = 2**16
RESIDENT_SHARE = 0.7  # of the free memory; the rest is for the runs


class Rows(Protocol):
    dtype: np.dtype[Any]
    step: int
    """Rows in a chunk. It is all of them only if they stay on the card."""

    def chunks(self) -> Iterator[tuple[int, Array]]:
        """Each chunk's first row and its values, which last until the next chunk is asked for."""

    def take(self, rows: HostArray) -> Array:
        """Those rows, in the table's type."""


def kernel_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The narrowest type that kernels read and that holds the values of ``dtype``."""
    dtype = dtype.newbyteorder("=")
    if dtype in [C_TYPES[name] for name in HELD_BY]:
        return dtype
    fitting = (kind for kind in (np.uint8, np.float32) if np.can_cast(dtype, kind))
    return np.dtype(next(fitting, np.float64))


def check_size(shape: tuple[int, int]) -> None:
    if max(shape) > 2**31 - 2**11:
        raise ValueError(f"the cuda backend takes under 2**31 rows and columns, not {shape}")


def as_cupy(X: Array) -> Array:
    """Any library's array on a card, in place unless it has 16-bit floats."""
    return X if isinstance(X, cupy.ndarray) else cupy.from_dlpack(with_standard_dtype(X))


def span_for(n: int) -> int:
    """Rows that a block tallies: more share each atomic, as long as there are blocks enough."""
    return THREADS * min(max(n // _ROWS_FOR_ALL_BLOCKS, 1), 4)


def weighted(weights: Array | None, n: int) -> dict[str, Any]:
    """The arguments that give a kernel the weights; W = 0 says that there are none."""
    given = cupy.empty((0, n)) if weights is None else cupy.ascontiguousarray(weights)
    return {"W": len(given), "weights": given}


def from_host(X: HostArray) -> Rows:
    dtype = kernel_dtype(X.dtype)
    free = free_bytes()
    step = max(1, min(CHUNK_BYTES, free // 8) // (X.shape[1] * dtype.itemsize))
    if X.size * dtype.itemsize <= RESIDENT_SHARE * free:
        with suppress(cupy.cuda.memory.OutOfMemoryError):  # the free memory may be in pieces
            values = cupy.empty(X.shape, dtype)
            for first in range(0, len(X), step):
                values[first : first + step].set(
                    np.ascontiguousarray(X[first : first + step], dtype)
                )
            return Resident(values)
    return (
        Streamed(X, dtype, min(step, len(X) - 1))
        if len(X) > 1
        else Resident(cupy.asarray(X.astype(dtype)))
    )


class Resident:
    def __init__(self, X: Array) -> None:
        self.dtype = kernel_dtype(X.dtype)
        self.step = len(X)
        self._values = X.astype(self.dtype, order="C", copy=False)

    def chunks(self) -> Iterator[tuple[int, Array]]:
        yield 0, self._values

    def take(self, rows: HostArray) -> Array:
        return cupy.take(self._values, cupy.asarray(rows), axis=0)


class Streamed:
    """Two buffers take turns, so that one chunk is on its way while kernels read the other."""

    def __init__(self, X: HostArray, dtype: np.dtype[Any], step: int) -> None:
        self.dtype = dtype
        self._X = X
        self.step = step
        self._copier = cupy.cuda.Stream(non_blocking=True)
        self._pinned = [cupyx.empty_pinned((step, X.shape[1]), dtype) for _ in range(2)]
        self._buffers = [cupy.empty((step, X.shape[1]), dtype) for _ in range(2)]

    def chunks(self) -> Iterator[tuple[int, Array]]:
        stream = cupy.cuda.get_current_stream()
        released = [stream.record()] * 2
        for turn, first in enumerate(range(0, len(self._X), self.step)):
            slot = turn % 2
            rows = self._X[first : first + self.step]
            pinned = self._pinned[slot][: len(rows)]
            buffer = self._buffers[slot][: len(rows)]
            released[slot].synchronize()
            pinned[...] = rows
            buffer.set(pinned, stream=self._copier)
            stream.wait_event(self._copier.record())
            yield first, buffer
            released[slot] = stream.record()

    def take(self, rows: HostArray) -> Array:
        return cupy.asarray(np.ascontiguousarray(self._X[rows], self.dtype))
