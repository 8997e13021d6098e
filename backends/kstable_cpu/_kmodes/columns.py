"""Distances to centres as changes from those to one central point, where planes add up.

Populations share most of their alleles, so a centre differs from the whole table's in few bits.
Only those columns are read, for 256 rows at a time.
"""

import numpy as np

from kstable_cpu._common.arrays import aligned_empty, aligned_zeros, pieces, plain
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._kmodes.kernels import flips
from kstable_cpu._toolchain.signatures import Buffer


class Columns:
    def __init__(
        self, rows: Buffer, d: int, center: Buffer, distances: Buffer, threads: WorkerThreads
    ) -> None:
        """``distances`` are those of the packed ``rows``, of ``d`` columns, to the ``center``."""
        n, _, words = rows.shape
        has_gaps = np.bitwise_count(rows[:, -1].view(np.uint64)).sum() < n * d
        shape = 1 + int(has_gaps), pieces(n, flips.BLOCK), 64 * center.size + 1, flips.WORDS
        self._marks = aligned_zeros(shape, np.int64)
        self._center = plain(center, np.int64)
        self._distances = distances
        self._threads = threads
        threads.run(
            flips.transpose,
            rows,
            self._center.reshape(-1, words),
            self._marks,
            n_tasks=center.size,
            cycles=20 * self._marks.size,
            scratch=lambda thread: aligned_empty((64,), np.int64),
        )

    def distances(self, centers: Buffer) -> Buffer:
        """(m, n), to packed ``centers`` (m, size)."""
        kinds, blocks, bits, _ = self._marks.shape
        changes = aligned_empty((len(centers), blocks * flips.BLOCK), np.int64)
        self._threads.run(
            flips.change,
            self._marks,
            self._center,
            plain(centers, np.int64),
            changes,
            n_tasks=len(centers),
            cycles=len(centers) * kinds * blocks * (bits // 2 + 5000),
            scratch=lambda thread: (
                np.empty(bits + flips.GROUP, np.int64),
                aligned_empty((bits // flips.GROUP + 2 * flips.GROUP, flips.WORDS), np.int64),
            ),
        )
        return np.asarray(self._distances + changes[:, : self._distances.size])
