"""Tests of a cross-table for independence that stay valid for small counts."""

from collections.abc import Callable

import numpy as np

from kstable.backend import HostArray

_DRAWS = 10_000
_ENOUGH = 100  # tables; and those as extreme, after which the p-value is known
_FEWEST_EXPECTED = 5  # in every cell, for a statistic's limiting distribution to hold


def _expected(counts: HostArray) -> HostArray:
    return np.asarray(np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum())


def pearson(counts: HostArray) -> tuple[float, float]:
    """Cramér's V, and the p-value of Pearson's statistic; Fisher's for two by two."""
    from scipy import stats

    expected = _expected(counts)
    rows, columns = counts.shape

    def statistic(tables: HostArray) -> HostArray:
        return np.asarray(((tables - expected) ** 2 / expected).sum(axis=(-2, -1)))

    effect = np.sqrt(statistic(counts) / counts.sum() / (min(rows, columns) - 1))
    if counts.shape == (2, 2):
        return effect, stats.fisher_exact(counts).pvalue
    if expected.min() >= _FEWEST_EXPECTED:
        return effect, stats.chi2.sf(statistic(counts), (rows - 1) * (columns - 1))
    return effect, _by_drawing(counts, statistic)


def kruskal_wallis(codes: HostArray, values: HostArray) -> tuple[float, float]:
    """The root of the share of the ranks' variance that lies between the clusters, and its p-value.

    Where some cluster is small, the test is a permutation test on up to 32 ordered bins.
    """
    from scipy import stats

    n = codes.size
    sizes = np.bincount(codes)
    ranks = stats.rankdata(values)
    ranks -= ranks.mean()
    share = (np.bincount(codes, ranks) ** 2 / sizes).sum() / (ranks @ ranks)
    if (
        sizes.min() * (1 - np.unique(values, return_counts=True)[1].max() / n)
        >= 4 * _FEWEST_EXPECTED
    ):
        return share**0.5, stats.chi2.sf((n - 1) * share, sizes.size - 1)
    bins = np.unique((ranks + n / 2) * 32 // n, return_inverse=True)[1]
    middles = np.bincount(bins, ranks) / np.bincount(bins)
    counts = cross_table(codes, bins)
    return share**0.5, _by_drawing(
        counts, lambda drawn: ((drawn @ middles) ** 2 / sizes).sum(axis=-1)
    )


def cross_table(a: HostArray, b: HostArray) -> HostArray:
    shape = a.max() + 1, b.max() + 1
    return np.bincount(a * shape[1] + b, minlength=shape[0] * shape[1]).reshape(shape)


def _by_drawing(counts: HostArray, statistic: Callable[[HostArray], HostArray]) -> float:
    """Among random tables of the same margins, until enough are as extreme (Besag and Clifford)."""
    from scipy import stats

    tables = stats.random_table(counts.sum(axis=1), counts.sum(axis=0), seed=0)
    least = statistic(counts) * (1 - 1e-9)
    drawn = 0
    extreme = 0
    while drawn < _DRAWS and extreme < _ENOUGH:
        size = max(1, min(500, 2**20 // counts.size))
        drawn = drawn + size
        extreme = extreme + int((statistic(tables.rvs(size)) >= least).sum())
    return (extreme + 1) / (drawn + 1)


def holm(p_values: HostArray) -> HostArray:
    """Corrected for the number of tests."""
    order = np.argsort(p_values)
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(p_values[order] * np.arange(order.size, 0, -1))
    return corrected.clip(max=1)
