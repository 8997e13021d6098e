"""Contingency tables on the CPU, and their best matchings."""

from contextlib import closing

import numpy as np

from kstable_cpu._common.arrays import aligned_zeros, pieces, plain
from kstable_cpu._common.kernels import contingency as kernels
from kstable_cpu._common.kernels import matching
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._toolchain.signatures import Buffer

_TASK_ROWS = 2**16
_TASK_CELLS = 2**14
_MATCHING_CYCLES = 20  # for each cell of a table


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


def matched_totals(tables: Buffer, n_threads: int | None) -> Buffer:
    count, k, _ = tables.shape
    totals = np.empty(count, np.int64)
    step = max(1, _TASK_CELLS // k**2)
    with closing(WorkerThreads(n_threads)) as threads:
        threads.run(
            matching.largest_totals,
            plain(tables, np.int64),
            step,
            totals,
            n_tasks=pieces(count, step),
            cycles=_MATCHING_CYCLES * tables.size,
            scratch=lambda thread: aligned_zeros((matching.N_LISTS, k), np.int64),
        )
    return totals
