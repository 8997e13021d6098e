"""Preparing a table for the kernels."""

import mmap
import sys
from typing import Any

import numpy as np
from array_api_compat import is_jax_array, is_torch_array

from kstable.backend import tie_tolerance, to_host
from kstable_cpu._kernels import panel
from kstable_cpu._kernels.layout import Rows, aligned_zeros, padded
from kstable_cpu._kernels.rows import finite_extremes, int16_blur, narrow, quantize, screen_scale
from kstable_cpu._native.signatures import BFLOAT16, Buffer
from kstable_cpu._native.target import LANES, WORDS
from kstable_cpu._threads import WorkerThreads

# A compact copy pays once the table has left the caches, and is made up to this size.
COPY_FROM_BYTES = 4 * 2**20
COPY_BUDGET = 4 * 2**30
COPY_FROM_COLUMNS = 24
# A larger memory-mapped table is never copied whole.
MAPPED_FROM_BYTES = 32 * 2**20
# A small table of integers is widened, since kernels read float64 the fastest.
WIDENED_UP_TO_BYTES = 16 * 2**20


def _is_mapped(x: object) -> bool:
    """Whether ``x`` is a NumPy array whose memory is a file's."""
    while isinstance(x, np.ndarray | memoryview):
        x = x.base if isinstance(x, np.ndarray) else x.obj
    return isinstance(x, mmap.mmap)


def is_large_file(X: Buffer) -> bool:
    return X.nbytes > MAPPED_FROM_BYTES and _is_mapped(X)


def on_host(X: Any) -> Buffer:
    """``X`` as NumPy's. Unlike `to_host`, it widens no 16-bit floats that are in host memory."""
    if is_torch_array(X) and X.device.type == "cpu" and X.dtype.itemsize == 2:
        bits = X.detach().view(sys.modules["torch"].int16).numpy()
        kinds = {"torch.float16": "f2", "torch.bfloat16": BFLOAT16}
        return np.asarray(bits.view(kinds[str(X.dtype)])) if str(X.dtype) in kinds else to_host(X)
    if is_jax_array(X) and X.dtype.name in ("float16", "bfloat16"):
        X = np.asarray(X)
    return (
        X.view(BFLOAT16) if isinstance(X, np.ndarray) and X.dtype.name == "bfloat16" else to_host(X)
    )


def widened(X: Buffer) -> Buffer:
    """As float64, which may be ``X`` itself."""
    if X.dtype == BFLOAT16:
        X = (X.view(np.uint16).astype(np.uint32) << 16).view(np.float32)
    return np.asarray(X, np.float64)


def _read_as(X: Buffer) -> Any:
    dtype = X.dtype.newbyteorder("=")
    if dtype.kind in "fV":
        return dtype if dtype.itemsize <= 8 else np.dtype(np.float64)
    small = dtype.itemsize > 1 and X.size * 8 <= WIDENED_UP_TO_BYTES
    return np.dtype(np.float64) if small else dtype


def is_readable(X: Buffer) -> bool:
    own = X.dtype.kind == "b" or X.dtype == _read_as(X)
    return bool(own and X.flags.c_contiguous and X.flags.aligned)


def readable(X: Buffer, threads: WorkerThreads) -> Buffer:
    """``X`` in a layout and type that kernels read: itself if it has them, or else a copy."""
    X = X.view(np.uint8) if X.dtype.kind == "b" else X
    return np.asarray(X) if is_readable(X) else _converted(X, _read_as(X), threads)


def _converted(X: Buffer, dtype: Any, threads: WorkerThreads) -> Buffer:
    copy = np.empty(X.shape, dtype)

    def convert(rows: slice) -> None:
        with np.errstate(over="ignore"):  # an infinity is refused later, by its cell
            copy[rows] = X[rows]

    threads.map(convert, *X.shape)
    return copy


def extremes(X: Buffer, threads: WorkerThreads) -> tuple[float, float]:
    """The least and the greatest value; NaN if there is one."""
    if X.size >= 2**12:
        found, narrow_type = np.empty((-(-X.size // 2**18), 3)), np.empty(0, np.float32)
        threads.run(
            finite_extremes, len(found), X.size / 2, X.reshape(1, -1), 2**18, narrow_type, found
        )
        if not found[:, 2].any():
            return float(found[:, 0].min()), float(found[:, 1].max())
    found = np.array(threads.map(lambda part: _extremes(widened(X[part])), *X.shape))
    return float(found.min()), float(found.max())


def _extremes(X: Buffer) -> tuple[float, float]:
    return X.min(), X.max()


def worth_a_copy(X: Buffer, itemsize: int) -> bool:
    return (
        X.itemsize > itemsize
        and X.shape[1] >= COPY_FROM_COLUMNS
        and X.nbytes >= COPY_FROM_BYTES
        and X.size * itemsize <= COPY_BUDGET
    )


def as_bytes(X: Buffer, threads: WorkerThreads) -> Buffer | None:
    """``X``, whose values lie in [0, 255], as uint8 if that loses nothing."""
    if X.dtype.kind in "fV" and X.itemsize == 2:
        return None
    if X.dtype.kind != "f":
        return _converted(X, np.uint8, threads)
    if (X[0] % 1).any():  # most tables show it at once
        return None
    copy = np.empty(X.shape, np.uint8)
    lossy, chunk = np.zeros(1, np.bool_), max(1, 2**18 // X.shape[1])
    threads.run(narrow, -(-len(X) // chunk), X.size, X, chunk, copy, lossy)
    return None if lossy[0] else copy


def frame(X: Buffer, largest: float) -> tuple[Buffer, float]:
    """The screen's origin and scale. The origin lies amid the rows, and has their values."""
    n, d = X.shape
    sample = widened(X[:: -(-n // min(63, max(7, 2**16 // d)))])
    origin = np.partition(sample, len(sample) // 2, axis=0)[len(sample) // 2].copy()
    return origin, screen_scale(largest, d, X.itemsize <= 2 or X.dtype == np.float32)


def in_place(X: Buffer, origin: Buffer, scale: float) -> Rows:
    """Rows that are screened straight from ``X``."""
    d = X.shape[1]
    offset, rounded = (aligned_zeros((padded(d, LANES),), own) for own in (np.float64, np.float32))
    offset[:d] = -origin * scale
    rounded[:] = offset  # which is below 2**31
    whole, shift = X.dtype == np.uint8, np.zeros(padded(d, WORDS), np.int16)
    if whole:
        shift[:d] = origin
    margins = np.float32(0), panel.gamma(d), 1 + tie_tolerance(d)
    return Rows(X, X, np.array([scale]), 0, offset, rounded, whole, shift, *margins)


def quantized(rows: Rows, chunk: int, threads: WorkerThreads) -> Rows:
    """The same rows, screened from an int16 copy whose error is added to every bound."""
    n, d = rows.values.shape
    copy, steps = aligned_zeros((n, padded(d, 16)), np.int16), np.empty(n)
    threads.run(quantize, -(-n // chunk), 2 * n * d, rows, chunk, copy, steps)
    return rows._replace(
        source=copy,
        gain=steps,
        own_gain=1,
        narrow_offset=aligned_zeros(rows.offset.shape, np.float32),
        whole=True,
        blur=np.float32(int16_blur(d)),
    )
