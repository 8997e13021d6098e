"""Distances to centres as changes from those to one central point, where planes add up.

Populations share most of their alleles, so a centre differs from the whole table's in few bits.
Only those columns are read, for 256 rows at a time.
"""

import numpy as np

from kstable_cpu._common.arrays import aligned_empty, aligned_zeros, pieces, plain
from kstable_cpu._kmodes.kernels import flips
from kstable_cpu._kmodes.table import ModeTable
from kstable_cpu._toolchain.signatures import Buffer

_TASKS_PER_THREAD = 2  # few, since each task reads the whole table


class Columns:
    def __init__(self, table: ModeTable, center: Buffer, distances: Buffer) -> None:
        """``distances`` are those of the table's rows to the ``center``."""
        threads = table.threads
        shape = 1 + table.has_gaps, pieces(table.n, flips.BLOCK), 64 * center.size + 1, flips.WORDS
        self._marks = aligned_zeros(shape, np.int64)
        self._center = plain(center, np.int64)
        self._distances = distances
        self._threads = threads
        threads.run(
            flips.transpose,
            table.rows,
            self._center.reshape(-1, table.words),
            self._marks,
            n_tasks=center.size,
            cycles=20 * self._marks.size,
            scratch=lambda thread: aligned_empty((64,), np.int64),
        )

    def distances(self, centers: Buffer) -> Buffer:
        """(m, n), to packed ``centers`` (m, size)."""
        kinds, blocks, bits, _ = self._marks.shape
        changes = aligned_empty((len(centers), blocks * flips.BLOCK), np.int64)
        cycles = len(centers) * kinds * blocks * (bits // 4 + 5000)
        step = pieces(len(centers), _TASKS_PER_THREAD * self._threads.count_for(cycles))
        most = 64 * flips.SPAN
        self._threads.run(
            flips.change,
            self._marks,
            self._center,
            plain(centers, np.int64),
            step,
            changes,
            n_tasks=pieces(len(centers), step),
            cycles=cycles,
            scratch=lambda thread: (
                np.empty(most + 16, np.int32),
                aligned_empty((most // flips.GROUP + 2 * flips.GROUP, flips.WORDS), np.int64),
            ),
        )
        return np.asarray(self._distances + changes[:, : self._distances.size])
