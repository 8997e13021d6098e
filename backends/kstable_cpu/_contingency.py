"""Contingency tables on the CPU."""

from contextlib import closing

import numpy as np

from kstable_cpu._kernels import contingency as kernels
from kstable_cpu._kernels.layout import Buffer
from kstable_cpu._rows import readable
from kstable_cpu._threads import WorkerThreads


def contingency(labels: Buffer, k: int, pairs: Buffer, n_threads: int | None) -> Buffer:
    n, out = labels.shape[1], np.zeros((len(pairs), k, k), dtype=np.int64)
    step = max(1, 2**16 // n)
    with closing(WorkerThreads(n_threads)) as threads:
        given = readable(labels, threads), np.array(pairs, np.int64, order="C"), step, out
        threads.run(kernels.count, -(-len(pairs) // step), 2 * len(pairs) * n, *given)
    return out
