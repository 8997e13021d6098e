"""Code that was written for scikit-learn or the kmodes package, and the frames that it passes."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.metrics.pairwise import nan_euclidean_distances
from threadpoolctl import threadpool_limits

import kstable as ks
from kstable import _limits
from tests import support

PAIRS = [0, 0, 1, 1]
X = np.random.default_rng(0).normal(size=(60, 5))
DAYS = [datetime.date(2020, 1, day) for day in (1, 1, 2, 2)]
NUMBERS = {
    "small": pd.array([1, 1, 9, 9], "UInt8"),
    "nullable": pd.array([1, 1, 9, 9], "Int64"),
    "float": pd.array([0.5, 0.5, 9, 9], "Float32"),
    "bool": [True, True, False, False],
    "nullable bool": pd.array([True, True, False, False], "boolean"),
    "decimal": [*map(Decimal, "1199")],
    "arrow": pd.array([1, 1, 9, 9], "int32[pyarrow]"),
}
OTHERS = {
    "category": pd.Categorical([*"xxyy"]),
    "text": pd.array(["x", "x", "y", None], "string"),
    "gap": pd.array([1, None, 2, 2], "Int16"),
    "date": DAYS,
    "time": pd.to_datetime(DAYS),
}
LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": lambda frame: support.module("polars").from_pandas(frame),
    "arrow": lambda frame: support.module("pyarrow").Table.from_pandas(frame),
    "dask": lambda frame: support.module("dask.dataframe").from_pandas(frame, npartitions=2),
}


def halves(labels):
    return ks.ari(np.asarray(labels), PAIRS) == 1


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_common_type_of_column(library):
    plain = {name: own for name, own in NUMBERS.items() if (library, name) != ("dask", "decimal")}
    numbers, mixed = (LIBRARIES[library](pd.DataFrame(own)) for own in (plain, plain | OTHERS))
    assert halves(ks.kmeans(numbers, 2).labels)
    assert halves(ks.KMeans(2).fit(numbers).predict(numbers))
    for estimator in (ks.KModes(2, n_init=2), ks.KPrototypes(2, n_init=2)):
        assert halves(estimator.fit(mixed).predict(mixed))
        assert estimator.n_features_in_ == len(plain | OTHERS)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_huge_integers_beside_floats_stay_apart(library):
    frame = pd.DataFrame({"id": 2**53 + np.array(PAIRS), "x": 0.5})
    assert halves(ks.kmodes(LIBRARIES[library](frame), 2).labels)


@pytest.mark.parametrize("library", ["pandas", "polars", "arrow"])
def test_a_null_among_numbers_is_a_gap(library):
    frame = LIBRARIES[library](pd.DataFrame({"a": OTHERS["gap"], "b": NUMBERS["nullable bool"]}))
    with pytest.raises(ValueError, match=r"NaN at row 1, column 0 \('a'\)"):
        ks.kmeans(frame, 2)
    assert halves(ks.kmeans(frame, 2, nan_policy="omit").labels)


def test_values_whose_squares_underflow():
    rows = np.array([[1], [2], [8], [9]]) * 1e-170
    for given in (rows, sparse.csr_array(rows), np.hstack([rows, np.full((4, 1), 1e-60)])):
        model = ks.KMeans(2).fit(given)
        assert halves(model.predict(given))
        assert_allclose(np.sort(model.cluster_centers_[:, 0]), [1.5e-170, 8.5e-170])
        assert_allclose(model.transform(given).min(axis=1), 0.5e-170)


def test_bfloat16_and_sparse_frames():
    narrow = X.astype(support.module("ml_dtypes").bfloat16)
    frame = pd.DataFrame.sparse.from_spmatrix(matrix := sparse.csr_matrix(X * (X > 0)))
    for given, plain in (narrow, narrow.astype(np.float32)), (frame, matrix):
        fits = [ks.KMeans(3, random_state=0).fit(own) for own in (given, plain)]
        assert_array_equal(fits[0].cluster_centers_, fits[1].cluster_centers_, strict=True)
        assert_array_equal(fits[0].transform(given), fits[1].transform(plain), strict=True)


def test_threadpoolctl_limits_the_threads(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: range(64), raising=False)
    for name in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    for limit in (1, 3):
        with threadpool_limits(limit):
            assert _limits.processors() == limit


@pytest.mark.parametrize("init", ["Cao", "Huang"])
def test_the_kmodes_package_s_spellings(init):
    cells = np.array([["a", "x", "1"], ["a", "x", "3"], ["b", "y", "8"], ["b", "y", "9"]])
    model = ks.KModes(n_clusters=2, init=init, n_init=5, verbose=0, n_jobs=-1).fit(cells[:, :2])
    assert (sorted(model.cluster_centroids_.tolist()), model.cost_) == ([["a", "x"], ["b", "y"]], 0)
    both = clone(ks.KPrototypes(n_clusters=2, init=init, gamma=0.5, n_jobs=1, random_state=0))
    assert halves(both.fit_predict(cells, categorical=[0, 1]))
    assert sorted(both.cluster_centroids_.tolist()) == [[2, "a", "x"], [8.5, "b", "y"]]
    assert halves(both.predict(cells, categorical=[0, 1]))
    assert both.cost_ == -both.score(cells) == 2.5


@pytest.mark.parametrize("model", [ks.KModes(2), ks.KPrototypes(2)])
def test_predict_and_score_follow_edited_centres(model):
    frame = pd.DataFrame({"a": [*"xxyy"], "b": [True, True, False, False], "c": [1, 1, 5, 5]})
    before = model.fit_predict(frame)
    model.cluster_centers_[:] = model.cluster_centers_[::-1].copy()
    assert_array_equal(model.predict(frame), 1 - before)
    assert model.score(frame) == 0
    model.cluster_centers_[:, 0] = "x"
    assert model.score(frame, sample_weight=[1, 1, 1, 2]) == -3 * getattr(model, "gamma_", 1)


def test_transform_under_each_kind_of_data():
    for metric in ("cosine", "correlation"):
        model = ks.KMeans(3, metric=metric, n_threads=1).fit(X)
        assert_allclose(model.transform(X), cdist(X, model.cluster_centers_, metric))
        assert_allclose(-model.score(X), model.inertia_)
    model = ks.KMeans(60).fit(rows := sparse.csr_array(X * (X > -1)))
    assert_allclose(model.transform(rows), cdist(rows.toarray(), model.cluster_centers_))
    gappy = np.where(np.eye(60, 5), np.nan, X)
    model = ks.KMeans(3, nan_policy="omit").fit(gappy)
    shares = np.sqrt(np.isfinite(gappy).mean(axis=1, keepdims=True))
    assert_allclose(
        model.transform(gappy), nan_euclidean_distances(gappy, model.cluster_centers_) * shares
    )
