"""Contingency tables on the CPU."""

from contextlib import closing

import numpy as np

from kstable_cpu._common.arrays import pieces, plain
from kstable_cpu._common.kernels import contingency as kernels
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._toolchain.signatures import Buffer

_TASK_ROWS = 2**16


def contingency(labels: Buffer, k: int, pairs: Buffer, n_threads: int | None) -> Buffer:
    n = labels.shape[1]
    tables = np.zeros((len(pairs), k, k), dtype=np.int64)
    pairs_per_task = max(1, _TASK_ROWS // n)
    labels = plain(labels, np.uint8 if k <= 256 else np.int32)
    with closing(WorkerThreads(n_threads)) as threads:
        threads.run(
            kernels.count,
            labels,
            plain(pairs, np.int64),
            pairs_per_task,
            tables,
            n_tasks=pieces(len(pairs), pairs_per_task),
            cycles=2 * len(pairs) * n,
        )
    return tables
