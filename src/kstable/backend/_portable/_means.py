"""The steps of k-means in plain array API code."""

from collections.abc import Iterator

import array_api_extra as xpx
import numpy as np

from kstable.backend._arrays import Array, Home, HostArray, ordered_sum, to_host, widest_float
from kstable.backend._contract import Data, Runs
from kstable.backend._portable._runs import PortableRuns
from kstable.backend._tolerances import tie_tolerance

_BLOCK = 2**19  # elements in one run's largest temporary array


class PortableData(Data):
    def __init__(self, X: Array) -> None:
        home = Home.of(X)
        xp = self.xp = home.xp
        self.device = home.device
        self.dtype = widest_float(xp, self.device)
        self.n, self.d = X.shape
        self._X = X
        peaks = [xp.max(xp.abs(rows), axis=0) for _, rows in self.blocks(1)]
        self.column_peaks = to_host(xp.max(xp.stack(peaks), axis=0))
        # Not every library's max passes a NaN on.
        has_nan = any(bool(xp.any(xp.isnan(rows))) for _, rows in self.blocks(1))
        self.largest = np.nan if has_nan else float(self.column_peaks.max())

    def _block_rows(self, k: int) -> int:
        return min(self.n, max(1, _BLOCK // max(k, self.d)))

    def blocks(self, k: int) -> Iterator[tuple[slice, Array]]:
        """The rows as working floats, few enough at a time to set beside ``k`` centres."""
        step = self._block_rows(k)
        for start in range(0, self.n, step):
            span = slice(start, min(start + step, self.n))
            rows = self.xp.astype(self._X[span, :], self.dtype)
            # Flattening lays a transposed view out by rows, so that strides cannot order a sum.
            yield span, self.xp.reshape(self.xp.reshape(rows, (-1,)), rows.shape)

    def run_bytes(self, k: int) -> int:
        return super().run_bytes(k) + 32 * self._block_rows(k) * (k + self.d)

    def start(self, n_runs: int, k: int, weights: Array | None) -> Runs:
        return PortableRuns(self, self._tally, n_runs, k, weights)

    def take(self, rows: HostArray) -> Array:
        index = self.xp.asarray(np.array(rows), device=self.device)
        return self.xp.astype(self.xp.take(self._X, index, axis=0), self.dtype)

    def distances(self, centers: Array, labels: Array) -> Array:
        xp = self.xp
        n_runs, k, d = centers.shape
        stacked = xp.reshape(centers, (n_runs * k, d))
        first = xp.arange(n_runs, device=self.device)[:, None] * k
        parts = []
        for span, rows in self.blocks(k):
            own = xp.take(stacked, xp.reshape(labels[:, span] + first, (-1,)), axis=0)
            parts.append(ordered_sum((rows - xp.reshape(own, (n_runs, -1, d))) ** 2))
        return xp.concat(parts, axis=1)

    def nearest(self, centers: Array) -> Array:
        xp = self.xp
        parts = []
        for _, rows in self.blocks(centers.shape[1]):
            # A float32 product proves nothing: accelerators may round it further still.
            near = self._screen(rows, centers) if self.dtype == xp.float64 else None
            if near is None or bool(xp.any(xp.count_nonzero(near, axis=-1) != 1)):
                near = self._tied_for_nearest(rows, centers)
            parts.append(xp.astype(xp.argmax(xp.astype(near, xp.int8), axis=-1), xp.int32))
        return xp.concat(parts, axis=1)

    def _screen(self, rows: Array, centers: Array) -> Array:
        """(B, rows, k): the centres that a matrix product cannot rule out."""
        xp = self.xp
        origin = xp.mean(rows, axis=0)
        x, c = rows - origin, centers - origin
        squares = xp.sum(x * x, axis=-1)[:, None] + xp.sum(c * c, axis=-1)[:, None, :]
        rough = squares - 2 * (x @ xp.matrix_transpose(c))
        # |rough - D| <= (d + 8) eps (|x|² + |c|²), and a tie spans at most twice the
        # tolerance times that sum. The constant covers underflow.
        error = 4 * tie_tolerance(self.d) * squares + 1e-300
        return rough - error <= xp.min(rough + error, axis=-1, keepdims=True)

    def _tied_for_nearest(self, rows: Array, centers: Array) -> Array:
        """(B, rows, k): the definition, from differences."""
        xp = self.xp
        k = centers.shape[1]
        step = max(1, k // self.d)
        distances = xp.concat(
            [
                xp.sum((rows[:, None, :] - centers[:, None, j : min(j + step, k), :]) ** 2, axis=-1)
                for j in range(0, k, step)
            ],
            axis=-1,
        )
        least = xp.min(distances, axis=-1, keepdims=True)
        return distances <= least * (1 + tie_tolerance(self.d))

    def _tally(self, labels: Array, k: int, weights: Array) -> tuple[Array, Array]:
        xp = self.xp
        # Adding and removing a number larger than any total rounds the terms to a grid on which
        # they add up exactly, in any order. What is left over is too small for its order to show.
        peaks = self.asarray(np.append(self.column_peaks, 1.0))
        shifter = 4 * xp.sum(weights, axis=1)[:, None, None] * peaks
        coarse_total = fine_total = 0
        for span, rows in self.blocks(k):
            terms = weights[:, span, None] * xp.concat([rows, xp.ones_like(rows[:, :1])], axis=1)
            coarse = (terms + shifter) - shifter
            members = xp.matrix_transpose(xpx.one_hot(labels[:, span], k, dtype=self.dtype))
            coarse_total = coarse_total + members @ coarse
            fine_total = fine_total + members @ (terms - coarse)
        total: Array = coarse_total + fine_total
        return total[..., : self.d], total[..., self.d]
