"""Contingency tables on the CPU."""

from contextlib import closing

import numpy as np

from kstable_cpu._kernels import contingency as kernels
from kstable_cpu._kernels.layout import plain
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._threads import WorkerThreads


def contingency(labels: Buffer, k: int, pairs: Buffer, n_threads: int | None) -> Buffer:
    n, out = labels.shape[1], np.zeros((len(pairs), k, k), dtype=np.int64)
    step = max(1, 2**16 // n)
    with closing(WorkerThreads(n_threads)) as threads:
        given = plain(labels, np.uint8 if k <= 256 else np.int32), plain(pairs, np.int64), step, out
        threads.run(kernels.count, -(-len(pairs) // step), 2 * len(pairs) * n, *given)
    return out
