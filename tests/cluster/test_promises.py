"""What docs/reference/promises.md promises of every fit, checked with plain float64 arithmetic."""

import array_api_strict as strict
import dask.array as da
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

import kstable as ks
from kstable.backend import to_host

KINDS = "euclidean", "cosine", "correlation", "gaps", "matching", "asd", "mixed"
WITH_MOVES = KINDS[:3]
N_CATEGORICAL = 2
GAMMA = 0.7
CASES = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "n": st.integers(1000, 4000),
        "d": st.integers(4, 12),
        "k": st.integers(2, 12),
        "weighted": st.booleans(),
        "max_iter": st.sampled_from([300, 300, 300, 2]),
    }
)


def table(kind, rng, n, d):
    """Without clusters, so that many rows lie near a border."""
    if kind in ("matching", "asd"):
        return rng.integers(3, size=(n, 3 * d)).astype(float)
    X = rng.normal(size=(n, d))
    if kind == "mixed":
        X[:, :N_CATEGORICAL] = rng.integers(4, size=(n, N_CATEGORICAL))
    if kind == "gaps":
        X[:, 1:][rng.random((n, d - 1)) < 0.1] = np.nan
    return X


def unit(kind, X):
    X = X - X.mean(axis=1, keepdims=True) if kind == "correlation" else X
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def distances(kind, X, centers):
    if kind in ("cosine", "correlation"):
        return 1 - unit(kind, X) @ centers.T
    steps = X[:, None] - centers
    if kind == "matching":
        return (steps != 0).sum(axis=2)
    if kind == "asd":
        return np.abs(steps).mean(axis=2)
    if kind == "mixed":
        steps[..., :N_CATEGORICAL] = (steps[..., :N_CATEGORICAL] != 0) * GAMMA**0.5
    return np.nansum(steps**2, axis=2)


def center(kind, rows, weights):
    if kind in ("cosine", "correlation"):
        return unit("cosine", (weights @ unit(kind, rows))[None])[0]
    means = weights @ np.nan_to_num(rows) / (weights @ ~np.isnan(rows))
    for c in range(
        {"matching": len(means), "asd": len(means), "mixed": N_CATEGORICAL}.get(kind, 0)
    ):
        votes = np.bincount(rows[:, c].astype(int), weights)
        means[c] = (votes.cumsum() >= votes.sum() / 2).argmax() if kind == "asd" else votes.argmax()
    return means


def fitted(kind, X, k, algorithm, **options):
    if kind == "mixed":
        return ks.kprototypes(X, k, categorical=[*range(N_CATEGORICAL)], gamma=GAMMA, **options)
    if kind in ("matching", "asd"):
        return ks.kmodes(X, k, metric=kind, **options)
    more = {"nan_policy": "omit"} if kind == "gaps" else {"metric": kind}
    return ks.kmeans(X, k, algorithm=algorithm, **more, **options)


def check(kind, algorithm, backend, case, convert=np.asarray, n_init=2):
    rng = np.random.default_rng(case["seed"])
    X = table(kind, rng, case["n"], case["d"])
    weights = rng.integers(4, size=len(X)).astype(float) if case["weighted"] else None
    options = {"backend": backend, "n_init": n_init, "max_iter": case["max_iter"], "rng": 0}
    fit = fitted(kind, convert(X), case["k"], algorithm, sample_weight=weights, **options)
    weights = np.ones(len(X)) if weights is None else weights
    labels, centers = to_host(fit.labels), to_host(fit.centers).astype(float)

    assert_array_equal(to_host(fit.predict(convert(X))), labels)
    to_all = distances(kind, X, centers)
    to_own = to_all[np.arange(len(X)), labels]
    assert (to_own <= to_all.min(axis=1) + 1e-12).all()
    assert_allclose(fit.inertia, weights @ to_own, rtol=1e-10)
    assert fit.converged or case["max_iter"] < 300 or algorithm == "sampled"
    for j in np.unique(labels[weights > 0]) if fit.converged else ():
        assert_allclose(centers[j], center(kind, X[labels == j], weights[labels == j]), atol=1e-12)


every_method = pytest.mark.parametrize(
    ("kind", "algorithm"),
    [*((kind, "lloyd") for kind in KINDS), *((kind, "hartigan") for kind in WITH_MOVES)],
)
SMALL = {"seed": 1, "n": 1000, "d": 10, "k": 8, "weighted": False, "max_iter": 300}


@every_method
@settings(max_examples=25)
@given(case=CASES)
@example(case=SMALL)
def test_cpu_keeps_the_promises(kind, algorithm, case):
    check(kind, algorithm, "cpu", case, n_init=10 if case is SMALL else 2)


@every_method
@settings(max_examples=3)
@given(case=CASES)
def test_portable_keeps_the_promises(kind, algorithm, case):
    check(kind, algorithm, "portable", case, n_init=1)


@pytest.mark.parametrize("algorithm", ["swap", "sampled"])
@pytest.mark.parametrize("kind", KINDS[:4])
@settings(max_examples=5)
@given(case=CASES)
def test_swaps_and_samples_keep_the_promises(kind, algorithm, case):
    check(kind, algorithm, "cpu", case | {"n": 2 * case["n"]}, n_init=1)


@pytest.mark.parametrize("kind", WITH_MOVES)
@settings(max_examples=8)
@given(case=CASES)
def test_sparse_rows_keep_the_promises(kind, case):
    check(kind, "hartigan", "cpu", case, csr_array)


@pytest.mark.slow
@every_method
@pytest.mark.parametrize(
    "convert",
    [
        lambda X: da.from_array(X, (600, -1)),
        lambda X: strict.asarray(X, device=strict.Device("device1")),
    ],
    ids=["dask", "device"],
)
def test_other_arrays_keep_the_promises(kind, algorithm, convert):
    check(kind, algorithm, "auto", SMALL | {"weighted": True}, convert)


@pytest.mark.parametrize("metric", ["cosine", "correlation"])
def test_analyses_by_angle_end_at_a_fixed_point(metric):
    X = np.random.default_rng(1).normal(size=(1000, 10))
    fits = [*ks.seco(X, range(6, 12), n_runs=4, metric=metric, rng=0).values()]
    fits += [ks.stability(X, k, n_resamples=2, n_init=2, metric=metric, rng=0) for k in (8, 9, 10)]
    for fit in fits:
        assert_array_equal(fit.predict(X), fit.labels)
        for j, found in enumerate(fit.centers):
            rows = X[fit.labels == j]
            assert_allclose(found, center(metric, rows, np.ones(len(rows))), atol=1e-12)
