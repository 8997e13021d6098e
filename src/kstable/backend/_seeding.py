"""One step of k-means++: the definition, which serves any backend."""

from collections.abc import Callable

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._steps import RequiredSteps
from kstable.backend._storage import to_host
from kstable.backend._tolerances import SUM_TOLERANCE


class Seeding:
    """The state of k-means++ for a batch of runs: each row's distance to the seeds so far.

    This version serves any backend through `Data.take` and `Data.distances`. A backend may
    override `lowered` or `gains` alone, or `extend`, and with that `extend_by`.
    """

    def __init__(self, data: RequiredSteps, first: HostArray, weights: Array | None) -> None:
        self._data = data
        self._weights = weights
        unseeded = data.xp.full((first.size, data.n), np.inf, dtype=data.dtype, device=data.device)
        self._closest = self.lowered(unseeded, first)

    def lowered(self, costs: Array, rows: HostArray) -> Array:
        """(B, n): the lesser of ``costs`` and weight times squared distance to the run's row."""
        data = self._data
        labels = data.xp.zeros((rows.size, data.n), dtype=data.xp.int32, device=data.device)
        new = data.distances(data.take(rows)[:, None, :], labels)
        return data.xp.minimum(costs, new if self._weights is None else new * self._weights)

    def extend(self, uniforms: HostArray) -> HostArray:
        """Give each run one more seed, and return its row (B,), or -1 where none would gain.

        Each of ``uniforms`` (B, T), in [0, 1), draws a candidate: the first row at which the
        running sum of weight times squared distance exceeds that share of the total. The seed
        is the candidate that lowers the total most, by the rule of `choose`.
        """
        xp = self._data.xp
        running = xp.cumulative_sum(self._closest, axis=1)
        total = running[:, -1:]
        shares = self._data.asarray(uniforms)
        passed = (
            (running <= shares[:, t : t + 1] * total) & (running < total)
            for t in range(uniforms.shape[1])
        )
        candidates = to_host(xp.stack([xp.count_nonzero(p, axis=1) for p in passed], axis=1))
        gains = self.gains(candidates)
        rows = candidates[np.arange(len(candidates)), self.choose(gains)]
        self._closest = self.lowered(self._closest, rows)
        return np.where(gains.any(axis=1), rows, -1)

    def extend_by(self, uniforms: HostArray, tick: Callable[[int], None]) -> HostArray:
        """(B, m): `extend` for each of ``uniforms`` (B, m, T). ``tick`` takes the count so far."""
        rows = np.empty(uniforms.shape[:2], np.int64)
        for j in range(uniforms.shape[1]):
            rows[:, j] = self.extend(uniforms[:, j])
            tick(j + 1)
        return rows

    def gains(self, candidates: HostArray) -> HostArray:
        """(B, T): how much each of those rows would lower its run's total."""
        xp = self._data.xp
        costs = self._closest
        savings = [xp.sum(costs - self.lowered(costs, rows), axis=1) for rows in candidates.T]
        return to_host(xp.stack(savings, axis=1))

    @staticmethod
    def choose(gains: HostArray) -> HostArray:
        """(B,): for each run, the first of ``gains`` (B, T) within rounding of the largest."""
        best = gains.max(axis=1, keepdims=True)
        return np.asarray(np.argmax(gains >= best * (1 - SUM_TOLERANCE), axis=1))
