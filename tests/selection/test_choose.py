"""choose_k. experiments/battery.py judges its rules on many more tables."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import mannwhitneyu
from sklearn.datasets import load_wine, make_blobs

import kstable as ks
from asv_bench.benchmarks import tables
from experiments.sets import CLOUDS
from tests import support

QUICK = {"n_resamples": 6, "n_init": 4, "rng": 0}
X, TRUTH = make_blobs(200, 5, centers=4, random_state=0)


def test_the_result():
    found = pickle.loads(pickle.dumps(ks.choose_k(X, range(1, 7), **QUICK)))
    assert (found.k, ks.ari(found, TRUTH), found.p_value < 1e-4) == (4, 1, True)
    assert_array_equal(found.predict(X), found.labels)
    assert found.row_confidence.min() == found.cluster_jaccard.min() == 1
    table = pd.DataFrame(found.table).set_index("k")
    assert list(table.score.sort_values(ascending=False).index[:4]) == [4, *found.runners_up]
    assert table.inertia.tolist() == [found.at(k).inertia for k in range(2, 7)]
    assert repr(found).startswith("Found 4 clusters in the 200 rows")
    assert "wider range" not in repr(found)


@pytest.mark.parametrize("counts", [range(2, 5), range(4, 7), [4]])
def test_a_best_k_at_the_edge_is_pointed_out(counts):
    assert "at the edge: try a wider range" in repr(ks.choose_k(X, counts, **QUICK))


@pytest.mark.parametrize("family", CLOUDS)
def test_one_cloud_has_no_clusters(family):
    shape = (60, 700) if family.startswith("wide") else (400, 3)
    found = ks.choose_k(CLOUDS[family](np.random.default_rng(0), *shape), range(2, 6), **QUICK)
    assert (found.k, found.labels.max(), found.p_value > 0.01) == (1, 0, True)
    assert repr(found).startswith("No clusters")


def test_a_long_gaussian_has_no_clusters():
    rows = np.random.default_rng(0).normal(size=(100, 2)) * [5, 1]
    assert ks.choose_k(rows, range(2, 6), **QUICK).k == 1


def test_wine_has_three_cultivars_and_faint_groups_are_seen():
    wine = load_wine().data
    assert ks.choose_k((wine - wine.mean(axis=0)) / wine.std(axis=0), range(2, 6), **QUICK).k == 3
    rng = np.random.default_rng(0)
    faint = rng.uniform(-0.2, 0.2, (3, 5000))[np.arange(100) % 3] + rng.normal(size=(100, 5000))
    assert ks.choose_k(faint, **QUICK).k == 3


@pytest.mark.parametrize(
    ("rows", "k"),
    [
        (np.ones((30, 2)), 1),
        (np.repeat([[0], [5], [9]], 20, axis=0), 3),
        (np.eye(4), 1),
        ([[0], [1]], 1),
    ],
)
def test_degenerate_tables(rows, k):
    assert ks.choose_k(rows, range(2, min(len(rows), 5) + 1), **QUICK).k == k


def test_backends_agree():
    found = [
        ks.choose_k(X[:60], [3, 4], n_resamples=2, n_init=2, rng=0, backend=b)
        for b in ("cpu", "portable")
    ]
    assert_allclose(*(own.table.tolist() for own in found), rtol=1e-6)


def test_mckmeans_is_the_published_rule():
    genes, _ = ks.datasets.microarray(210, 30, 4, rng=0)
    found = ks.choose_k(genes, range(2, 8), rule="mckmeans", rng=0)
    fits = [found.at(k) for k in range(2, 8)]
    differences = [np.median(fit.agreement) - fit.baseline.median for fit in fits]
    assert found.k == 4 == 2 + np.argmax(differences)
    assert found.agreement.size == found.baseline.values.size == 45
    assert found.p_value == mannwhitneyu(found.agreement, found.baseline.values).pvalue
    assert "pure noise" in repr(found)


@pytest.mark.slow
def test_mckmeans_finds_the_paper_s_three_clusters_in_100_000_rows():
    genes, _ = ks.datasets.microarray(100_000, 100, 3, rng=0)
    assert ks.choose_k(genes, range(2, 5), rule="mckmeans", n_init=3, max_iter=10, rng=0).k == 3


@pytest.mark.parametrize("metric", ["asd", "matching"])
@pytest.mark.parametrize("k", [1, 3])
def test_populations(metric, k):
    G, truth = ks.datasets.genotypes(90, 3000, k, missing=0.02, rng=0)
    options = {"metric": metric, "missing": -1, "rng": 0}
    assert ks.ari(ks.choose_k(G, range(2, 6), n_resamples=6, **options), truth) == 1
    assert ks.ari(ks.seco(G, k, n_runs=20, **options).at(0.5)[k], truth) == 1
    assert ks.chance_baseline(G, 3, n_draws=9, **options).median < 0.9


@pytest.mark.slow
def test_hapmap():
    support.public_data("hapmap3")
    assert ks.choose_k(tables.hapmap()[0], range(2, 6), **QUICK).k in (3, 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 5}, "k must be the numbers to try"),
        ({"k": [1]}, "no k above 1"),
        ({"rule": "elbow"}, "rule must be 'auto' or 'mckmeans'"),
        ({"n_resamples": 1}, "n_resamples must be at least 2"),
        ({"missing": -1}, "need the metric"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ks.choose_k(X, **options)
