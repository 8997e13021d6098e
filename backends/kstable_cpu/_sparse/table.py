"""A table as CSR rows, and distances from those to given centres."""

from collections.abc import Callable

import numpy as np

from kstable.backend import Array, Data, Metric, tie_tolerance
from kstable_cpu._common.arrays import aligned_zeros, padded, plain
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._sparse.kernels import csr
from kstable_cpu._sparse.kernels.csr import GROUP, N_FACTS, PADDING, SCALE, Csr, Transposed
from kstable_cpu._toolchain.signatures import Buffer


def _of_sparse(X: Array) -> Csr:
    """The values and column numbers stay in place if their types allow."""
    narrow = np.can_cast(X.dtype, np.float32)
    floats = plain(X.data if narrow else X.data[:0], np.float32)
    doubles = plain(X.data[:0] if narrow else X.data, np.float64)
    starts = plain(X.indptr, np.int64)
    tie = tie_tolerance(X.shape[1])
    return Csr(
        starts=starts,
        splits=starts[1:],
        columns=plain(X.indices, np.int32),
        doubles=doubles,
        floats=floats,
        sparse=True,
        gamma=0.0,
        tie=tie,
    )


def _of_gaps(X: Buffer, categorical: Buffer, gamma: float, threads: WorkerThreads) -> Csr:
    n, d = X.shape
    counts = threads.map(lambda rows: d - np.isnan(X[rows]).sum(axis=1), n, d)
    starts = np.concatenate([[0], *counts]).cumsum()
    matrix = Csr(
        starts=starts,
        splits=np.empty(n, np.int64),
        columns=np.empty(starts[-1], np.int32),
        doubles=np.empty(starts[-1]),
        floats=np.empty(0, np.float32),
        sparse=False,
        gamma=gamma,
        tie=tie_tolerance(d),
    )
    order = np.argsort(categorical, kind="stable").astype(np.int32)
    chunk = max(1, 2**16 // d)
    given = order, d - int(categorical.sum()), chunk, matrix
    threads.run(
        csr.list_values, plain(X, np.float64), *given, n_tasks=-(-n // chunk), cycles=3 * n * d
    )
    return matrix


class CsrTable(Data):
    xp = np
    device = "cpu"
    dtype = np.float64

    def __init__(self, X: Array, metric: Metric, n_threads: int | None) -> None:
        (self.n, self.d) = X.shape
        self.metric = metric
        self._X = X
        self.threads = WorkerThreads(n_threads)
        layout = metric.layout
        self._categorical = np.array(layout.levels if layout else [], np.bool_)
        try:
            if layout:
                self.matrix = _of_gaps(X, self._categorical, layout.gamma, self.threads)
            else:
                self.matrix = _of_sparse(X)
        except BaseException:
            self.close()
            raise
        self.votes = np.array(layout.first_votes[:-1] if layout else [], np.int64)
        self.n_slots: int = layout.first_votes[-1] if layout else self.d
        values = self.matrix.floats if self.matrix.floats.size else self.matrix.doubles
        self.largest = float(np.maximum(values.max(initial=0), -values.min(initial=0)))

    def cycles(self, n_runs: int, k: int) -> float:
        return n_runs * (self.matrix.columns.size * (4 + k) + self.n * (50 + k))

    def chunk(self, n_runs: int, k: int) -> int:
        """Rows in a task."""
        count = self.threads.count_for(cycles := self.cycles(n_runs, k))
        return max(1, int(self.n * n_runs / max(8 * count, cycles / 2**24)))

    def new_centers(self, n_runs: int, k: int) -> Transposed:
        facts = np.zeros((n_runs, N_FACTS, padded(k, GROUP)))
        facts[:, SCALE] = 1
        facts[:, PADDING, k:] = np.inf
        return Transposed(aligned_zeros((n_runs, self.d, facts.shape[2]), np.float64), facts)

    def adopt(self, centers: Transposed, new: Buffer, active: Buffer) -> Transposed:
        n_tasks = active.size * centers.facts.shape[2] // GROUP
        given = plain(new, np.float64), self._categorical, self.matrix.gamma, active, centers
        self.threads.run(csr.transpose, *given, n_tasks=n_tasks, cycles=4 * new.size)
        return centers

    def launch(
        self,
        kernel: Callable[..., None],
        n_tasks: int,
        n_runs: int,
        centers: Transposed,
        *more: object,
    ) -> None:
        width = centers.facts.shape[2]
        self.threads.run(
            kernel,
            self.matrix,
            centers,
            *more,
            n_tasks=n_tasks,
            cycles=self.cycles(n_runs, width),
            scratch=lambda thread: aligned_zeros((width,), np.float64),
        )

    def measured(self, centers: Buffer, labels: Buffer | None) -> Buffer:
        """(B, 1, n) distances under the labels, or (B, k, n) to every centre."""
        n_runs, k, _ = centers.shape
        placed = self.adopt(self.new_centers(n_runs, k), centers, np.arange(n_runs))
        out = np.empty((n_runs, k if labels is None else 1, self.n))
        chunk = self.chunk(n_runs, k)
        wanted_labels = np.empty((0, 0), np.int32) if labels is None else plain(labels, np.int32)
        self.launch(
            csr.distances, n_runs * -(-self.n // chunk), n_runs, placed, wanted_labels, chunk, out
        )
        return out

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        return self.measured(centers, labels)[:, 0]

    def take(self, rows: Buffer) -> Buffer:
        return self.pack(self._X[rows].toarray() if self.matrix.sparse else self._X[rows])

    def pack(self, centers: Buffer) -> Buffer:
        return np.asarray(self.metric.filled(np, self.asarray(centers)))

    def close(self) -> None:
        self.threads.close()
