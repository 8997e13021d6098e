"""The steps of k-means on dense rows."""

from collections.abc import Sequence
from functools import cached_property
from weakref import proxy

import numpy as np

from kstable.backend import (
    Array,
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
from kstable_cpu import _plan
from kstable_cpu._common.planning import job_of
from kstable_cpu._dense.hartigan import CpuHartigan
from kstable_cpu._dense.labeller import Labeller
from kstable_cpu._dense.priced import PricedPass
from kstable_cpu._dense.rows import is_readable, on_host, widened
from kstable_cpu._dense.runs import CpuRuns
from kstable_cpu._dense.seeding import CpuSeeding
from kstable_cpu._dense.table import CpuTable
from kstable_cpu._dense.trial import screen_for
from kstable_cpu._dense.yinyang import YinyangLabeller
from kstable_cpu._fused.runner import FusedRunner
from kstable_cpu._toolchain.signatures import Buffer

_ROW_BYTES = 32  # a run's label, key, bound, move and cost
_CENTER_CELL_BYTES = 74  # its sums and errors, its screens, and the core's copies


class CpuData(CpuTable):
    _priced: PricedPass | None = None

    @classmethod
    def load(cls, X: Array, metric: Metric, n_threads: int | None, planner: _plan.Planner) -> Data:
        rows = on_host(X)  # which takes 16-bit floats as they are
        strategy = planner(job_of(rows))
        if strategy.large_file and not is_readable(rows, strategy.widened):
            stored = X if isinstance(X, np.ndarray) else rows
            return streamed(stored, metric, n_threads, _plan.streamed_chunk_bytes(rows.nbytes))
        return cls(rows, n_threads, planner)

    def run_bytes(self, k: int) -> int:
        strategy = self.strategies.of(k)
        bounds = max(4 * _plan.count_groups(k, strategy.group_size), 2 * k * strategy.byte_moves)
        return (_ROW_BYTES + bounds) * self.n + _CENTER_CELL_BYTES * k * (self.d + 8)

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return CpuRuns(self, n_runs, k, weights)

    def seeding(self, first: Buffer, weights: Buffer | None) -> Seeding:
        return CpuSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Buffer | None) -> Hartigan:
        assert isinstance(runs, CpuRuns)
        return CpuHartigan(self, runs)

    def takes_whole_runs(self, k: int, n_runs: int) -> bool:
        return k <= _plan.FUSED_MOST_CLUSTERS and self.strategies.of(k, n_runs).fused

    def whole_runs(self, requests: Sequence[WholeRuns]) -> list[Ending]:
        return self._fused.run(requests)

    def _finalists(self, request: WholeRuns, groups: Buffer) -> Buffer | None:
        return self._fused.finalists(request, groups)

    @cached_property
    def _fused(self) -> FusedRunner:
        return FusedRunner(proxy(self))  # so that no cycle keeps the table alive

    def _two_cheapest(self, centers: Buffer, prices: Buffer) -> tuple[Buffer, ...]:
        if self._priced is None or self._priced.k != prices.size:
            self._priced = PricedPass(proxy(self), prices.size)
        return self._priced(centers, prices)

    def nearest(self, centers: Buffer) -> Buffer:
        n_runs, k, _ = centers.shape
        if self.n * centers.size <= _plan.NUMPY_UP_TO_DIFFERENCES:
            found = np.square(widened(self.values)[:, None] - centers[:, None]).sum(axis=-1)
            limits = found.min(axis=-1, keepdims=True) * (1 + tie_tolerance(self.d))
            return np.asarray((found <= limits).argmax(axis=-1), np.int32)
        labeller: Labeller
        if self.strategies.chosen(k, n_runs).quantized:
            labeller = YinyangLabeller(self, n_runs, k, screen_for, bounded=False)
        else:
            labeller = Labeller(self, n_runs, k, group_size=0)
        labeller.relabel(centers, np.arange(n_runs))
        return labeller.state.labels[:, : self.n].copy()
