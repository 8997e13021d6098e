"""Preparing a table for the kernels."""

import sys

import numpy as np
from array_api_compat import is_jax_array, is_torch_array
from numpy.typing import DTypeLike

from kstable.backend import Array, tie_tolerance, to_host
from kstable_cpu._common.arrays import aligned_zeros, padded, pieces
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._dense.kernels import panel
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._dense.kernels.rows import (
    finite_extremes,
    int16_blur,
    narrow,
    screen_scale,
    to_int16,
)
from kstable_cpu._toolchain.signatures import BFLOAT16, Buffer
from kstable_cpu._toolchain.target import LANES, WORDS

_TASK_CELLS = 2**18
_KERNEL_FROM_CELLS = 2**12  # NumPy finds the extremes of fewer sooner
_ORIGIN_CELLS = 2**16  # the origin is the median of about so many, in up to 63 rows


def on_host(X: Array) -> Buffer:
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


def _read_as(X: Buffer, widen: bool) -> np.dtype[np.generic]:
    if widen or X.itemsize > 8:
        return np.dtype(np.float64)
    return X.dtype.newbyteorder("=")


def is_readable(X: Buffer, widen: bool) -> bool:
    has_type = X.dtype.kind == "b" or X.dtype == _read_as(X, widen)
    return bool(has_type and X.flags.c_contiguous and X.flags.aligned)


def readable(X: Buffer, widen: bool, threads: WorkerThreads) -> Buffer:
    """``X`` in a layout and type that kernels read: itself if it has them, or else a copy."""
    if X.dtype.kind == "b":
        X = X.view(np.uint8)
    return np.asarray(X) if is_readable(X, widen) else _converted(X, _read_as(X, widen), threads)


def _converted(X: Buffer, dtype: DTypeLike, threads: WorkerThreads) -> Buffer:
    copy = np.empty(X.shape, dtype)

    def convert(rows: slice) -> None:
        with np.errstate(over="ignore"):  # an infinity is refused later, by its cell
            copy[rows] = X[rows]

    threads.map(convert, *X.shape)
    return copy


def extremes(X: Buffer, threads: WorkerThreads) -> tuple[float, float]:
    """The least and the greatest value; NaN if there is one."""
    if X.size >= _KERNEL_FROM_CELLS:
        found = np.empty((pieces(X.size, _TASK_CELLS), 3))
        narrow_type = np.empty(0, np.float32)
        threads.run(
            finite_extremes,
            X.reshape(1, -1),
            _TASK_CELLS,
            narrow_type,
            found,
            n_tasks=len(found),
            cycles=X.size / 2,
        )
        if not found[:, 2].any():
            return float(found[:, 0].min()), float(found[:, 1].max())
    found = np.array(threads.map(lambda part: _extremes(widened(X[part])), *X.shape))
    return float(found.min()), float(found.max())


def _extremes(X: Buffer) -> tuple[float, float]:
    return X.min(), X.max()


def as_bytes(X: Buffer, threads: WorkerThreads) -> Buffer | None:
    """``X``, whose values lie in [0, 255], as uint8 if that loses nothing."""
    if X.dtype.kind in "fV" and X.itemsize == 2:
        return None
    if X.dtype.kind != "f":
        return _converted(X, np.uint8, threads)
    if (X[0] % 1).any():  # most tables show it at once
        return None
    copy = np.empty(X.shape, np.uint8)
    lossy = np.zeros(1, np.bool_)
    chunk = max(1, _TASK_CELLS // X.shape[1])
    threads.run(narrow, X, chunk, copy, lossy, n_tasks=pieces(len(X), chunk), cycles=X.size)
    return None if lossy[0] else copy


def frame(X: Buffer, largest: float) -> tuple[Buffer, float]:
    """The screen's origin and scale. The origin lies amid the rows, and has their values."""
    n, d = X.shape
    n_sampled = min(63, _ORIGIN_CELLS // d)
    if n_sampled >= 7:
        sample = widened(X[:: pieces(n, n_sampled)])
        origin = np.partition(sample, len(sample) // 2, axis=0)[len(sample) // 2].copy()
    else:  # the median of three rows, which needs no sorting
        first, middle, last = widened(X[[0, n // 2, n - 1]])
        origin = middle.clip(np.minimum(first, last), np.maximum(first, last))
    return origin, screen_scale(largest, d, X.itemsize <= 2 or X.dtype == np.float32)


def in_place(X: Buffer, origin: Buffer, scale: float, rowwise_up_to: int = 0) -> Rows:
    """Rows that are screened straight from ``X``."""
    d = X.shape[1]
    offset = aligned_zeros((padded(d, LANES),), np.float64)
    offset[:d] = -origin * scale
    narrow_offset = aligned_zeros(offset.shape, np.float32)
    narrow_offset[:] = offset  # which is below 2**31
    are_bytes = X.dtype == np.uint8
    shift = np.zeros(padded(d, WORDS), np.int16)
    if are_bytes:
        shift[:d] = origin
    return Rows(
        values=X,
        source=X,
        gain=np.array([scale]),
        row_gains=0,
        offset=offset,
        narrow_offset=narrow_offset,
        whole=are_bytes,
        shift=shift,
        blur=np.float32(0),
        gamma=panel.gamma(d),
        tie=1 + tie_tolerance(d),
        rowwise_up_to=rowwise_up_to,
    )


def as_int16(rows: Rows, chunk: int, threads: WorkerThreads) -> Rows:
    """The same rows, screened from an int16 copy whose error is added to every bound."""
    n, d = rows.values.shape
    copy = aligned_zeros((n, padded(d, 16)), np.int16)
    steps = np.empty(n)
    threads.run(to_int16, rows, chunk, copy, steps, n_tasks=pieces(n, chunk), cycles=2 * n * d)
    return rows._replace(
        source=copy,
        gain=steps,
        row_gains=1,
        narrow_offset=aligned_zeros(rows.offset.shape, np.float32),
        whole=True,
        blur=np.float32(int16_blur(d)),
    )
