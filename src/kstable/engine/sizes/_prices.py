"""Estimating the prices by Newton's method. No label depends on how good the estimate is."""

from typing import NamedTuple

import numpy as np

from kstable.backend import HostArray
from kstable.engine.sizes._limits import SizeLimits

_BIN_BITS = 20  # of a float32 that are dropped, which leaves eight bins to an octave
_BINS = 256
_SPARE_ROWS = 24  # on each side of a cluster's borders, that its slope is estimated from
_UNSEEN_WIDTHS = 4  # by which two prices may part, if no row has been seen between their clusters
_NEWTON_STEPS = 6
_RIDGE = 1e-3  # of a cluster's own slope, which keeps a group of clusters from running off together


class Borders(NamedTuple):
    """Each row's two cheapest clusters under some prices, and a bound below their difference."""

    best: HostArray
    second: HostArray
    gaps: HostArray

    def some(self, rows: HostArray | slice) -> "Borders":
        return Borders(best=self.best[rows], second=self.second[rows], gaps=self.gaps[rows])


def reach(clusters: HostArray, gaps: HostArray, quotas: HostArray) -> HostArray:
    """For each cluster, about the least gap that has its quota of the rows within it, or all."""
    k = quotas.size
    top = float(gaps.max(initial=0)) or 1.0
    highest = int(np.float32(1).view(np.int32)) >> _BIN_BITS
    bins = (gaps / top).astype(np.float32).view(np.int32) >> _BIN_BITS
    bins = np.maximum(bins - (highest - _BINS + 1), 0)
    counts = np.bincount(clusters * _BINS + bins, minlength=k * _BINS).reshape(k, -1).cumsum(axis=1)
    enough = (counts >= np.minimum(quotas, counts[:, -1])[:, None]).argmax(axis=1)
    edges = (enough + highest - _BINS + 2).astype(np.int32) << _BIN_BITS
    return np.asarray(edges.view(np.float32) * np.float64(top))


def imbalance(sizes: HostArray, prices: HostArray, limits: SizeLimits) -> int:
    """About twice the number of rows that must still move."""
    return int(np.abs(sizes - limits.targets(sizes, prices)).sum())


def levelled(prices: HostArray, limits: SizeLimits, n: int) -> HostArray:
    """Adding one number to all moves no row. This is the best such, which leaves a price at 0."""
    order = np.argsort(-prices, kind="stable")
    room = limits.least.sum() + (limits.most - limits.least)[order].cumsum()
    return np.asarray(prices - prices[order[(room >= n).argmax()]])


def improved(
    prices: HostArray, borders: Borders, sizes: HostArray, limits: SizeLimits
) -> HostArray:
    """Better prices, as far as a row can only change between its two cheapest clusters."""
    k = prices.size
    n = borders.gaps.size
    excess = np.abs(sizes - limits.targets(sizes, prices))
    quotas = 2 * np.maximum(excess, excess.sum() // k) + _SPARE_ROWS  # rows also pass through
    stride = max(1, int(quotas.min()) // _SPARE_ROWS, n // 2**17)
    thinned = borders.some(slice(None, None, stride))
    wanted = -(-quotas // stride) + 2
    widths = np.maximum(
        reach(thinned.best, thinned.gaps, wanted), reach(thinned.second, thinned.gaps, wanted)
    )
    widest = np.maximum(widths[:, None], widths)
    near = borders.some((borders.gaps < 2 * widths.max()).nonzero()[0])
    pairs = near.best * k + near.second
    # A size falls with its price by the density of rows at its borders: a graph's Laplacian.
    counted = np.bincount(pairs[near.gaps < widest.ravel()[pairs]], minlength=k * k).reshape(k, k)
    densities = (counted + counted.T) / (2 * widest)
    slopes = np.diag(densities.sum(axis=1) * (1 + _RIDGE) + _RIDGE / widths) - densities

    allowed = np.where(densities > 0, widest, _UNSEEN_WIDTHS * widths.max())
    best = prices
    best_sizes = sizes
    least = imbalance(sizes, prices, limits)
    length = 1.0
    for _ in range(_NEWTON_STEPS):
        step = _newton_step(best, best_sizes, slopes, limits)
        # The slopes hold only within the widths that they were estimated from.
        overshoot = (abs(step[:, None] - step) / allowed).max()
        step /= max(overshoot, 1)
        trial = levelled(best + length * step, limits, n)
        change = trial - prices
        crossing = near.gaps < (change[:, None] - change).ravel()[pairs]
        trial_sizes = sizes + np.bincount(near.second[crossing], minlength=k)
        trial_sizes -= np.bincount(near.best[crossing], minlength=k)
        if (left := imbalance(trial_sizes, trial, limits)) < least:
            best = trial
            best_sizes = trial_sizes
            least = left
        else:
            length /= 2
        if least <= k // 2 or (abs(change[:, None] - change) > 0.9 * allowed).any():
            break
    return best


def _newton_step(
    prices: HostArray, sizes: HostArray, slopes: HostArray, limits: SizeLimits
) -> HostArray:
    """A price that would change its sign stops at 0, unless its cluster has only one size."""
    excess = sizes - limits.targets(sizes, prices)
    signs = np.sign(np.where(prices != 0, prices, excess))
    is_rigid = limits.least == limits.most
    free = (signs != 0) | is_rigid
    while True:
        step = np.where(free, 0, -prices)
        step[free] = np.linalg.solve(slopes[free][:, free], (excess - slopes @ step)[free])
        crossed = free & ~is_rigid & ((prices + step) * signs < 0)
        if not crossed.any():
            return step
        free &= ~crossed
