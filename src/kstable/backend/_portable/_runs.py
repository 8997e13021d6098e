"""A batch of runs that keeps nothing but its labels."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from kstable.backend._arrays import Array, HostArray
from kstable.backend._contract import Data
from kstable.backend._metric import Totals
from kstable.backend._steps import Runs

Tally: TypeAlias = Callable[[Array, int, Array], tuple[Array, Array]]
"""From labels (A, n), k and weights to the first two fields of `Totals`."""


class PortableRuns(Runs):
    def __init__(
        self, data: Data, tally: Tally, n_runs: int, k: int, weights: Array | None
    ) -> None:
        xp = data.xp
        if weights is None:
            weights = xp.ones((1, data.n), dtype=data.dtype, device=data.device)
        self._data = data
        self._tally = tally
        self._k = k
        self._weights = weights
        self._labels = [xp.full(data.n, -1, dtype=xp.int32, device=data.device)] * n_runs

    def assign(self, centers: Array, active: HostArray) -> Totals:
        return self._adopt(self._data.nearest(centers), active)

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        xp = self._data.xp
        moving = clusters >= 0
        wanted = np.full((active.size, self._data.n), -1, dtype=np.int32)
        wanted[np.nonzero(moving)[0], rows[moving]] = clusters[moving]
        new = xp.asarray(wanted, device=self._data.device)
        return self._adopt(xp.where(new < 0, self.labels(active), new), active)

    def labels(self, active: HostArray) -> Array:
        return self._data.xp.stack([self._labels[run] for run in active])

    def _adopt(self, labels: Array, active: HostArray) -> Totals:
        data = self._data
        xp = self._data.xp
        moved = xp.count_nonzero(labels != self.labels(active), axis=1)
        for position, run in enumerate(active):
            self._labels[run] = labels[position, :]
        weights = self._weights
        if weights.shape[0] > 1:
            weights = xp.take(weights, xp.asarray(np.array(active), device=data.device), axis=0)
        return Totals(*self._tally(labels, self._k, weights), moved)
