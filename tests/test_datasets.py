"""Each generator has the moments that it claims."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks


@pytest.mark.parametrize("name", ks.datasets.__all__)
def test_a_seed_decides_the_table(name):
    a, b, c = (getattr(ks.datasets, name)(rng=seed)[0] for seed in (1, 1, 2))
    assert_array_equal(a, b)
    assert not np.array_equal(a, c)


def test_microarray():
    X, labels = ks.datasets.microarray(2000, 400, 4, between=9, within=0.25, correlated=0.2, rng=0)
    means = X.mean(axis=1)
    levels = np.array([means[labels == j].mean() for j in range(4)])
    assert_allclose(np.diff(levels), np.diff(levels).mean(), rtol=0.05)
    assert_allclose(
        [levels.var(), (means - levels[labels]).var(), X.var(1).mean()], [9, 0.25, 1], 0.1
    )
    first, second = np.nonzero(np.triu(np.abs(np.corrcoef(X)) > 0.5, 1))
    assert_array_equal(labels[first], labels[second])
    assert 75 < first.size < 125  # half of the 200 pairs


def test_the_mixture_overlaps_but_for_one_cluster():
    X, labels = ks.datasets.overlapping_mixture(20_000, rng=0)
    centers = np.array([X[labels == j].mean(axis=0) for j in range(10)])
    nearest = ((X[:, None] - centers) ** 2).sum(axis=2).argmin(axis=1)
    assert 0.85 < np.mean(nearest == labels) < 0.98
    assert_array_equal(nearest == 9, labels == 9)
    assert np.bincount(labels)[[0, 9]].tolist() == [3200, 1200]
    assert_allclose(np.corrcoef(X[labels == 0].T)[0, 1], 0.5, atol=0.05)


def test_genotypes_have_their_fst_by_hudson_s_estimator():
    G, labels = ks.datasets.genotypes(200, 20_000, 2, fst=0.15, rng=0)
    p, q = (G[labels == j].mean(axis=0) / 2 for j in range(2))
    between = (p - q) ** 2 - (p * (1 - p) + q * (1 - q)) / 199
    assert_allclose(between.sum() / (p * (1 - q) + q * (1 - p)).sum(), 0.15, atol=0.005)
    assert_allclose(np.mean(ks.datasets.genotypes(missing=0.03, rng=0)[0] == -1), 0.03, atol=1e-3)
