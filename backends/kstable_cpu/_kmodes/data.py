"""k-modes on the CPU."""

from weakref import proxy

import numpy as np

from kstable import _limits
from kstable.backend import Data, Metric, Runs, streamed
from kstable_cpu import _plan
from kstable_cpu._common.arrays import plain
from kstable_cpu._common.planning import job_of, log
from kstable_cpu._kmodes.memory import Memory
from kstable_cpu._kmodes.runs import CpuModeRuns, RememberingRuns
from kstable_cpu._kmodes.table import ModeTable
from kstable_cpu._toolchain.signatures import Buffer


class CpuModes(ModeTable):
    def __init__(
        self, X: Buffer, metric: Metric, n_threads: int | None, planner: _plan.Planner
    ) -> None:
        super().__init__(X, metric, n_threads)
        packed = _plan.Job(n=self.n, d=self.planes * self.words, itemsize=8)
        strategy = planner(packed)
        self._memory = Memory(proxy(self), strategy) if strategy.remembered else None
        choices = strategy.remembered, strategy.by_columns and self.metric.planes_add_up
        log.debug("k-modes on %s\nremembered = %s\nby_columns = %s", packed, *choices)

    @classmethod
    def load(cls, X: Buffer, metric: Metric, n_threads: int | None, planner: _plan.Planner) -> Data:
        if planner(job_of(X)).large_file and X.size > _limits.memory() // 2:
            return streamed(X, metric, n_threads, _plan.streamed_chunk_bytes(X.nbytes))
        return cls(X, metric, n_threads, planner)

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        votes = np.ones((1, self.n), np.int64) if weights is None else plain(weights, np.int64)
        if self._memory:
            return RememberingRuns(self._memory, n_runs, k, votes, self.whole_center())
        return CpuModeRuns(self, n_runs, k, votes)

    def nearest(self, centers: Buffer) -> Buffer:
        if self._memory:
            return np.asarray(self._memory.distances(centers).argmin(axis=1), np.int32)
        labels = np.empty((len(centers), self.n), np.int32)
        self.measure(centers, labels, np.empty((0, 0)))
        return labels

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        if self._memory:
            return _labelled(self._memory.distances(centers), labels)
        out = np.empty(labels.shape)
        self.measure(centers, plain(labels, np.int32), out)
        return out

    def _own_distances(self, runs: Runs, centers: Buffer) -> Buffer:
        if not isinstance(runs, RememberingRuns):
            return np.asarray(super()._own_distances(runs, centers))
        every_run = np.arange(len(centers))
        return _labelled(runs.distances(centers, every_run), runs.labels(every_run))


def _labelled(distances: Buffer, labels: Buffer) -> Buffer:
    """From (B, k, n) to each row's distance to its own centre."""
    return np.take_along_axis(distances, labels[:, None], axis=1)[:, 0]
