"""Hartigan's moves, against trying every move."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.cluster import KMeans

import kstable as ks


def sum_of_squares(X, labels, weights):
    members = (labels == j for j in np.unique(labels[weights > 0]))
    return sum(
        weights[m] @ ((X[m] - np.average(X[m], axis=0, weights=weights[m])) ** 2).sum(axis=1)
        for m in members
    )


def best_single_move(X, labels, k, weights):
    """The lowest sum of squares, added up anew, after any one row has changed cluster."""
    moves = (np.where(np.arange(len(X)) == row, j, labels) for row, j in np.ndindex(len(X), k))
    return min(sum_of_squares(X, moved, weights) for moved in moves)


@pytest.mark.filterwarnings("ignore:found .* clusters")
@pytest.mark.parametrize("backend", ["cpu", "portable"])
@settings(max_examples=40)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 9, 100]), st.integers(2, 5), st.booleans())
def test_no_single_move_lowers_the_sum_of_squares(backend, seed, d, k, whole):
    rng = np.random.default_rng(seed)
    X = rng.integers(4, size=(24, d)) + 0.0 if whole else rng.normal(size=(24, d))
    weights = [np.ones(24), rng.random(24) ** 3, np.append(1.0, rng.integers(4, size=23))][seed % 3]
    fit = ks.kmeans(X, k, n_init=1, sample_weight=weights, rng=seed, backend=backend)
    assert fit.inertia == pytest.approx(sum_of_squares(X, fit.labels, weights), 1e-12, 1e-20)
    assert best_single_move(X, fit.labels, k, weights) >= fit.inertia * (1 - 1e-12) - 1e-20


def test_a_move_that_lloyd_cannot_see(backend):
    X, init = [[0.0], [2.0], [3.2]], [[1.0], [3.2]]
    assert ks.kmeans(X, 2, init=init, algorithm="lloyd", backend=backend).inertia == 2
    assert ks.kmeans(X, 2, init=init, backend=backend).inertia == pytest.approx(0.72)
    model = ks.KMeans(2, init=np.array(init), algorithm="hartigan", backend=backend).fit(X)
    assert_array_equal(model.labels_, [0, 1, 1])


@pytest.mark.parametrize("seed", range(3))
def test_faint_groups_in_a_wide_table_are_recovered(seed):
    rng, truth = np.random.default_rng(seed), np.arange(120) % 6
    X = rng.uniform(-0.4, 0.4, (6, 2000))[truth] + rng.normal(size=(120, 2000))
    assert ks.ari(ks.kmeans(X, 6, rng=seed), truth) == 1
    assert ks.ari(KMeans(6, n_init=10, random_state=seed).fit_predict(X), truth) < 0.8
