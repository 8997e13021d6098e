"""Arrays as kernels need them."""

import ctypes
import math
import mmap
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from kstable_cpu._toolchain.signatures import Buffer

CACHE_LINE = 64


def pieces(size: int, piece: int) -> int:
    """How many pieces of that length cover ``size``."""
    return -(-size // piece)


def padded(size: int, multiple: int) -> int:
    return pieces(size, multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
    """Zeros that start on a cache line, and share none with another array."""
    return _aligned(np.zeros, shape, dtype)


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
    return _aligned(np.empty, shape, dtype)


def _aligned(allocate: Callable[..., Buffer], shape: tuple[int, ...], dtype: DTypeLike) -> Buffer:
    raw = allocate(math.prod(shape) * np.dtype(dtype).itemsize + 2 * CACHE_LINE, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % CACHE_LINE
    return np.ndarray(shape, dtype, raw, start)


def plain(array: Buffer, dtype: DTypeLike) -> Buffer:
    """``array`` in the one layout that kernels are compiled for: contiguous and aligned."""
    return np.require(array, dtype, ["C", "A"])


def is_in_file(array: object) -> bool:
    """Whether it is a NumPy array whose memory is a file's."""
    while isinstance(array, np.ndarray | memoryview):
        array = array.base if isinstance(array, np.ndarray) else array.obj
    return isinstance(array, mmap.mmap)
