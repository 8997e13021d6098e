"""A table loaded for the CPU."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from kstable.backend import Data
from kstable_cpu import _rows
from kstable_cpu._kernels import exact
from kstable_cpu._kernels.layout import WORD, Rows, padded, plain
from kstable_cpu._native.signatures import Buffer
from kstable_cpu._threads import WorkerThreads

_PASSES_BEFORE_A_COPY = 3


class CpuTable(Data):
    xp = np
    device = "cpu"
    dtype = np.float64
    _passes = 0

    def __init__(self, X: Buffer, n_threads: int | None) -> None:
        self.n, self.d = X.shape
        self.mapped = _rows.is_large_file(X)
        self.threads = WorkerThreads(n_threads)
        self.screens: dict[object, Any] = {}
        """Those that have been chosen for it, which keep the rows' codes."""
        try:
            self.values = _rows.readable(X, self.threads)
            self._least, greatest = _rows.extremes(self.values, self.threads)
        except BaseException:
            self.close()
            raise
        self.largest = max(-self._least, greatest)
        if self.values.dtype == np.int8 and self._least >= 0:
            self.values = self.values.view(np.uint8)

    @cached_property
    def frame(self) -> tuple[Buffer, float]:
        return _rows.frame(self.values, self.largest)

    @cached_property
    def plain_rows(self) -> Rows:
        return _rows.in_place(self.values, *self.frame)

    @property
    def copy_budget(self) -> int:
        """For the rows' codes, in bytes."""
        return 0 if self.mapped else min(_rows.COPY_BUDGET, self.values.size * 2 + 2**24)

    def rows_for(self, passes: int) -> Rows:
        """The rows for so many more passes. A compact copy is made once a few have shown a need."""
        self._passes += passes
        return self._compact_rows if self._passes > _PASSES_BEFORE_A_COPY else self.plain_rows

    @cached_property
    def _compact_rows(self) -> Rows:
        """The rows in the form that is quickest to pass over many times."""
        if self.mapped:
            return self.plain_rows
        if self._least >= 0 and self.largest <= 255 and _rows.worth_a_copy(self.values, 1):
            narrow = _rows.as_bytes(self.values, self.threads)
            self.values = self.values if narrow is None else narrow
        rows = self.plain_rows = _rows.in_place(self.values, *self.frame)
        if _rows.worth_a_copy(self.values, 2):
            return _rows.quantized(rows, self.chunk(1, 1), self.threads)
        return rows

    @cached_property
    def radius(self) -> float:
        """In the screen's units, a little more than any row's distance from its origin."""
        origin, scale = self.frame
        squares = self.distances(origin[None, None], np.zeros((1, self.n), np.int32))
        return scale * math.sqrt(squares.max()) + 2.0**-10

    def chunk(self, n_runs: int, k: int) -> int:
        """Rows in a task: enough to fill panels, and few enough to share out and to interrupt."""
        by_work = max(2**27 // (self.d * max(k, 16)), min(512, 2**31 // (self.d * k)))
        count = self.threads.count_for(self.cycles(n_runs, k))
        least = min(256, 2**17 // self.d)
        by_share = self.n if count == 1 else max(least, self.n * n_runs // (8 * count))
        return padded(max(1, min(by_work, by_share, self.n, 16384)), WORD)

    def cycles(self, n_runs: int, k: int) -> float:
        """About what it costs to score every row against every centre."""
        return n_runs * self.n * (10 + self.d * 0.5 + k * (self.d + 5) / 24)

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        n_runs = len(centers)
        out = np.empty((n_runs, self.n))
        chunk = self.chunk(n_runs, 1)
        self.threads.run(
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
        return _rows.widened(self.values[rows])

    def close(self) -> None:
        self.threads.close()
