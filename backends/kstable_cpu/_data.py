"""The steps of k-means on the CPU."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any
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
from kstable_cpu._labeller import Labeller
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._runs import CpuRuns, group_size
from kstable_cpu._seeding import CpuSeeding
from kstable_cpu._table import CpuTable
from kstable_cpu._whole import WholeRunner
from kstable_cpu._yinyang import YinyangLabeller, suits_codes

_DIRECT_UP_TO = 2**11  # differences, which NumPy takes in less time than a kernel is set up in


class CpuData(CpuTable):
    @classmethod
    def load(cls, X: Any, metric: Metric, n_threads: int | None) -> Data:
        rows = _rows.on_host(X)
        if _rows.is_large_file(rows) and not _rows.is_readable(rows):
            return streamed(
                X if isinstance(X, np.ndarray) else rows,
                metric,
                n_threads,
                _rows.MAPPED_FROM_BYTES // 4,
            )
        return cls(rows, n_threads)

    def run_bytes(self, k: int) -> int:
        return (32 + 4 * count_groups(k, group_size(self, k))) * self.n + 74 * k * (self.d + 8)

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
            found = np.square(_rows.widened(self.values)[:, None] - centers[:, None]).sum(axis=-1)
            limits = found.min(axis=-1, keepdims=True) * (1 + tie_tolerance(self.d))
            return np.asarray((found <= limits).argmax(axis=-1), np.int32)
        if suits_codes(self, k) and self.n >= 64:
            labeller: Labeller = YinyangLabeller(self, self.plain_rows, n_runs, k, span=None)
        else:
            labeller = Labeller(self, self.plain_rows, n_runs, k, group_size=0)
        labeller.relabel(centers, np.arange(n_runs))
        return labeller.state.labels[:, : self.n].copy()
