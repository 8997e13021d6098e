"""The steps of k-means on the CPU."""

from collections.abc import Sequence
from functools import cached_property
from weakref import proxy

import numpy as np

from kstable.backend import (
    Data,
    Ending,
    Hartigan,
    Metric,
    Runs,
    Seeding,
    WholeRuns,
    streamed,
    tie_tolerance,
)
from kstable_cpu import _rows
from kstable_cpu._hartigan import CpuHartigan
from kstable_cpu._kernels.layout import count_groups
from kstable_cpu._labeller import Labeller, grouping
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._runs import CpuRuns
from kstable_cpu._seeding import CpuSeeding
from kstable_cpu._table import CpuTable
from kstable_cpu._whole import WholeRunner

_DIRECT_UP_TO = 2**11  # differences, which NumPy takes in less time than a kernel is set up in


class CpuData(CpuTable):
    @classmethod
    def load(cls, X: Buffer, metric: Metric, n_threads: int | None) -> Data:
        if _rows.is_large_file(X) and not _rows.is_readable(X):
            return streamed(X, metric, n_threads, _rows.MAPPED_FROM_BYTES // 4)
        return cls(X, n_threads)

    def run_bytes(self, k: int) -> int:
        return (32 + 4 * count_groups(k, grouping(self, k))) * self.n + 74 * k * (self.d + 8)

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return CpuRuns(self, n_runs, k, weights)

    def seeding(self, first: Buffer, weights: Buffer | None) -> Seeding:
        return CpuSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Buffer | None) -> Hartigan:
        assert isinstance(runs, CpuRuns)
        return CpuHartigan(self, runs)

    def takes_whole_runs(self, k: int, n_runs: int) -> bool:
        return self._whole.suits(k, n_runs)

    def whole_runs(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        return self._whole.run(requests)

    @cached_property
    def _whole(self) -> WholeRunner:
        return WholeRunner(proxy(self))  # so that no cycle keeps the table alive

    def nearest(self, centers: Buffer) -> Buffer:
        n_runs, k, _ = centers.shape
        if self.n * centers.size <= _DIRECT_UP_TO:
            found = np.square(self.values[:, None] - centers[:, None]).sum(axis=-1)
            limits = found.min(axis=-1, keepdims=True) * (1 + tie_tolerance(self.d))
            return np.asarray((found <= limits).argmax(axis=-1), np.int32)
        # One pass does not repay a compact copy, unless a fit has made it already.
        rows = self.__dict__.get("compact_rows") or _rows.in_place(self.values, *self.frame)
        labeller = Labeller(self, rows, n_runs, k, grouping=None)
        labeller.relabel(centers, np.arange(n_runs))
        return labeller.state.labels[:, : self.n].copy()
