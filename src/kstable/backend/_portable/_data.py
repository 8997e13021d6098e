"""The steps in plain array API code, for any metric."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from kstable.backend._arrays import Array, HostArray, is_sparse, widest_float
from kstable.backend._contract import Data
from kstable.backend._metric import Metric, Totals
from kstable.backend._portable._runs import PortableRuns
from kstable.backend._sparse import dense
from kstable.backend._steps import Runs
from kstable.backend._storage import ArrayLocation, to_host

_BLOCK = 2**19  # elements in one run's largest temporary array


class PortableData(Data):
    def __init__(self, X: Array, metric: Metric) -> None:
        location = ArrayLocation.of(X)
        xp = self.xp = location.xp
        self.device = location.device
        self.dtype = widest_float(xp, location.device)
        self.metric = metric
        (self.n, self.d) = X.shape
        self._X = X
        # Not every library's max passes a NaN on, so those are looked for apart.
        present = (xp.where(xp.isnan(rows), 0.0, xp.abs(rows)) for _, rows in self.blocks(1))
        self.column_peaks = to_host(xp.max(xp.stack([xp.max(x, axis=0) for x in present]), axis=0))
        gaps = (bool(xp.any(xp.isnan(rows))) for _, rows in self.blocks(1))
        refused = not metric.allows_gaps and any(gaps)
        self.largest = np.nan if refused else float(self.column_peaks.max())

    def _block_rows(self, k: int) -> int:
        return min(self.n, max(1, _BLOCK // max(k, self.d)))

    def _working(self, rows: Array) -> Array:
        return self.metric.working_values(self.xp, self.xp.astype(dense(rows), self.dtype))

    def blocks(self, k: int) -> Iterator[tuple[slice, Array]]:
        """The rows as working floats, few enough at a time to set beside ``k`` centres."""
        step = self._block_rows(k)
        for start in range(0, self.n, step):
            span = slice(start, min(start + step, self.n))
            rows = self._working(self._X[span, :])
            # Flattening lays a transposed view out by rows, so that strides cannot order a sum.
            yield span, self.xp.reshape(self.xp.reshape(rows, (-1,)), rows.shape)

    def run_bytes(self, k: int) -> int:
        return super().run_bytes(k) + 32 * self._block_rows(k) * (k + self.d)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return PortableRuns(self, self._tally, n_runs, k, weights)

    def take(self, rows: HostArray) -> Array:
        index = self.xp.asarray(np.array(rows), device=self.device)
        found = self._X[rows] if is_sparse(self._X) else self.xp.take(self._X, index, axis=0)
        return self._filled(self._working(found))

    def pack(self, centers: HostArray) -> Array:
        return self._filled(self._working(self.asarray(centers)))

    def unpack(self, centers: Array) -> HostArray:
        found = to_host(centers)
        return found.astype(self.metric.code_type) if self.metric.levels else found

    def distances(self, centers: Array, labels: Array) -> Array:
        xp = self.xp
        (n_runs, k, d) = centers.shape
        parts = []
        stacked = xp.reshape(centers, (n_runs * k, d))
        first = xp.arange(n_runs, device=self.device)[:, None] * k
        for span, rows in self.blocks(k):
            row_centers = xp.take(stacked, xp.reshape(labels[:, span] + first, (-1,)), axis=0)
            parts.append(self.metric.distance(xp, rows, xp.reshape(row_centers, (n_runs, -1, d))))
        return xp.concat(parts, axis=1)

    def nearest(self, centers: Array) -> Array:
        xp = self.xp
        tied = (self.metric.nearest(xp, rows, centers) for _, rows in self.blocks(centers.shape[1]))
        firsts = [xp.argmax(xp.astype(is_tied, xp.int8), axis=-1) for is_tied in tied]
        return xp.astype(xp.concat(firsts, axis=1), xp.int32)

    def _tally(self, labels: Array, k: int, weights: Array) -> tuple[Array, Array]:
        sums, sizes = self.metric.totals(self, labels, k, weights)
        return self._filled(sums) if self.metric.levels else sums, sizes

    def _filled(self, centers: Array) -> Array:
        if not self.metric.levels:
            return self.metric.filled(self.xp, centers)
        return self.xp.where(self.xp.isnan(centers), self._whole_center, centers)

    @cached_property
    def _whole_center(self) -> Array:
        xp = self.xp
        ones = self.asarray(np.ones((1, self.n)))
        sums, sizes = self.metric.totals(self, xp.zeros_like(ones, dtype=xp.int32), 1, ones)
        center = self.metric.centers(xp, Totals(sums=sums, weights=sizes, moved=None))[0, 0, :]
        return xp.where(xp.isnan(center), 0.0, center)
