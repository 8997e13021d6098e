"""A table as compressed rows, and distances from those to given centres."""

from typing import Any

import numpy as np

from kstable.backend import Data, Metric, tie_tolerance
from kstable_cpu._kernels import listed
from kstable_cpu._kernels.layout import aligned_zeros, padded, plain
from kstable_cpu._kernels.listed import GROUP, N_FACTS, PADDING, SCALE, Entries, Transposed
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._threads import WorkerThreads


def _of_sparse(X: Any) -> Entries:
    """The values and column numbers stay in place if their types allow."""
    narrow = np.can_cast(X.dtype, np.float32)
    floats = plain(X.data if narrow else X.data[:0], np.float32)
    doubles = plain(X.data[:0] if narrow else X.data, np.float64)
    starts, tie = plain(X.indptr, np.int64), tie_tolerance(X.shape[1])
    return Entries(starts, starts[1:], plain(X.indices, np.int32), doubles, floats, True, 0.0, tie)


def _of_gaps(X: Buffer, categorical: Buffer, gamma: float, threads: WorkerThreads) -> Entries:
    n, d = X.shape
    counts = threads.map(lambda rows: d - np.isnan(X[rows]).sum(axis=1), n, d)
    starts = np.concatenate([[0], *counts]).cumsum()
    lists = np.empty(starts[-1], np.int32), np.empty(starts[-1]), np.empty(0, np.float32)
    entries = Entries(starts, np.empty(n, np.int64), *lists, False, gamma, tie_tolerance(d))
    order, chunk = np.argsort(categorical, kind="stable").astype(np.int32), max(1, 2**16 // d)
    given = order, d - int(categorical.sum()), chunk, entries
    threads.run(listed.list_values, -(-n // chunk), 3 * n * d, plain(X, np.float64), *given)
    return entries


class ListedTable(Data):
    xp = np
    device = "cpu"
    dtype = np.float64

    def __init__(self, X: Any, metric: Metric, n_threads: int | None) -> None:
        (self.n, self.d), self.metric, self._X = X.shape, metric, X
        self.threads, layout = WorkerThreads(n_threads), metric.layout
        self._categorical = np.array(layout.levels if layout else [], np.bool_)
        try:
            if layout:
                self.entries = _of_gaps(X, self._categorical, layout.gamma, self.threads)
            else:
                self.entries = _of_sparse(X)
        except BaseException:
            self.close()
            raise
        self.votes = np.array(layout.first_votes[:-1] if layout else [], np.int64)
        self.n_slots: int = layout.first_votes[-1] if layout else self.d
        values = self.entries.floats if self.entries.floats.size else self.entries.doubles
        self.largest = float(np.maximum(values.max(initial=0), -values.min(initial=0)))

    def cycles(self, n_runs: int, k: int) -> float:
        return n_runs * (self.entries.columns.size * (4 + k) + self.n * (50 + k))

    def chunk(self, n_runs: int, k: int) -> int:
        """Rows in a task."""
        count = self.threads.count_for(cycles := self.cycles(n_runs, k))
        return max(1, int(self.n * n_runs / max(8 * count, cycles / 2**24)))

    def new_centers(self, n_runs: int, k: int) -> Transposed:
        facts = np.zeros((n_runs, N_FACTS, padded(k, GROUP)))
        facts[:, SCALE], facts[:, PADDING, k:] = 1, np.inf
        return Transposed(aligned_zeros((n_runs, self.d, facts.shape[2]), np.float64), facts)

    def adopt(self, centers: Transposed, new: Buffer, active: Buffer) -> Transposed:
        n_tasks = active.size * centers.facts.shape[2] // GROUP
        given = plain(new, np.float64), self._categorical, self.entries.gamma, active, centers
        self.threads.run(listed.transpose, n_tasks, 4 * new.size, *given)
        return centers

    def launch(
        self, kernel: Any, n_tasks: int, n_runs: int, centers: Transposed, *more: Any
    ) -> None:
        width = centers.facts.shape[2]
        self.threads.run(
            kernel,
            n_tasks,
            self.cycles(n_runs, width),
            *(self.entries, centers, *more),
            scratch=lambda thread: aligned_zeros((width,), np.float64),
        )

    def measured(self, centers: Buffer, labels: Buffer | None) -> Buffer:
        """(B, 1, n) distances under the labels, or (B, k, n) to every centre."""
        n_runs, k, _ = centers.shape
        placed = self.adopt(self.new_centers(n_runs, k), centers, np.arange(n_runs))
        out, chunk = np.empty((n_runs, k if labels is None else 1, self.n)), self.chunk(n_runs, k)
        own = np.empty((0, 0), np.int32) if labels is None else plain(labels, np.int32)
        self.launch(listed.distances, n_runs * -(-self.n // chunk), n_runs, placed, own, chunk, out)
        return out

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        return self.measured(centers, labels)[:, 0]

    def take(self, rows: Buffer) -> Buffer:
        return self.pack(self._X[rows].toarray() if self.entries.sparse else self._X[rows])

    def pack(self, centers: Buffer) -> Buffer:
        return np.asarray(self.metric.filled(np, self.asarray(centers)))

    def close(self) -> None:
        self.threads.close()
