"""Properties against plain float64 code. tests/cpu runs this file again at each vector width."""

import os
import warnings
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.testing import CategoricalConformance, _reference
from kstable.testing._categories import groups
from tests.support import compact, cpu

pytestmark = pytest.mark.filterwarnings("ignore:found .* clusters", "ignore:.* have no calls")

# Other widths get one type and a third of the examples.
QUICK = bool(os.environ.get("KSTABLE_TEST_WIDTH"))
DTYPES = [np.float32] if QUICK else [np.float32, np.float64]
KINDS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "small integers": lambda rng, shape: rng.integers(3, size=shape),
    "one decimal": lambda rng, shape: rng.normal(size=shape).round(1),
    "duplicates": lambda rng, shape: rng.normal(size=(9, shape[1]))[rng.integers(9, size=shape[0])],
    "near ties": lambda rng, shape: rng.integers(2, size=shape) + rng.normal(size=shape) * 1e-7,
    "outliers": lambda rng, shape: rng.standard_cauchy(size=shape) ** 3,
    "uneven columns": lambda rng, shape: rng.normal(size=shape) * np.logspace(4, -4, shape[1]),
    "groups": lambda rng, shape: rng.normal(size=shape) + rng.integers(5, size=(shape[0], 1)),
}


def examples(count):
    return settings(max_examples=count // 3 if QUICK else count)


@st.composite
def cases(draw, widths=(1, 2, 3, 7, 8, 9, 16, 17, 31, 33, 64, 65, 97, 130)):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([1, 2, 15, 63, 64, 65, 129, 257, 700]))
    d = draw(st.sampled_from(widths))
    k = min(n, draw(st.sampled_from([1, 2, 3, 4, 5, 8, 15, 17, 33, 66])))
    X = KINDS[draw(st.sampled_from(list(KINDS)))](rng, (n, d))
    X = (X + draw(st.sampled_from([0, 0, 1e3, 1e6]))) * draw(st.sampled_from([1, 1, 1e-12, 1e12]))
    X = X.astype(draw(st.sampled_from(DTYPES)))
    weights = draw(st.sampled_from([None, rng.integers(3, size=n) + 0.0, rng.random(n) ** 8]))
    if weights is not None:
        weights[0] = 1
    return X, X[rng.choice(n, k, replace=False)], weights


def check_lloyd(case, backend):
    X, init, weights = case
    options = {"sample_weight": weights, "max_iter": 30, "algorithm": "lloyd", "backend": backend}
    fit = ks.kmeans(X, len(init), init=init, **options)
    expected = _reference.lloyd(X, init, weights, 30)
    assert_array_equal(fit.labels, expected.labels)
    assert fit.n_iter == expected.n_iter
    assert_allclose(fit.centers, expected.centers, rtol=1e-14, atol=np.abs(X).max() * 1e-20)
    assert_array_equal(fit.predict(X), fit.labels)


@examples(300)
@given(cases())
def test_cpu_is_float64_lloyd(case):
    check_lloyd(case, cpu())


@examples(200)
@given(cases())
def test_cpu_is_float64_lloyd_through_its_compact_copies(case):
    check_lloyd(case, cpu(**compact(True)))


@examples(150)
@given(cases(), st.booleans())
def test_cpu_is_float64_lloyd_with_a_bound_for_each_centre(case, copied):
    check_lloyd(case, cpu(bounds="elkan", **compact(copied)))


@examples(90)
@given(cases(widths=(3, 48, 129, 256, 257, 513)), st.booleans())
def test_cpu_is_float64_lloyd_when_it_scores_along_the_rows(case, copied):
    check_lloyd(case, cpu(bounds="hamerly", rowwise_up_to=66, **compact(copied)))


@examples(150)
@given(cases())
def test_portable_is_float64_lloyd(case):
    check_lloyd(case, "portable")


@examples(90)
@given(cases(), st.sampled_from(["k-means++", "random"]))
def test_cpu_seeds_and_restarts_as_portable_does(case, init):
    X, centers, weights = case
    options = {"init": init, "n_init": 3, "max_iter": 5, "sample_weight": weights, "rng": 1}
    with warnings.catch_warnings(action="ignore"):
        fits = [ks.kmeans(X, len(centers), backend=b, **options) for b in (cpu(), "portable")]
    assert_array_equal(fits[0].labels, fits[1].labels)


def check_hartigan(case, backend):
    X, init, weights = case
    options = {"init": init, "sample_weight": weights, "max_iter": 12}
    fit, expected = (ks.kmeans(X, len(init), backend=b, **options) for b in (backend, "portable"))
    assert_array_equal(fit.labels, expected.labels)
    assert (fit.n_iter, fit.converged) == (expected.n_iter, expected.converged)
    assert_array_equal(fit.predict(X), fit.labels)


