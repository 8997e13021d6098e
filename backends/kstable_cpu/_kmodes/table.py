"""A table of categories in bit planes, and the two passes over it: measuring and voting."""

from collections.abc import Callable

import numpy as np

from kstable.backend import Metric, PackedData
from kstable_cpu._common.arrays import aligned_zeros, plain
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._kmodes.kernels import mismatches, votes
from kstable_cpu._toolchain.signatures import Buffer


class ModeTable(PackedData):
    xp = np
    device = "cpu"

    def __init__(self, X: Buffer, metric: Metric, n_threads: int | None) -> None:
        super().__init__(X, metric)
        self.threads = WorkerThreads(n_threads)
        self._X = X
        n_values = int(np.bitwise_count(self.rows[:, -1].view(np.uint64)).sum())
        self.has_gaps = n_values < self.n * self.d

    def take(self, rows: Buffer) -> Buffer:
        return super().take(rows) if self.has_gaps else self.rows[rows, :-1].reshape(len(rows), -1)

    def measure(self, centers: Buffer, labels: Buffer, out: Buffer) -> None:
        """Fill ``out`` with the distances under ``labels``. If it is empty, fill in the labels."""
        n_runs, k, size = centers.shape
        chunk = max(1, min(2**15 // size, 4096))
        self.threads.run(
            mismatches.measure,
            self.rows,
            plain(centers, np.int64).reshape(n_runs, k, self.planes, self.words),
            self.metric.planes_add_up,
            chunk,
            labels,
            out,
            n_tasks=n_runs * -(-self.n // chunk),
            cycles=n_runs * self.n * (1 if out.size else k) * (size + 10),
        )

    def to_every_row(self, centers: Buffer) -> Buffer:
        """(m, n): the distances from ``centers`` (m, size)."""
        out = np.empty((len(centers), self.n))
        self.measure(centers[:, None], np.zeros(out.shape, np.int32), out)
        return out

    def elect(self, ballot: votes.Ballot) -> None:
        """Fill in the centres and sizes of the ballot's clusters."""
        levels = self.metric.levels
        count = len(ballot.clusters)
        share = count * self.n / ballot.sizes.shape[1]  # about how many rows vote
        tasks = count * -(-self.words // votes.SPAN)
        members = (2, self.n + votes.GROUP)
        kernel: Callable[..., None]
        given: tuple[object, ...]
        counters: tuple[int, ...]
        if levels <= 4:
            codes = self.metric.bit_patterns()
            patterns = np.array(codes if self.metric.center == "mode" else [], np.int64)
            kernel = votes.by_planes
            given = (self.rows, ballot, patterns, self.has_gaps)
            counters = (4, votes.DIGITS, votes.WORDS)
            cycles = share * (100 + 2 * self.words)
        else:
            self._X = plain(self._X, self.metric.code_type)
            kernel = votes.by_codes
            given = (self._X, ballot)
            counters = (64, levels)
            cycles = 3 * self.d * (share + count * levels)
        self.threads.run(
            kernel,
            *given,
            n_tasks=tasks,
            cycles=cycles + 3 * tasks * self.n,
            scratch=lambda thread: (np.empty(members, np.int64), aligned_zeros(counters, np.int64)),
        )

    def close(self) -> None:
        self.threads.close()
