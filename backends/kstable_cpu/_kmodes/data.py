"""k-modes on the CPU."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from kstable import _limits
from kstable.backend import Data, Metric, PackedData, Runs, Totals, streamed
from kstable_cpu import _plan
from kstable_cpu._common.arrays import aligned_zeros, plain
from kstable_cpu._common.planning import job_of, log
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._kmodes.columns import Columns
from kstable_cpu._kmodes.kernels import mismatches, votes
from kstable_cpu._kmodes.recent import Recent
from kstable_cpu._toolchain.signatures import Buffer


class CpuModes(PackedData):
    xp = np
    device = "cpu"

    def __init__(
        self, X: Buffer, metric: Metric, n_threads: int | None, planner: _plan.Planner
    ) -> None:
        super().__init__(X, metric)
        self.threads = WorkerThreads(n_threads)
        self._X = X
        self._recent_distances = Recent()
        self._recent_centers = Recent()
        packed = _plan.Job(n=self.n, d=self.planes * self.words, itemsize=8)
        strategy = planner(packed)
        self._remembers = strategy.remembered
        self._by_columns = strategy.by_columns and self.metric.planes_add_up
        self._until_columns = strategy.centers_before_columns
        choices = self._remembers, self._by_columns
        log.debug("k-modes on %s\nremembered = %s\nby_columns = %s", packed, *choices)

    @classmethod
    def load(cls, X: Buffer, metric: Metric, n_threads: int | None, planner: _plan.Planner) -> Data:
        if planner(job_of(X)).large_file and X.size > _limits.memory() // 2:
            return streamed(X, metric, n_threads, _plan.streamed_chunk_bytes(X.nbytes))
        return cls(X, metric, n_threads, planner)

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return CpuModeRuns(self, n_runs, k, weights)

    def nearest(self, centers: Buffer) -> Buffer:
        if self._remembers:
            return np.asarray(self._to_every_center(centers).argmin(axis=1), np.int32)
        labels = np.empty((len(centers), self.n), np.int32)
        self._measure(centers, labels, np.empty((0, 0)))
        return labels

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        if self._remembers:
            return np.take_along_axis(self._to_every_center(centers), labels[:, None], axis=1)[:, 0]
        out = np.empty(labels.shape)
        self._measure(centers, plain(labels, np.int32), out)
        return out

    def _to_every_center(self, centers: Buffer) -> Buffer:
        """(B, k, n). Starts are rows, and most centres soon stop moving, so they come up again."""
        each = centers.reshape(-1, centers.shape[2])
        keys = [center.tobytes() for center in each]
        found = self._recent_distances.get(keys, lambda new: self._to_every_row(each[new]))
        return np.reshape(found, (*centers.shape[:2], self.n))

    def _to_every_row(self, centers: Buffer) -> Buffer:
        self._until_columns -= len(centers)
        # A lone centre may be the start for electing the whole table's, which the columns need.
        if self._by_columns and self._until_columns < 0 and len(centers) > 1:
            return self._columns.distances(centers)
        return self._row_by_row(centers)

    @cached_property
    def _columns(self) -> Columns:
        center = self.whole_center()
        return Columns(self.rows, self.d, center, self._row_by_row(center[None])[0], self.threads)

    def _row_by_row(self, centers: Buffer) -> Buffer:
        out = np.empty((len(centers), self.n))
        self._measure(centers[:, None], np.zeros(out.shape, np.int32), out)
        return out

    def _measure(self, centers: Buffer, labels: Buffer, out: Buffer) -> None:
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

    def elect(self, ballot: votes.Ballot) -> None:
        """Fill in the centres and sizes of the ballot's clusters. Restarts find the same ones."""
        if not self._remembers:
            self._count_votes(ballot)
            return
        runs, clusters = ballot.clusters.T
        weights = ballot.weights[runs % len(ballot.weights)]
        voters = weights * (ballot.labels[runs] == clusters[:, None])

        def counted(new: list[int]) -> Buffer:
            self._count_votes(ballot._replace(clusters=ballot.clusters[new]))
            return np.asarray(ballot.centers[runs[new], clusters[new]])

        found = self._recent_centers.get([row.tobytes() for row in voters], counted)
        for run, cluster, center in zip(runs, clusters, found, strict=True):
            ballot.centers[run, cluster] = center
        ballot.sizes[runs, clusters] = voters.sum(axis=1)

    def _count_votes(self, ballot: votes.Ballot) -> None:
        levels = self.metric.levels
        count = len(ballot.clusters)
        share = count * self.n / ballot.sizes.shape[1]  # about how many rows vote
        tasks = count * -(-self.words // votes.SPAN)
        members = (2, self.n + 1)
        kernel: Callable[..., None]
        given: tuple[object, ...]
        counters: tuple[int, ...]
        if levels <= 4:
            codes = self.metric.bit_patterns()
            patterns = np.array(codes if self.metric.center == "mode" else [], np.int64)
            kernel = votes.by_planes
            given = (self.rows, ballot, patterns)
            counters = (5, votes.DIGITS, votes.WORDS)
            cycles = share * (100 + 6 * self.words)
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


class CpuModeRuns(Runs):
    """Only the clusters that rows have left or joined vote again."""

    def __init__(self, data: CpuModes, n_runs: int, k: int, weights: Buffer | None) -> None:
        whole = data.whole_center().reshape(data.planes, data.words).copy()
        self._data = data
        self._ballot = votes.Ballot(
            labels=np.full((n_runs, data.n), -1, np.int32),
            weights=np.ones((1, data.n), np.int64) if weights is None else plain(weights, np.int64),
            clusters=np.empty((0, 2), np.int64),
            whole=whole,
            centers=np.tile(whole, (n_runs, k, 1, 1)),
            sizes=np.zeros((n_runs, k)),
        )

    def assign(self, centers: Buffer, active: Buffer) -> Totals:
        return self._adopt(self._data.nearest(centers), active)

    def move(self, active: Buffer, rows: Buffer, clusters: Buffer) -> Totals:
        labels = self.labels(active)
        moving = clusters >= 0
        labels[np.nonzero(moving)[0], rows[moving]] = clusters[moving]
        return self._adopt(labels, active)

    def labels(self, active: Buffer) -> Buffer:
        return self._ballot.labels[active]

    def _adopt(self, labels: Buffer, active: Buffer) -> Totals:
        ballot = self._ballot
        before = self.labels(active)
        n_runs, k = ballot.sizes.shape
        moved = labels != before
        counts = np.count_nonzero(moved, axis=1)
        changed = np.zeros((n_runs, k + 1), dtype=bool)
        runs = np.repeat(active, counts)
        changed[runs, labels[moved]] = changed[runs, before[moved]] = True  # -1 goes to the spare
        ballot.labels[active] = labels
        if runs.size:
            self._data.elect(ballot._replace(clusters=plain(np.argwhere(changed[:, :k]), np.int64)))
        return Totals(
            sums=ballot.centers[active].reshape(active.size, k, -1),
            weights=ballot.sizes[active],
            moved=counts,
        )
