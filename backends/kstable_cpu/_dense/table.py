"""A dense table loaded for the CPU."""

import math
from functools import cached_property

import numpy as np

from kstable.backend import Data
from kstable_cpu import _plan
from kstable_cpu._common.arrays import pieces, plain
from kstable_cpu._common.kernels import exact
from kstable_cpu._common.planning import Strategies, job_of
from kstable_cpu._common.threads import WorkerThreads
from kstable_cpu._dense.kernels.layout import Rows
from kstable_cpu._dense.rows import as_bytes, as_int16, extremes, frame, in_place, readable, widened
from kstable_cpu._dense.screens import ScreenCache
from kstable_cpu._toolchain.signatures import Buffer

_RADIUS_MARGIN = 2.0**-10  # covers the rounding of squares below 2**62


class CpuTable(Data):
    xp = np
    device = "cpu"
    dtype = np.float64

    def __init__(self, X: Buffer, n_threads: int | None, planner: _plan.Planner) -> None:
        self.n, self.d = X.shape
        self.threads = WorkerThreads(n_threads)
        self.screens = ScreenCache(self.d)
        self._passes = 0
        self._has_tried_bytes = False
        try:
            self.values = readable(X, planner(job_of(X)).widened, self.threads)
            self._least, greatest = extremes(self.values, self.threads)
        except BaseException:
            self.close()
            raise
        self.largest = max(-self._least, greatest)
        if self.values.dtype == np.int8 and self._least >= 0:
            self.values = self.values.view(np.uint8)
        self.strategies = Strategies(job_of(self.values, self.threads.size), planner)
        self._reading = self.strategies.of()
        if not self._reading.large_file:
            self.batch_bytes = type(self).batch_bytes * _plan.batch_shares(self.strategies.job)
        self._may_rotate = self._reading.may_rotate

    @cached_property
    def frame(self) -> tuple[Buffer, float]:
        return frame(self.values, self.largest)

    @cached_property
    def plain_rows(self) -> Rows:
        return in_place(self.values, *self.frame, self._reading.rowwise_up_to)

    def rows_for(self, passes: int, strategy: _plan.Strategy) -> Rows:
        """The rows for so many more passes. A compact copy is made once a few have shown a need."""
        self._passes += passes
        if self._passes > strategy.passes_before_copy:
            self._try_bytes()
            if strategy.int16_copy and self.values.itemsize > 2:
                return self._int16_rows
        return self.plain_rows

    def has_bytes_for(self, passes: int) -> bool:
        """Whether the values are bytes. They are copied as such if so many passes repay that."""
        if self._passes + passes > self._reading.passes_before_copy:
            self._try_bytes()
        return bool(self.values.dtype == np.uint8)

    def _try_bytes(self) -> None:
        if self._has_tried_bytes:
            return
        self._has_tried_bytes = True
        in_range = self._least >= 0 and self.largest <= 255
        if self._reading.byte_copy and in_range and self.values.itemsize > 1:
            copy = as_bytes(self.values, self.threads)
            if copy is not None:
                self.values = copy
                self.plain_rows = in_place(copy, *self.frame, self._reading.rowwise_up_to)

    @cached_property
    def _int16_rows(self) -> Rows:
        return as_int16(self.plain_rows, self._reading.chunk, self.threads)

    @cached_property
    def radius(self) -> float:
        """In the screen's units, a little more than any row's distance from its origin."""
        origin, scale = self.frame
        squares = self.distances(origin[None, None], np.zeros((1, self.n), np.int32))
        return scale * math.sqrt(squares.max()) + _RADIUS_MARGIN

    def cycles(self, n_runs: int, k: int) -> float:
        return _plan.pass_cycles(self.strategies.job._replace(k=k, n_runs=n_runs))

    def distances(self, centers: Buffer, labels: Buffer) -> Buffer:
        n_runs = len(centers)
        found = np.empty((n_runs, self.n))
        chunk = self.strategies.of(n_runs=n_runs).chunk
        self.threads.run(
            exact.labelled_distances,
            self.values,
            plain(centers, np.float64),
            plain(labels, np.int32),
            chunk,
            found,
            n_tasks=n_runs * pieces(self.n, chunk),
            cycles=self.cycles(n_runs, 1),
        )
        return found

    def take(self, rows: Buffer) -> Buffer:
        return widened(self.values[rows])

    def close(self) -> None:
        self.threads.close()
