"""One run whose assignment step keeps the sizes within their limits."""

import numpy as np

from kstable.backend import Array, Data, HostArray, Runs, Totals, to_host
from kstable.engine.sizes._limits import SizeLimits
from kstable.engine.sizes._prices import Borders, imbalance, improved, levelled, reach
from kstable.engine.sizes._transport import transported

_FIRST_SAMPLE_ROWS = 4  # for each cluster; samples then grow fourfold
_LAST_SAMPLE_ROWS = 16
_MOST_PASSES = 12  # that improve the estimate of the prices
_FEW_ENOUGH = 4  # rows out of place for each cluster, from which the exact solver is the quicker
_SPARE_CANDIDATES = 12  # rows of each cluster, beyond those that it must lose
_TIE_BREAK = 2.0**-36  # of a cost: far above its rounding, and within the passes' margins


class LimitedRuns(Runs):
    """The backend's own run keeps the labels and the totals."""

    def __init__(self, data: Data, runs: Runs, limits: SizeLimits) -> None:
        self._data = data
        self._runs = runs
        self._limits = limits
        self._prices: HostArray | None = None
        self._has_labels = False

    def move(self, active: HostArray, rows: HostArray, clusters: HostArray) -> Totals:
        return self._runs.move(active, rows, clusters)

    def labels(self, active: HostArray) -> Array:
        return self._runs.labels(active)

    def assign(self, centers: Array, active: HostArray) -> Totals:
        prices, borders = self._estimate(centers)
        labels, self._prices = self._settled(centers, prices, borders)
        if self._has_labels:
            rows = (labels != to_host(self.labels(active))[0]).nonzero()[0]
        else:
            rows = np.arange(labels.size)
            self._has_labels = True
        return self.move(active, rows[None], labels[None, rows])

    def _borders(self, centers: Array, prices: HostArray) -> Borders:
        return Borders(*self._data._two_cheapest(centers, prices))

    def _estimate(self, centers: Array) -> tuple[HostArray, Borders]:
        """Prices that leave few rows out of place, and the pass that was made with them."""
        k = centers.shape[1]
        has_sampled = self._prices is None
        trial = self._from_samples(centers) if self._prices is None else self._prices
        least = np.inf
        for _ in range(_MOST_PASSES):
            found = self._borders(centers, trial)
            sizes = np.bincount(found.best, minlength=k)
            if (left := imbalance(sizes, trial, self._limits)) < least:
                least = left
                prices = trial
                borders = found
                if left <= _FEW_ENOUGH * k:
                    break
                trial = improved(prices, borders, sizes, self._limits)
            else:
                trial = (trial + prices) / 2
            if trial is prices:  # Newton's method is stuck
                if has_sampled or least < self._data.n / _LAST_SAMPLE_ROWS**0.5:
                    break
                has_sampled = True
                trial = self._from_samples(centers)
        return prices, borders

    def _from_samples(self, centers: Array) -> HostArray:
        """The exact prices of a few rows."""
        n = self._data.n
        k = centers.shape[1]
        prices = np.zeros(k)
        size = _FIRST_SAMPLE_ROWS * k
        while size <= min(_LAST_SAMPLE_ROWS * k, n // 4):
            rows = np.sort(np.random.default_rng(size).choice(n, size, replace=False))
            costs = self._costs(centers, self._values(rows), rows)
            _, prices = transported(costs, np.ones(size), self._limits.scaled(size / n), prices)
            size *= 4
        return levelled(prices, self._limits, n)

    def _settled(
        self, centers: Array, prices: HostArray, borders: Borders
    ) -> tuple[HostArray, HostArray]:
        """The optimal labels, and their prices.

        The rows near a border are solved for, and the others keep their cheapest cluster. That is
        optimal once the new prices leave all those others where they are.
        """
        k = prices.size
        is_candidate = np.zeros(self._data.n, bool)
        spare = _SPARE_CANDIDATES
        while True:
            sizes = np.bincount(borders.best, minlength=k)
            excess = sizes - self._limits.targets(sizes, prices)
            quotas = 2 * excess.clip(0) + 2 * int(np.abs(excess).sum()) // k + spare
            widths = reach(borders.best, borders.gaps, quotas)
            is_candidate |= borders.gaps < widths[borders.best]
            rows = is_candidate.nonzero()[0]
            fixed = sizes - np.bincount(borders.best[rows], minlength=k)
            left = SizeLimits(
                least=(self._limits.least - fixed).clip(0), most=self._limits.most - fixed
            )
            spare *= 2
            if left.least.sum() > rows.size or left.most.min() < 0:
                continue
            goals, solved = self._solved(centers, rows, left, prices)
            labels = borders.best.copy()
            labels[rows] = goals
            # A row that is no candidate has a gap of at least its cluster's width.
            change = solved - prices
            if ((change - change.min() < widths) | (fixed == 0)).all():
                return labels, solved
            prices = solved
            borders = self._borders(centers, prices)
            doubtful = ((borders.best != labels) | (borders.gaps == 0)) & ~is_candidate
            if not doubtful.any():
                return labels, prices
            if np.count_nonzero(doubtful) <= rows.size:
                is_candidate |= doubtful

    def _solved(
        self, centers: Array, rows: HostArray, limits: SizeLimits, prices: HostArray
    ) -> tuple[HostArray, HostArray]:
        """Those rows' labels, and the prices. Equal rows are one kind, dealt out in order."""
        values = self._values(rows)
        keys = values.view(np.dtype((np.void, values.shape[1] * values.itemsize))).ravel()
        _, firsts, kinds, counts = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        flows, prices = transported(
            self._costs(centers, values[firsts], rows[firsts]), counts, limits, prices
        )
        cells = flows.T.nonzero()
        labels = np.empty(rows.size, np.int32)
        labels[kinds.argsort(kind="stable")] = cells[1].repeat(flows.T[cells])
        return labels, prices

    def _values(self, rows: HostArray) -> HostArray:
        return np.ascontiguousarray(to_host(self._data.take(rows)), np.float64)

    def _costs(self, centers: Array, values: HostArray, numbers: HostArray) -> HostArray:
        """(m, k) squared distances, each raised by a trace that its row and its cluster decide.

        So there is one optimum, which every backend finds, and a free tie goes to the lowest label.
        """
        from scipy.spatial.distance import cdist

        k = centers.shape[1]
        costs = cdist(values, to_host(centers)[0].astype(np.float64), "sqeuclidean")
        costs *= 1 + (np.arange(k) + _scrambled(numbers[:, None] * k + np.arange(k))) * (
            _TIE_BREAK / k
        )
        return np.asarray(costs)


def _scrambled(numbers: HostArray) -> HostArray:
    """Numbers from 0 to 1 that look random, by two rounds of multiplying and shifting."""
    golden = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * golden
    bits = (bits ^ bits >> np.uint64(29)) * golden
    return np.asarray((bits >> np.uint64(11)) * 2.0**-53)
