"""Against scikit-learn and R."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import datasets
from sklearn.cluster import KMeans

import kstable as ks
from asv_bench.benchmarks import tables
from kstable.testing._subject import blobs
from tests import support


@pytest.mark.slow
def test_fashion_mnist_in_float32_is_scikit_learn_s_in_float64():
    try:
        X = tables.fashion_mnist(np.float32)
    except NotImplementedError as reason:
        support.missing(f"Fashion-MNIST: {reason}")
    init = X[::1093][:64]
    fit = ks.kmeans(X, 64, init=init, algorithm="lloyd")
    peer = KMeans(64, init=init.astype(float), n_init=1, tol=0, algorithm="elkan")
    peer.fit(X.astype(float))
    assert fit.n_iter == peer.n_iter_ == 114
    assert_array_equal(fit.labels, peer.labels_)
    assert_allclose(fit.inertia, peer.inertia_, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("load", [datasets.load_wine, datasets.load_breast_cancer])
def test_r_s_lloyd_gives_the_same_result(load, backend, tmp_path):
    X = load().data
    code = """f <- kmeans(X, init, iter.max = 300, algorithm = 'Lloyd')
        cat(f$iter, f$tot.withinss, f$cluster - 1, t(f$centers))"""
    printed = support.r(code, tmp_path, X=X, init=X[:140:20])
    fit = ks.kmeans(X, 7, init=X[:140:20], algorithm="lloyd", backend=backend)
    assert_allclose([fit.n_iter, fit.inertia, *fit.labels, *fit.centers.ravel()], printed, 1e-12)


@pytest.mark.parametrize("tol", [0, 1e-4, 1e-2, 10])
@pytest.mark.parametrize("weighted", [False, True])
def test_tol_stops_where_scikit_learn_stops(tol, weighted, backend):
    X = blobs(3000, 4, 9) * [1, 2, 3, 4]
    weights = np.random.default_rng(0).random(3000) if weighted else None
    options = {"init": X[:9], "n_init": 1, "tol": tol, "algorithm": "lloyd"}
    fit = ks.kmeans(X, 9, sample_weight=weights, backend=backend, **options)
    peer = KMeans(9, **options).fit(X, sample_weight=weights)
    assert (fit.n_iter, fit.converged) == (peer.n_iter_, True)
    assert_array_equal(fit.labels, peer.labels_)
    assert_allclose(fit.inertia, peer.inertia_, rtol=1e-12)
