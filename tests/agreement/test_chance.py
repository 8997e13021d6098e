"""The nulls, against enumeration and against their paper."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import kstable as ks
from kstable.agreement._draws import random_labels, random_partition
from kstable.inputs._seed import Seed


def partition(labels):
    seen = {}
    return tuple(seen.setdefault(label, len(seen)) for label in labels)


@pytest.mark.parametrize(("n", "k"), [(6, 2), (6, 3), (6, 4), (6, 5), (5, 5), (4, 1)])
def test_every_partition_is_equally_likely(n, k):
    every = {partition(labels) for labels in product(range(k), repeat=n) if len({*labels}) == k}
    stream = np.random.default_rng(0)
    seen = Counter(partition(random_partition(n, k, stream)) for _ in range(40 * len(every)))
    assert set(seen) == every
    assert len(every) == 1 or stats.chisquare(list(seen.values())).pvalue > 0.001


def test_the_share_of_singletons_is_a_ratio_of_stirling_numbers():
    stream = np.random.default_rng(0)
    sizes = [np.bincount(random_partition(90, 40, stream)) for _ in range(2000)]
    alone = special.stirling2(89, 39, exact=True) / special.stirling2(90, 40, exact=True)
    assert_allclose(np.equal(sizes, 1).sum() / (2000 * 90), alone, rtol=0.02)


@pytest.mark.parametrize("draw", [random_labels, random_partition])
@pytest.mark.parametrize("k", [2, 20_000, 99_990])
def test_a_hundred_thousand_rows(draw, k):
    labels = draw(100_000, k, np.random.default_rng(0))
    assert (labels.size, np.unique(labels).tolist()) == (100_000, list(range(k)))


@pytest.mark.parametrize("index", ["mca", "cramers_v", "ari"])
def test_prototypes_are_rows_and_one_assignment(index, backend):
    X = np.random.default_rng(0).normal(size=(40, 3))
    centers = (X[Seed.of(1)(draw).choice(40, 4, replace=False)] for draw in range(5))
    labels = [((X[:, None] - own) ** 2).sum(axis=2).argmin(axis=1) for own in centers]
    expected = [getattr(ks, index)(a, b) for i, a in enumerate(labels) for b in labels[i + 1 :]]
    found = ks.chance_baseline(X, 4, index=index, n_draws=5, rng=1, backend=backend)
    assert_allclose(found.values, expected, atol=1e-14)
    assert_allclose(found.correct([found.mean, 1]), [0, 1])
    assert np.median(found) == found.median >= found.floor


def test_the_paper_s_four_curves_lie_in_order():
    X, nulls = np.arange(50.0)[:, None], ("label", "partition", "prototype")
    found = [
        [ks.chance_baseline(X, k, null=null, n_draws=60, rng=k) for null in nulls]
        for k in range(1, 51, 7)
    ]
    curves = np.array([[own[0].floor, *(baseline.mean for baseline in own)] for own in found])
    assert_array_equal(curves[0], 1)
    floor, label, uniform, prototype = curves[1:6].T
    assert (floor < np.minimum(label, uniform)).all()
    assert (np.maximum(label, uniform) < prototype).all()
    assert_allclose(label, uniform, atol=0.02)  # docs/stability.md says which is the lower
    assert found[0][0].correct(1.0) == 0


def test_bad_options():
    with pytest.raises(ValueError, match="n_draws must be at least 2"):
        ks.chance_baseline(9, 2, null="label", n_draws=1)
    with pytest.raises(ValueError, match="two-dimensional"):
        ks.chance_baseline(9, 2)
