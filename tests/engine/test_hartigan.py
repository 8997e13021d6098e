"""Hartigan's moves, against trying every move."""

from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.cluster import KMeans

import kstable as ks
from kstable.backend import Metric, Totals
from tests.support import cpu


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


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 6]), st.sampled_from([3, 40, 150]))
def test_keys_miss_no_move_in_many_rounds_among_small_clusters(seed, d, k):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(3, size=(2500, d))
    weights = [None, rng.random(len(X)), rng.integers(3, size=len(X))][seed % 3]
    fit, expected = (
        ks.kmeans(X, k, n_init=3, init="random", sample_weight=weights, rng=seed, backend=backend)
        for backend in (cpu(bounds="hamerly"), cpu(bounds="none"))
    )
    assert_array_equal(fit.labels, expected.labels)
    assert_array_equal(fit.centers, expected.centers)


def gaining_rows(X, labels, centers, sizes):
    squares = ((X[:, None] - centers) ** 2).sum(axis=2)
    own = np.arange(len(X)), labels
    savings = squares[own] * sizes[labels] / (sizes[labels] - 1)
    squares[own] = np.inf
    return {*np.flatnonzero((squares * sizes / (sizes + 1)).min(axis=1) < savings)}


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([4, 60, 1500]), st.sampled_from([0.03, 0.5]))
def test_keys_miss_no_candidate_while_weights_change_and_centres_stay(seed, size, change):
    """Such totals are made up, so that no step of a centre covers for a wrong key."""
    rng = np.random.default_rng(seed)
    X = rng.random((20_000, 2))
    centers = rng.random((4, 2))
    sizes = np.full(4, float(size))
    run = np.array([0])
    with closing(cpu(bounds="hamerly").load(X, metric=Metric(), n_threads=1)) as data:
        runs = data.start(1, 4, None)
        runs.assign(centers[None], run)
        moves = data.hartigan(runs, None)
        for _ in range(12):
            if rng.random() < 0.2:  # Lloyd's passes leave plain keys
                runs.assign(centers[None, ::-1], run)
                runs.assign(centers[None], run)
            sizes = np.maximum(sizes * np.exp(change * rng.normal(size=4)), 2)
            totals = Totals((centers * sizes[:, None])[None], sizes[None], np.zeros(1))
            found = {*moves.candidates(totals, run)[0][0]}
            expected = gaining_rows(X, runs.labels(run)[0], centers, sizes)
            assert expected <= found
            assert len(found) <= len(expected) + 200
