"""Centres of categories from counts, which can be added over chunks where centres cannot."""

import numpy as np

from kstable.backend import Array, Data, HostArray, Metric, Runs, Totals, to_host

_BLOCK = 2**19  # cells that are counted at once


def codes(rows: HostArray, metric: Metric) -> HostArray:
    """With -1 for every missing value."""
    there = (rows >= 0) & (rows < metric.levels)
    return np.where(there, rows, np.int8(-1)).astype(metric.code_type)


def counted(
    rows: HostArray, metric: Metric, labels: HostArray, weights: HostArray, k: int
) -> HostArray:
    """(k, d, levels): the weight of each code, by cluster and column."""
    d = rows.shape[1]
    width = metric.levels + 1
    counts = np.zeros(k * d * width)
    step = max(1, max(_BLOCK, k * d * width) // d)
    for part in (slice(first, first + step) for first in range(0, len(rows), step)):
        cells = (labels[part, None].astype(np.int64) * d + np.arange(d)) * width + 1
        cells += codes(rows[part], metric)
        counts += np.bincount(cells.ravel(), weights[part].repeat(d), counts.size)
    return counts.reshape(k, d, width)[..., 1:]


def elected(counts: HostArray, metric: Metric, otherwise: HostArray | int) -> HostArray:
    """(..., d): the code that each column's counts vote for."""
    total = counts.sum(axis=-1)
    if metric.center == "median":
        counts = 2 * counts.cumsum(axis=-1) >= total[..., None]
    return np.where(total > 0, counts.argmax(axis=-1), otherwise).astype(metric.code_type)


class CountedRuns(Runs):
    """Runs on one shard whose `Totals.sums` are counts, (A, k, d, levels)."""

    def __init__(self, data: Data, rows: Array, n_runs: int, k: int, weights: Array | None) -> None:
        self._data = data
        self._rows = to_host(rows)
        self._weights = np.ones((1, data.n)) if weights is None else to_host(weights)
        self._labels = np.full((n_runs, data.n), -1, np.int32)
        self._counts = np.zeros((n_runs, k, data.d, data.metric.levels))
        self._sizes = np.zeros((n_runs, k))

    def assign(self, centers: Array, active: HostArray) -> Totals:
        return self._adopt(to_host(self._data.nearest(centers)), active)

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        labels = self._labels[active]
        moving = clusters >= 0
        labels[np.nonzero(moving)[0], rows[moving]] = clusters[moving]
        return self._adopt(labels, active)

    def labels(self, active: HostArray) -> Array:
        return self._data.xp.asarray(self._labels[active], device=self._data.device)

    def _adopt(self, labels: HostArray, active: HostArray) -> Totals:
        k = self._sizes.shape[1]
        moved = labels != self._labels[active]
        for run, new, n_moved in zip(active, labels, moved, strict=True):
            old = self._labels[run]
            for sign, side, rows in ((1, new, n_moved), (-1, old, n_moved & (old >= 0))):
                if rows.any():
                    w = sign * self._weights[run % len(self._weights), rows]
                    self._counts[run] += counted(
                        self._rows[rows], self._data.metric, side[rows], w, k
                    )
                    self._sizes[run] += np.bincount(side[rows], w, k)
        self._labels[active] = labels
        return Totals(
            sums=self._counts[active], weights=self._sizes[active], moved=moved.sum(axis=1)
        )
