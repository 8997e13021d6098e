"""Contingency tables on a CUDA device."""

import cupy
import numpy as np

from kstable.backend import Array, HostArray, on_device_of
from kstable_cuda._common.card import pool
from kstable_cuda._toolchain.declarations import counting
from kstable_cuda._toolchain.launcher import Launcher

_SPAN = 2**14  # rows in a block


def contingency(labels: Array, k: int, pairs: HostArray) -> HostArray:
    with on_device_of(labels), cupy.cuda.using_allocator(pool().malloc):
        try:
            return _counted(labels, k, pairs)
        finally:
            pool().free_all_blocks()


def _counted(labels: Array, k: int, pairs: HostArray) -> HostArray:
    n = labels.shape[1]
    out = cupy.zeros((len(pairs), k, k), np.uint64)
    Launcher(counting(labels.dtype))(
        "count_pairs",
        len(pairs) * -(-n // _SPAN),
        labels=cupy.ascontiguousarray(cupy.asarray(labels)),
        n=n,
        span=_SPAN,
        k=k,
        pairs=cupy.asarray(np.ascontiguousarray(pairs, np.int32)),
        P=len(pairs),
        out=out,
    )
    return np.asarray(out.get(), np.int64)
