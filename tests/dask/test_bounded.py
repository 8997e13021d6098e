"""Nothing with an entry for each row comes to the calling process."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks
from kstable.selection.stability import _resampling
from tests import support

da = support.module("dask.array")
N = 600_000  # NumPy lists all the rows to draw a fiftieth of them or more


def rows(block_id):
    rng = np.random.default_rng(block_id)
    X = rng.normal(size=(N // 10, 2)) + 20 * np.eye(3, 2)[np.arange(N // 10) % 3]
    X[7] += 1000 * (block_id[0] == 4)
    return X


def table():
    return da.map_blocks(rows, chunks=((N // 10,) * 10, (2,)), meta=np.empty((0, 0)))


@pytest.fixture
def _no_long_arrays(monkeypatch):
    """NumPy's makers of arrays, and Dask's results, refuse one that is as long as the table."""

    def guarded(make):
        def call(*args, **options):
            made = make(*args, **options)
            assert not any(N - 10 <= length <= N for length in np.shape(made))
            return made

        return call

    for name in ("ones", "zeros", "empty", "full", "arange"):
        monkeypatch.setattr(np, name, guarded(getattr(np, name)))
    monkeypatch.setattr(da.Array, "compute", guarded(da.Array.compute))


@pytest.mark.usefixtures("_no_long_arrays")
def test_choose_k_with_an_outlier(monkeypatch):
    monkeypatch.setattr("kstable.selection.choice.auto._racing._POOL", 5000)  # so that N is large
    choice = ks.choose_k(table(), [2, 3], n_resamples=2, n_init=2, max_iter=3, rng=0)
    assert (choice.k, choice.outliers.tolist()) == (3, [4 * N // 10 + 7])


@pytest.mark.usefixtures("_no_long_arrays")
@pytest.mark.parametrize("resampling", ["subsample", "bootstrap"])
def test_large_resamples(resampling, monkeypatch):
    monkeypatch.setattr(_resampling.Resamples, "rows", None)
    fit = ks.stability(table(), 3, resampling=resampling, n_resamples=2, n_init=1, rng=0)
    assert fit.cluster_jaccard.min() > 0.99


@pytest.mark.parametrize(("replace", "variance"), [(False, 0.21), (True, 0.7)])
def test_weights_drawn_by_the_chunk_have_the_right_law(replace, variance):
    weights = _resampling._drawn(5, 0.7, replace, 0, 200_000)
    assert_allclose([weights.mean(), weights.var()], [0.7, variance], rtol=0.02)
    assert_array_equal(_resampling._drawn(5, 0.7, replace, 777, 9), weights[777:786])


def test_cao_s_start(request):
    codes = (table() > 10).astype(np.int8)
    expected = ks.kmodes(codes.compute(), 3, init="cao").centers
    request.getfixturevalue("_no_long_arrays")
    assert_array_equal(ks.kmodes(codes, 3, init="cao").centers, expected)


def test_candidates_beyond_the_budget_wait_for_a_later_round(monkeypatch):
    monkeypatch.setattr("kstable_dask._runs.CANDIDATE_CELLS", 3 * 44)
    X = np.random.default_rng(0).normal(size=(60, 40))
    fit = ks.kmeans(da.from_array(X, (16, -1)), 3, init=X[:3])
    assert fit.converged
    assert_allclose(ks.kmeans(X, 3, init=np.asarray(fit.centers)).inertia, fit.inertia)
