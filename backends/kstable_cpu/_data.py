"""A table loaded for the CPU."""

import math
from functools import cached_property

import numpy as np

from kstable.backend import Data, Hartigan, Runs, Seeding
from kstable_cpu import _table
from kstable_cpu._hartigan import CpuHartigan
from kstable_cpu._kernels import exact
from kstable_cpu._kernels.layout import WORD, Buffer, Rows, count_groups, padded, plain
from kstable_cpu._labeller import Labeller, grouping
from kstable_cpu._runs import CpuRuns
from kstable_cpu._seeding import CpuSeeding
from kstable_cpu._team import Team


class CpuData(Data):
    xp = np
    device = "cpu"
    dtype = np.float64

    def __init__(self, X: Buffer, n_threads: int | None) -> None:
        self.n, self.d = X.shape
        self.mapped = _table.is_large_file(X)
        self.team = Team(n_threads)
        try:
            self.values = _table.readable(X, self.team)
            self._least, greatest = _table.extremes(self.values, self.team)
        except BaseException:
            self.close()
            raise
        self.largest = max(-self._least, greatest)

    @cached_property
    def frame(self) -> tuple[Buffer, float]:
        return _table.frame(self.values, self.largest)

    @cached_property
    def compact_rows(self) -> Rows:
        """The rows in the form that is quickest to pass over many times."""
        if self.mapped:
            return _table.in_place(self.values, *self.frame)
        if self._least >= 0 and self.largest <= 255 and _table.worth_a_copy(self.values, 1):
            narrow = _table.as_bytes(self.values, self.team)
            self.values = self.values if narrow is None else narrow
        rows = _table.in_place(self.values, *self.frame)
        if _table.worth_a_copy(self.values, 2):
            return _table.quantized(rows, self.chunk(1, 1), self.team)
        return rows

    @cached_property
    def radius(self) -> float:
        """In the screen's units, a little more than any row's distance from its origin."""
        origin, scale = self.frame
        squares = self.distances(origin[None, None], np.zeros((1, self.n), np.int32))
        return scale * math.sqrt(squares.max()) + 2.0**-10

    def chunk(self, n_runs: int, k: int) -> int:
        """Rows in a task: enough to fill panels, and few enough to share out and to interrupt."""
        by_work = 2**27 // (self.d * max(k, 16))
        threads = self.team.threads_for(self.cycles(n_runs, k))
        least = min(256, 2**17 // self.d)
        by_share = self.n if threads == 1 else max(least, self.n * n_runs // (8 * threads))
        return padded(max(1, min(by_work, by_share, self.n, 16384)), WORD)

    def cycles(self, n_runs: int, k: int) -> float:
        """About what it costs to score every row against every centre."""
        return n_runs * self.n * (10 + self.d * 0.5 + k * (self.d + 5) / 24)

    def run_bytes(self, k: int) -> int:
        return (32 + 4 * count_groups(k, grouping(self, k))) * self.n + 74 * k * (self.d + 8)

    def start(self, n_runs: int, k: int, weights: Buffer | None) -> Runs:
        return CpuRuns(self, n_runs, k, weights)

    def seeding(self, first: Buffer, weights: Buffer | None) -> Seeding:
        return CpuSeeding(self, first, weights)

    def hartigan(self, runs: Runs, weights: Buffer | None) -> Hartigan:
        assert isinstance(runs, CpuRuns)
        return CpuHartigan(self, runs)

    def nearest(self, centers: Buffer) -> Buffer:
        n_runs, k, _ = centers.shape
        # One pass does not repay a compact copy, unless a fit has made it already.
        rows = self.__dict__.get("compact_rows") or _table.in_place(self.values, *self.frame)
        labeller = Labeller(self, rows, n_runs, k, grouping=None)
        labeller.relabel(centers, np.arange(n_runs))
        return labeller.state.labels[:, : self.n].copy()

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        n_runs = len(centers)
        out = np.empty((n_runs, self.n))
        chunk = self.chunk(n_runs, 1)
        self.team.run(
            exact.own_distances,
            n_runs * -(-self.n // chunk),
            self.cycles(n_runs, 1),
            self.values,
            plain(centers, np.float64),
            plain(labels, np.int32),
            chunk,
            out,
        )
        return out

    def take(self, rows: Buffer) -> Buffer:
        return self.values[rows].astype(np.float64)

    def close(self) -> None:
        self.team.close()
