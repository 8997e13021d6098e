"""Angles, sparse rows, gaps and mixed columns, through everything that is built on the engine."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.feature_extraction.text import HashingVectorizer

import kstable as ks
from kstable.testing._kinds import with_gaps
from tests import support

RNG = np.random.default_rng(0)
TRUTH = np.arange(150) % 3
X = RNG.normal(size=(150, 12)) + 5 * np.eye(12)[TRUTH * 4] + 5 * np.eye(12)[TRUTH * 4 + 1]
FRAME = pd.DataFrame(with_gaps(X[:, [0, 4, 8, 9]], 0.05), columns=[*"abcd"]).assign(
    colour=np.array(["red", "green", "blue"])[TRUTH],
    grade=pd.Categorical(np.where(RNG.random(150) < 0.1, None, TRUTH + 7)),
)
KINDS = {
    "cosine": (X * RNG.lognormal(0, 2, (150, 1)), {"metric": "cosine"}),
    "correlation": (X + RNG.normal(0, 50, (150, 1)), {"metric": "correlation"}),
    "sparse": (sparse.coo_matrix(X * (X > 1)), {}),
    "sparse cosine": (sparse.csc_array(X * (X > 1)), {"metric": "cosine"}),
    "gaps": (with_gaps(X, 0.1), {"nan_policy": "omit"}),
    "mixed": (FRAME, {"metric": "mixed"}),
    "tiny": (X * 1e-170, {}),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_analysis_finds_the_groups_and_is_kept_whole(kind, tmp_path):
    data, options = KINDS[kind]
    choice = ks.choose_k(data, range(2, 6), n_resamples=5, rng=0, **options)
    assert choice.k == 3
    assert ks.ari(choice, TRUTH) > 0.9
    assert ks.ari(ks.seco(data, 3, n_runs=20, rng=0, **options).at(0.5)[3], choice) > 0.97
    assert ks.ari(ks.stability(data, 3, n_resamples=3, rng=0, **options), choice) > 0.97
    ks.save(choice, tmp_path / "saved")
    for kept in (ks.load(tmp_path / "saved"), pickle.loads(pickle.dumps(choice))):
        assert_array_equal(kept.predict(data), choice.labels)
        assert_array_equal(kept.centers, choice.centers)
    ks.report(choice, tmp_path / "page.html")
    assert "3 clusters in 150 rows" in (tmp_path / "page.html").read_text("utf-8")
    assert ks.plot.columns(choice, 0, -1).lines


def nulls(rng):
    cloud = rng.normal(size=(300, 6)) @ rng.normal(size=(6, 6))
    words = sparse.random_array((400, 30_000), density=0.003, rng=rng)
    frame = pd.DataFrame(cloud[:, :3]).assign(
        a=rng.choice([*"xy"], 300), b=rng.choice([*"uvw"], 300)
    )
    return {
        "directions on a circle": (rng.normal(size=(300, 2)), {"metric": "cosine"}),
        "directions": (rng.normal(size=(300, 4)), {"metric": "correlation"}),
        "gaps": (with_gaps(cloud, 0.3), {"nan_policy": "omit"}),
        "ratings with gaps": (
            with_gaps((cloud / 2).round().clip(-2, 2), 0.2),
            {"nan_policy": "omit"},
        ),
        "words": (words, {}),
        "words by angle": (words, {"metric": "cosine"}),
        "mixed": (frame, {"metric": "mixed"}),
    }


@pytest.mark.parametrize("kind", nulls(np.random.default_rng(0)))
@pytest.mark.slow
def test_no_clusters_are_invented(kind):
    data, options = nulls(np.random.default_rng(1))[kind]
    assert ks.choose_k(data, range(2, 6), n_resamples=8, rng=0, **options).k == 1


def test_hashed_documents_are_clustered_with_no_dense_copy():
    rng, topics = np.random.default_rng(0), np.arange(300) % 3
    texts = [" ".join(f"w{t * 40 + w}" for w in rng.zipf(1.4, 60) % 9000) for t in topics]
    counts = HashingVectorizer().transform(texts)
    for analysis in (
        lambda: ks.kmeans(counts, 3, rng=0),
        lambda: ks.choose_k(counts, [2, 3, 4], rng=0),
    ):
        fit, peak = support.peak_bytes(analysis)
        assert (ks.ari(fit, topics), fit.centers.shape) == (1, (3, 2**20))
        assert peak < 300 * 2**20 * 8 / 4


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([[1, 2], [0, 0], [3, 1]], {"metric": "cosine"}, "only zeros in row 1,"),
        (sparse.csr_array([[1, 2], [0, 0], [0, 0]]), {"metric": "cosine"}, "zeros in rows 1, 2,"),
        ([[1, 2], [3, 1], [4, 4]], {"metric": "correlation"}, "one value throughout in row 2"),
        ([[1, 2], [3, np.nan]], {}, "NaN at row 1, column 1.*nan_policy='omit'"),
        (sparse.csr_array([[1, 0], [0, np.inf]]), {}, "infinity at row 1, column 1"),
        ([[1, np.nan], [np.nan] * 2], {"nan_policy": "omit"}, "no values at all in row 1"),
        ([[1, np.nan], [np.inf, 2]], {"nan_policy": "omit"}, "infinity at row 1, column 0"),
        ([[1, 2], [3, 1]], {"nan_policy": "omit", "metric": "cosine"}, "scale_rows='unit'"),
        ([[1, 2], [3, 1]], {"nan_policy": "skip"}, "nan_policy must be 'raise' or 'omit'"),
        ([[1, 2], [3, 1]], {"metric": "mixed"}, "metric must be 'euclidean' or 'cosine' or"),
    ],
)
def test_what_cannot_be_clustered_is_named(rows, options, message):
    with pytest.raises(ValueError, match=message):
        ks.kmeans(rows, 2, **options)


def test_a_sparse_matrix_with_wild_column_numbers_is_refused():
    rows = sparse.csr_array(np.eye(3))
    rows.indices[1] = 99
    with pytest.raises(ValueError, match="damaged"):
        ks.kmeans(rows, 2)


def test_rows_that_cancel_still_get_a_unit_centre():
    fit = ks.kmeans([[1, 0, 0], [-1, 0, 0]], 1, metric="cosine")
    assert_allclose([np.linalg.norm(fit.centers), fit.inertia], [1, 2])


def test_a_complete_fit_that_omits_gaps_labels_rows_with_gaps():
    fit = ks.kmeans([[0, 0], [9, 9]], 2, init=[[0, 0], [9, 9]], nan_policy="omit")
    assert fit.predict([[np.nan, 8], [1, np.nan]]).tolist() == [1, 0]


def test_a_column_with_no_values_has_no_centre():
    fit = ks.kmeans([[0, np.nan], [9, np.nan]], 2, init=[[0, 0], [9, 0]], nan_policy="omit")
    assert_array_equal(fit.centers, [[0, np.nan], [9, np.nan]])


def test_prototypes_do_not_depend_on_units_and_come_back_in_the_users_values():
    fit = ks.kprototypes(FRAME, 4, rng=0)
    other = ks.kprototypes(FRAME.assign(a=FRAME.a * 1e6 + 5, b=FRAME.b / 1e4), 4, rng=0)
    assert_array_equal(other.labels, fit.labels)
    groups = FRAME.groupby(fit.labels)
    assert_allclose(fit.centers[:, :4].astype(float), groups[[*"abcd"]].mean())
    assert fit.centers[:, 4].tolist() == groups.colour.agg(lambda own: own.mode()[0]).tolist()
    assert {*fit.centers[:, 5]} == {7, 8, 9}
    new = FRAME[:3].assign(colour="violet")
    assert_array_equal(fit.predict(new), fit.predict(new.assign(colour=None)))


def test_the_kmodes_package_s_result_is_a_fixed_point_of_the_same_cost():
    peer = support.module("kmodes.kprototypes").KPrototypes(3, gamma=2, n_init=1, random_state=0)
    cells = np.column_stack([X[:, :4], RNG.integers(3, size=(150, 2))])
    peer.fit(cells, categorical=[4, 5])
    fit = ks.kprototypes(cells, 3, categorical=[4, 5], gamma=2, init=peer.cluster_centroids_)
    assert_array_equal(fit.labels, peer.labels_)
    assert_allclose(fit.inertia, peer.cost_)


@pytest.mark.parametrize("kind", KINDS)
def test_dask_gives_the_result_in_memory(kind):
    da, dd = support.module("dask.array"), support.module("dask.dataframe")
    data, options = KINDS[kind]
    if kind == "mixed":
        lazy = dd.from_pandas(data, npartitions=3)
    else:
        data = sparse.csr_matrix(data) if sparse.issparse(data) else data
        lazy = da.from_array(data, (64, -1), asarray=False)
    options = {**options, "n_resamples": 2, "n_init": 2, "rng": 0}
    fit, expected = (ks.choose_k(own, [2, 3], **options) for own in (lazy, data))
    assert fit.backend == "dask"
    assert ks.ari(np.asarray(fit.labels), expected) == 1
    assert_allclose(fit.inertia, expected.inertia)
    assert_array_equal(fit.predict(lazy), fit.labels)
