"""One run whose assignment step keeps the sizes within their limits."""

import numpy as np

from kstable.backend import Array, Data, HostArray, Runs, Totals, to_host
from kstable.engine.sizes._costs import Costs
from kstable.engine.sizes._limits import SizeLimits
from kstable.engine.sizes._prices import Borders, imbalance, improved, levelled, reach
from kstable.engine.sizes._transport import transported

_FIRST_SAMPLE_ROWS = 4  # for each cluster; samples then grow fourfold
_LAST_WHOLE_ROWS = 16  # up to which a sample is solved for whole
_SAMPLE_IMBALANCE = 1 / 3  # of the rows: about what those samples' prices leave out of place
_PATIENCE = 4  # slow steps of Newton's method, or shortenings of one step
_SLOW = 0.8  # the share of the imbalance that a slow step leaves
_FEW_ENOUGH = 2  # rows out of place for each cluster, from which the exact solver is the quicker
_AFFORDABLE = 12  # and up to which it is quicker than beginning again
_SPARE_CANDIDATES = 12  # rows of each cluster, beyond those that it must lose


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
        labels, self._prices = self._settled(centers, prices, borders, self._limits)
        if self._has_labels:
            rows = (labels != to_host(self.labels(active))[0]).nonzero()[0]
        else:
            rows = np.arange(labels.size)
            self._has_labels = True
        return self.move(active, rows[None], labels[None, rows])

    def _borders(self, centers: Array, prices: HostArray, rows: HostArray | None = None) -> Borders:
        found = Borders(*self._data._two_cheapest(centers, prices))
        return found if rows is None else found.some(rows)

    def _estimate(self, centers: Array) -> tuple[HostArray, Borders]:
        """Prices that leave few rows out of place, and the pass that was made with them.

        Newton's method goes on from the last prices. Where it fails, it begins again from the exact
        prices of ever larger samples.
        """
        n = self._data.n
        k = centers.shape[1]
        if self._prices is not None:
            left, prices, borders = self._by_newton(centers, self._prices, n * _SAMPLE_IMBALANCE)
            if left <= _AFFORDABLE * k:
                return prices, borders
        prices = np.zeros(k)
        size = _FIRST_SAMPLE_ROWS * k
        while size <= n // 2:
            rows = np.sort(np.random.default_rng(size).choice(n, size, replace=False))
            limits = self._limits.scaled(size / n)
            if size <= _LAST_WHOLE_ROWS * k:
                costs = self._costs(centers, self._values(rows), rows)
                _, prices = transported(costs, np.ones(size, np.int64), limits, prices)
            else:
                _, prices = self._settled(
                    centers, prices, self._borders(centers, prices, rows), limits, rows
                )
            if size >= _LAST_WHOLE_ROWS * k:
                left, found, borders = self._by_newton(centers, levelled(prices, self._limits, n))
                if left <= _AFFORDABLE * k:
                    return found, borders
            size *= 4
        return self._by_newton(centers, levelled(prices, self._limits, n))[1:]

    def _by_newton(
        self, centers: Array, prices: HostArray, hopeless: float = np.inf
    ) -> tuple[int, HostArray, Borders]:
        """The least imbalance that it reaches, with its prices and their pass."""
        k = prices.size
        borders = self._borders(centers, prices)
        sizes = np.bincount(borders.best, minlength=k)
        least = imbalance(sizes, prices, self._limits)
        slow_steps = 0
        while _FEW_ENOUGH * k < least < hopeless and slow_steps < _PATIENCE:
            trial = improved(prices, borders, sizes, self._limits)
            if trial is prices:
                break
            for _ in range(_PATIENCE):
                found = self._borders(centers, trial)
                trial_sizes = np.bincount(found.best, minlength=k)
                if (left := imbalance(trial_sizes, trial, self._limits)) < least:
                    break
                trial = prices + (trial - prices) / 3
            else:
                break
            slow_steps += left > least * _SLOW
            least = left
            prices = trial
            borders = found
            sizes = trial_sizes
        return least, prices, borders

    def _settled(
        self,
        centers: Array,
        prices: HostArray,
        borders: Borders,
        limits: SizeLimits,
        sample: HostArray | None = None,
    ) -> tuple[HostArray, HostArray]:
        """The optimal labels of all rows or of a ``sample``, and their prices.

        The rows near a border are solved for, and the others keep their cheapest cluster. That is
        optimal once the new prices leave all those others where they are.
        """
        k = prices.size
        is_candidate = np.zeros(borders.gaps.size, bool)
        spare = _SPARE_CANDIDATES
        while True:
            sizes = np.bincount(borders.best, minlength=k)
            excess = sizes - limits.targets(sizes, prices)
            quotas = 2 * excess.clip(0) + 2 * int(np.abs(excess).sum()) // k + spare
            widths = reach(borders.best, borders.gaps, quotas)
            is_candidate |= borders.gaps < widths[borders.best]
            rows = is_candidate.nonzero()[0]
            fixed = sizes - np.bincount(borders.best[rows], minlength=k)
            left = SizeLimits(least=(limits.least - fixed).clip(0), most=limits.most - fixed)
            spare *= 2
            if left.least.sum() > rows.size or left.most.min() < 0:
                continue
            goals, solved = self._solved(
                centers, rows if sample is None else sample[rows], left, prices
            )
            labels = borders.best.copy()
            labels[rows] = goals
            # A row that is no candidate has a gap of at least its cluster's width.
            change = solved - prices
            if ((change - change.min() < widths) | (fixed == 0)).all():
                return labels, solved
            prices = solved
            borders = self._borders(centers, prices, sample)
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
        dealt, prices = transported(
            self._costs(centers, values[firsts], rows[firsts]), counts, limits, prices
        )
        labels = np.empty(rows.size, np.int32)
        labels[kinds.argsort(kind="stable")] = dealt
        return labels, prices

    def _values(self, rows: HostArray) -> HostArray:
        return np.ascontiguousarray(to_host(self._data.take(rows)), np.float64)

    def _costs(self, centers: Array, values: HostArray, numbers: HostArray) -> Costs:
        return Costs(values, numbers, to_host(centers)[0].astype(np.float64))
