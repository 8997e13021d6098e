"""Swaps and sampled fits. test_promises.py holds them to what every fit promises."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import kstable as ks
from kstable.app.cli._main import main
from kstable.backend import to_host

both = pytest.mark.parametrize("algorithm", ["swap", "sampled"])


def grid(side, rows_each, seed=0):
    """Round clusters that lie 8 standard deviations apart, and their centres."""
    centers = 8.0 * np.indices((side, side)).reshape(2, -1).T
    rng = np.random.default_rng(seed)
    return rng.permutation(
        centers.repeat(rows_each, axis=0) + rng.normal(size=(side**2 * rows_each, 2))
    ), centers


def n_found(fit, centers):
    return len({*cdist(fit.centers, centers).argmin(axis=1)})


def test_swaps_find_the_clusters_that_lloyd_s_iterations_miss():
    X, centers = grid(7, 40)
    for seed in range(4):
        options = {"init": "random", "n_init": 1, "rng": seed}
        assert n_found(ks.kmeans(X, 49, **options), centers) < 49
        assert n_found(ks.kmeans(X, 49, algorithm="swap", **options), centers) == 49


def test_no_single_move_improves_a_swapped_fit():
    X = np.random.default_rng(0).normal(size=(400, 30))
    fit = ks.kmeans(X, 12, algorithm="swap", rng=0)
    sizes = np.bincount(fit.labels)
    costs = cdist(X, fit.centers, "sqeuclidean")
    home = np.arange(12) == fit.labels[:, None]
    savings = costs[home] * (sizes / np.maximum(sizes - 1, 1))[fit.labels]
    assert (np.where(home, np.inf, costs * sizes / (sizes + 1)).min(axis=1) >= savings).all()


@both
@pytest.mark.parametrize("kind", ["plain", "weights", "cosine", "ties"])
def test_backends_sparse_rows_and_threads_agree(algorithm, kind):
    rng = np.random.default_rng(0)
    X = rng.integers(1, 5, (4500, 3)) + 0.0 if kind == "ties" else grid(3, 500)[0] + 9
    options = {"algorithm": algorithm, "rng": 3, "metric": "cosine" if kind == "cosine" else None}
    options["sample_weight"] = rng.random(len(X)) ** 4 if kind == "weights" else None
    fit = ks.kmeans(X, 7, **options)
    assert ks.kmeans(X, 7, n_threads=1, **options).centers.tobytes() == fit.centers.tobytes()
    assert_array_equal(ks.kmeans(X, 7, backend="portable", **options).labels, fit.labels)
    assert_array_equal(ks.kmeans(csr_array(X), 7, **options).labels, fit.labels)


@both
def test_a_dask_array_gets_the_same_labels(algorithm):
    X = grid(2, 1200)[0]
    lazy = ks.kmeans(da.from_array(X, (2500, 2)), 4, algorithm=algorithm, init="random", rng=0)
    fit = ks.kmeans(X, 4, algorithm=algorithm, init="random", rng=0)
    assert_array_equal(to_host(lazy.labels), fit.labels)
    assert_allclose(lazy.inertia, fit.inertia)


def test_a_sampled_fit_is_nearly_as_good_and_says_what_it_is(tmp_path):
    X, centers = grid(3, 8000)
    fit = ks.kmeans(X, 9, algorithm="sampled", rng=0)
    costs = cdist(X, fit.centers, "sqeuclidean")
    assert_array_equal(fit.labels, costs.argmin(axis=1))
    assert_allclose(fit.inertia, costs.min(axis=1).sum())
    assert fit.inertia < 1.005 * ks.kmeans(X, 9, init=centers).inertia
    assert not fit.converged
    ks.save(fit, tmp_path / "fit.kstable")
    assert "from samples" in ks.load(tmp_path / "fit.kstable")._sentences()[1]


def test_a_sample_keeps_the_heavy_rows_and_none_without_weight():
    X = np.random.default_rng(0).normal(size=(30_000, 1))
    weights = np.ones(len(X))
    X[7], weights[7] = 50, 1e6
    X[:5], weights[:5] = -1e6, 0
    fit = ks.kmeans(X, 2, algorithm="sampled", sample_weight=weights, rng=0)
    assert_allclose(np.sort(fit.centers[:, 0]), [0, 50], atol=0.1)


def test_a_sample_with_too_few_different_rows_goes_on_to_all():
    X = np.zeros((100_000, 1))
    X[[5, 70_000], 0] = 1, 2
    assert ks.kmeans(X, 3, algorithm="sampled", rng=0).inertia == 0


@both
def test_few_rows_and_few_clusters(algorithm):
    X = np.array([[0.0], [0.0], [4.0], [9.0]])
    assert [ks.kmeans(X, k, algorithm=algorithm, rng=0).inertia for k in (1, 3)] == [54.75, 0]
    with pytest.warns(UserWarning, match="found 3 of 4 clusters"):
        ks.kmeans(X, 4, algorithm=algorithm, rng=0)


@both
def test_the_estimator_and_the_command_line_take_it(algorithm, tmp_path):
    X, centers = grid(3, 30)
    model = ks.KMeans(9, algorithm=algorithm, random_state=0).fit(X)
    assert cdist(centers, model.cluster_centers_).min(axis=1).max() < 1
    np.save(tmp_path / "X.npy", X)
    flags = ["-k", "9", "--algorithm", algorithm, "--seed", "1", "--out", str(tmp_path / "out")]
    assert main(["cluster", str(tmp_path / "X.npy"), *flags]) == 0
    saved = ks.load(tmp_path / "out/result.kstable")
    assert_array_equal(saved.labels, ks.kmeans(X, 9, algorithm=algorithm, rng=1).labels)
    assert "n_init=1," in saved._provenance.call