@examples(120)
@given(cases(), st.sampled_from(["none", "hamerly", "elkan", "yinyang"]), st.booleans())
def test_cpu_moves_rows_as_portable_does(case, bounds, copied):
    check_hartigan(case, cpu(bounds=bounds, **compact(copied and not QUICK)))


@examples(120)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(1, 1), (9, 63), (300, 3), (40, 64), (33, 129), (17, 513), (9, 17_000)]),
    st.sampled_from([("asd", "median", 3), ("asd", "mode", 3), ("matching", "mode", None)]),
    st.sampled_from([0, 0.1, 0.9]),
    st.booleans(),
)
def test_cpu_counts_as_plain_code_does(seed, shape, kind, gaps, remembered):
    rng = np.random.default_rng(seed)
    metric, center, levels = kind
    k = min(shape[0], rng.integers(1, 6))
    X = groups(*shape, k, levels or rng.choice([1, 2, 3, 4, 5, 17]), gaps, seed)
    X[0] = 0
    weights = [None, rng.integers(1, 4, len(X)), rng.integers(1, 2**30, len(X))][seed % 3]
    checks = CategoricalConformance()
    checks.backend = cpu(remembered=remembered, by_columns=True, centers_before_columns=seed % 9)
    options = {"metric": metric, "center": center, "missing": -1, "max_iter": 5}
    checks._check_modes(X, X[rng.integers(len(X), size=k)], weights, **options)


@examples(40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(2, 9), (64, 5), (65, 64), (256, 130), (257, 700), (600, 63), (3, 40_000)]),
    st.sampled_from([0, 0.1, 0.9]),
)
def test_distances_by_columns_are_the_sums_of_differences(seed, shape, gaps):
    rng = np.random.default_rng(seed)
    G = groups(*shape, 2, 3, gaps, seed)
    G[0] = 0
    centers = np.stack([G[0], G[0] + 2, *rng.integers(3, size=(3, shape[1]))])
    expected = np.where(G < 0, 0, np.abs(G - centers[:, None])).sum(axis=2)
    metric = ks.kmodes(G[:1], 1, metric="asd")._coding.metric
    backend = cpu(remembered=True, by_columns=True, centers_before_columns=0)
    with closing(backend.load(G, metric=metric, n_threads=2)) as data:
        found = data.distances(data.pack(centers[:, None]), np.zeros(expected.shape, np.int32))
        assert "_columns" in vars(data._memory)
    assert_array_equal(found, expected)


@examples(40)
@given(
    st.integers(0, 2**32),
    st.sampled_from([(30, 4), (50, 70), (24, 9000)]),
    st.sampled_from([0, 0.2]),
    st.sampled_from([1, 2, 3, 300]),
)
def test_cpu_runs_that_remember_stop_where_plain_ones_do(seed, shape, gaps, max_iter):
    """With four columns, rows can move while the centres stay, and clusters fall empty."""
    rng = np.random.default_rng(seed)
    G = groups(*shape, 3, 3, gaps, seed)
    G[0] = 0
    weights = [None, rng.integers(1, 4, len(G)) * (rng.random(len(G)) < 0.8)][seed % 2]
    options = {"metric": "asd", "missing": -1, "init": "random", "n_init": 4, "max_iter": max_iter}
    found, expected = (
        ks.kmodes(G, 7, sample_weight=weights, rng=seed, backend=backend, **options)
        for backend in (cpu(remembered=True, centers_before_columns=0, by_columns=True), "portable")
    )
    assert_array_equal(found.labels, expected.labels)
    assert_array_equal(found.centers, expected.centers)
    for name in ("n_iter", "converged", "inertia"):
        assert getattr(found, name) == getattr(expected, name)


def test_remembered_centers_that_differ_in_one_column_are_kept_apart():
    """Only some of a centre's words are hashed."""
    G = np.zeros((40, 20_000), np.int8)
    G[np.arange(40), np.random.default_rng(0).choice(20_000, 40, replace=False)] = 2
    metric = ks.kmodes(G[:1], 1, metric="asd")._coding.metric
    with closing(cpu(remembered=True).load(G, metric=metric, n_threads=1)) as data:
        found = data.distances(data.pack(G[:, None]), np.zeros((40, 40), np.int32))
    assert_array_equal(found, 4 - 4 * np.eye(40))


@pytest.mark.parametrize("room", [0, 2000, 2**26])
def test_cpu_gives_the_same_resamples_however_much_it_remembers(room, monkeypatch):
    monkeypatch.setattr("kstable_cpu._kmodes.memory._BYTES", room)
    G = ks.datasets.genotypes(40, 700, 3, rng=0)[0]
    options = {"metric": "asd", "n_resamples": 6, "rng": 0}
    found, expected = (
        ks.stability(G, 4, backend=backend, **options)
        for backend in (cpu(remembered=True), "portable")
    )
    assert_array_equal(found.centers, expected.centers)
    assert_array_equal(found.agreement, expected.agreement)
