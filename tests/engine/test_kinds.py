"""Properties of the kernels for sparse rows, gaps and mixed columns, at each vector width too."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import kstable as ks
from kstable.testing import _kinds
from tests.engine.test_exactness import cases, examples

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters")


@examples(300)
@given(cases(), st.sampled_from([0.02, 0.3, 0.9, 1]), st.sampled_from(["given", "k-means++"]))
def test_cpu_gives_sparse_rows_the_dense_fit(case, density, start):
    X, init, weights = case
    X = X * (np.random.default_rng(0).random(X.shape) < density)
    init = X[: len(init)] if start == "given" else start
    options = {"init": init, "n_init": 2, "sample_weight": weights, "max_iter": 12, "rng": 0}
    fit, expected = (ks.kmeans(own, len(case[1]), **options) for own in (sparse.csr_array(X), X))
    assert_array_equal(fit.labels, expected.labels)
    assert (fit.n_iter, fit.converged) == (expected.n_iter, expected.converged)
    assert_allclose(fit.centers, expected.centers, rtol=1e-14, atol=np.abs(X).max() * 1e-20)
    assert_allclose(fit.inertia, expected.inertia, rtol=1e-12, atol=(np.abs(X).max() * 1e-15) ** 2)
    assert_array_equal(fit.predict(sparse.csr_array(X)), fit.labels)


@st.composite
def mixed_cases(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, d = draw(st.sampled_from([9, 64, 257])), draw(st.sampled_from([2, 5, 33]))
    k = min(n, draw(st.sampled_from([1, 2, 8, 9, 17, 33, 50])))
    X = rng.normal(size=(n, d)) + rng.integers(4, size=(n, 1))
    X = X.round() if draw(st.booleans()) else X
    categorical = rng.random(d) < draw(st.sampled_from([0, 0.5, 1]))
    X = np.where(categorical, rng.integers(draw(st.sampled_from([2, 7])), size=(n, d)), X)
    X = _kinds.with_gaps(X, draw(st.sampled_from([0, 0.2, 0.8])), rng)
    weights = draw(st.sampled_from([np.ones(n), rng.integers(3, size=n) + (np.arange(n) < 1.0)]))
    return X, X[rng.integers(n, size=k)], categorical, weights


def check_prototypes(case, gamma, backend):
    X, init, categorical, weights = case
    options = {"init": init, "sample_weight": weights, "max_iter": 9, "backend": backend}
    if categorical.any():
        fit = ks.kprototypes(X, len(init), categorical=categorical, gamma=gamma, **options)
    else:
        fit = ks.kmeans(X, len(init), nan_policy="omit", algorithm="lloyd", **options)
    expected = _kinds.prototypes(X, init, categorical, gamma, weights, 9)
    assert_array_equal(fit.labels, expected.labels)
    assert_allclose(fit.centers.astype(float), expected.centers, atol=1e-13)
    assert_allclose(fit.inertia, expected.inertia, atol=1e-20)


@examples(150)
@given(mixed_cases(), st.sampled_from([0, 0.3, 4]))
def test_cpu_omits_gaps_and_counts_categories_as_plain_code_does(case, gamma):
    check_prototypes(case, gamma, "cpu")


@examples(40)
@given(mixed_cases(), st.sampled_from([0, 0.3, 4]))
def test_portable_omits_gaps_and_counts_categories_as_plain_code_does(case, gamma):
    check_prototypes(case, gamma, "portable")


@examples(45)
@given(mixed_cases(), st.sampled_from(["k-means++", "random", "huang", "cao"]))
def test_cpu_seeds_mixed_rows_as_portable_does(case, init):
    X, centers, categorical, weights = case
    options = {"categorical": categorical, "init": init, "n_init": 2, "max_iter": 3, "rng": 0}
    k, options["sample_weight"] = min(len(centers), 9), weights
    fits = [ks.kprototypes(X, k, backend=own, **options) for own in ("cpu", "portable")]
    assert_array_equal(fits[0].labels, fits[1].labels)


@examples(60)
@given(st.integers(0, 2**32), st.sampled_from([3, 40, 200]), st.sampled_from([1e-200, 1, 1e200]))
def test_cpu_is_spherical_k_means_at_any_scale(seed, d, scale):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, d)) * (rng.random((150, d)) < 0.5)
    X[:, :2] += rng.random((150, 2))  # so that no two rows have one direction
    for metric, form in (
        ("cosine", sparse.csr_array),
        ("cosine", np.array),
        ("correlation", np.array),
    ):
        fit = ks.kmeans(form(X * scale), 7, init=X[:7], metric=metric, algorithm="lloyd")
        expected = _kinds.spherical(X, X[:7], metric == "correlation", np.ones(150), 300)
        assert_array_equal(fit.labels, expected.labels)
        assert_allclose(fit.centers, expected.centers, atol=1e-14)
        assert_allclose(fit.inertia, expected.inertia)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_moves_improve_a_fit_by_angle_and_leave_it_a_fixed_point(form, backend):
    X = np.random.default_rng(0).normal(size=(60, 300))
    options = {"metric": "cosine", "init": X[:4], "backend": backend}
    fit = ks.kmeans(form(X), 4, **options)
    assert fit.inertia < ks.kmeans(X, 4, algorithm="lloyd", **options).inertia - 0.1
    again = _kinds.spherical(X, fit.centers, False, np.ones(60), 9)
    assert_array_equal(fit.labels, again.labels)
    assert_allclose(fit.centers, again.centers, atol=1e-15)


def test_cpu_forgets_outliers_that_leave_a_cluster_with_gaps():
    X = np.array([[1e40, 0], [1e20, 0], [1, 0], [2, np.nan], [3, 0]])
    fit = ks.kmeans(X, 3, init=[[0, 0], [-1e50, 0], [-2e50, 0]], nan_policy="omit")
    assert sorted(fit.centers[:, 0]) == [2, 1e20, 1e40]
