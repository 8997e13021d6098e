"""The steps of k-modes in plain array API code. Codes are working floats, and -1 is missing."""

from collections.abc import Iterator
from functools import cached_property

import array_api_extra as xpx
import numpy as np

from kstable.backend._arrays import Array, Home, HostArray, to_host, widest_float
from kstable.backend._contract import Data, Metric, Runs
from kstable.backend._portable._runs import PortableRuns

_BLOCK = 2**19  # elements in one run's largest temporary array


class PortableModes(Data):
    largest = 0.0

    def __init__(self, X: Array, metric: Metric) -> None:
        home = Home.of(X)
        self.xp, self.device, self.metric = home.xp, home.device, metric
        self.dtype = widest_float(self.xp, self.device)
        self.n, self.d = X.shape
        self._X = X

    def _codes(self, rows: Array) -> Array:
        rows = self.xp.astype(rows, self.dtype)
        return self.xp.where((rows >= 0) & (rows < self.metric.levels), rows, -1.0)

    def _blocks(self, k: int) -> Iterator[tuple[slice, Array]]:
        step = max(1, _BLOCK // max(k, self.d))
        for start in range(0, self.n, step):
            span = slice(start, min(start + step, self.n))
            yield span, self._codes(self._X[span, :])

    def _distance(self, rows: Array, centers: Array) -> Array:
        xp = self.xp
        gaps = xp.where(rows < 0, 0.0, xp.abs(rows - centers))
        return xp.sum(gaps if self.metric.name == "asd" else xp.sign(gaps), axis=-1)

    def run_bytes(self, k: int) -> int:
        return super().run_bytes(k) + 32 * min(self.n * (k + self.d), _BLOCK + self.d)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return PortableRuns(self, self._tally, n_runs, k, weights)

    def take(self, rows: HostArray) -> Array:
        index = self.xp.asarray(np.array(rows), device=self.device)
        return self._filled(self._codes(self.xp.take(self._X, index, axis=0)))

    def pack(self, centers: HostArray) -> Array:
        return self._filled(self._codes(self.asarray(centers)))

    def unpack(self, centers: Array) -> HostArray:
        return to_host(centers).astype(self.metric.code_type)

    def nearest(self, centers: Array) -> Array:
        xp, k, parts = self.xp, centers.shape[1], []
        for _, rows in self._blocks(k):
            found = [self._distance(rows, centers[:, j : j + 1, :]) for j in range(k)]
            parts.append(xp.astype(xp.argmin(xp.stack(found), axis=0), xp.int32))
        return xp.concat(parts, axis=1)

    def distances(self, centers: Array, labels: Array) -> Array:
        xp, (n_runs, k, d), parts = self.xp, centers.shape, []
        stacked = xp.reshape(centers, (n_runs * k, d))
        first = xp.arange(n_runs, device=self.device)[:, None] * k
        for span, rows in self._blocks(k):
            own = xp.take(stacked, xp.reshape(labels[:, span] + first, (-1,)), axis=0)
            parts.append(self._distance(rows, xp.reshape(own, (n_runs, -1, d))))
        return xp.concat(parts, axis=1)

    def _filled(self, centers: Array) -> Array:
        return self.xp.where(centers < 0, self._whole, centers)

    @cached_property
    def _whole(self) -> Array:
        ones = self.asarray(np.ones((1, self.n)))
        center = self._vote(self.xp.zeros_like(ones, dtype=self.xp.int32), 1, ones)[0, 0, :]
        return self.xp.where(center < 0, 0.0, center)

    def _tally(self, labels: Array, k: int, weights: Array) -> tuple[Array, Array]:
        sizes = sum(self.xp.sum(own, axis=-1) for own, _ in self._members(labels, k, weights))
        return self._filled(self._vote(labels, k, weights)), sizes

    def _members(self, labels: Array, k: int, weights: Array) -> Iterator[tuple[Array, Array]]:
        """For each block of rows, their weights in each cluster (A, k, rows), and their codes."""
        for span, rows in self._blocks(k):
            own = xpx.one_hot(labels[:, span], k, dtype=self.dtype) * weights[:, span, None]
            yield self.xp.matrix_transpose(own), rows

    def _vote(self, labels: Array, k: int, weights: Array) -> Array:
        """(A, k, d): the centres, with -1 where there is no vote."""
        xp = self.xp

        def votes(code: int) -> Array:
            members = self._members(labels, k, weights)
            return sum(own @ xp.astype(rows == code, self.dtype) for own, rows in members)

        if self.metric.center == "median":
            none, one, two = map(votes, range(3))
            median = xp.astype(one + two > none, self.dtype) + xp.astype(
                two > none + one, self.dtype
            )
            return xp.where(none + one + two > 0, median, -1.0)
        most = xp.zeros((labels.shape[0], k, self.d), dtype=self.dtype, device=self.device)
        mode = most - 1
        for code in range(self.metric.levels):
            found = votes(code)
            mode, most = xp.where(found > most, float(code), mode), xp.maximum(found, most)
        return mode
