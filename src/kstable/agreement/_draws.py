"""Labelings that owe nothing to the data."""

import math

import numpy as np

from kstable.backend import HostArray


def random_labels(n: int, k: int, stream: np.random.Generator) -> HostArray:
    """Each cluster gets one random row, and every other row a uniform label."""
    labels = stream.integers(k, size=n)
    labels[stream.choice(n, k, replace=False)] = np.arange(k)
    return labels


def random_partition(n: int, k: int, stream: np.random.Generator) -> HostArray:
    """Uniform over the partitions into k clusters.

    Each of them is k! labelings that use every label, so it is enough to be uniform over those.
    """
    if k * (1 - 1 / k) ** n > 0.5:  # the expected number of labels that a free draw would miss
        return stream.permutation(np.repeat(np.arange(k), _sizes(n, k, stream)))
    while True:
        labels = stream.integers(k, size=n)
        if np.bincount(labels, minlength=k).all():
            return labels


def _sizes(n: int, k: int, stream: np.random.Generator) -> HostArray:
    """The clusters' sizes, whose probability is in proportion to 1 / (s1! s2! ...).

    So is that of positive Poisson counts that happen to add up to n, at any rate.
    """
    rate = n / k - 1
    for _ in range(50):  # towards the rate at which they add up to n on average
        rate = -n / k * math.expm1(-rate)
    sizes = np.arange(1, min(n - k + 1, 150) + 1)  # the rate is under ln 2k: larger ones underflow
    odds = np.cumprod(np.append(1, rate / sizes[1:]))
    while True:
        tries = stream.multinomial(k, odds / odds.sum(), size=math.isqrt(n))
        if (fitting := tries[tries @ sizes == n]).size:
            return stream.permutation(np.repeat(sizes, fitting[0]))
