"""Leiden's method in the place of k-means, and the neighbour graph that it cuts."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.datasets import make_circles
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph

import kstable as ks
from kstable.app.cli._main import main
from kstable.selection.stability._graph import neighbor_graph

QUICK = {"method": "leiden", "n_resamples": 3, "rng": 0}


def four_groups():
    truth = np.arange(160) % 4
    return 9 * np.eye(4, 6)[truth] + np.random.default_rng(0).normal(size=(160, 6)), truth


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(64, 300))
def test_edges_weigh_the_jaccard_index_of_the_neighbourhoods(seed, n):
    X = np.random.default_rng(seed).normal(size=(n, 3))
    near = kneighbors_graph(X, round(n**0.5) + 1, include_self=True).toarray() > 0
    both, either = ((join(near[:, None], near)).sum(axis=2) for join in (np.minimum, np.maximum))
    joined = (near | near.T) & ~np.eye(n, dtype=bool)
    assert_allclose(neighbor_graph(X).toarray(), np.where(joined, both / either, 0))


def test_it_follows_shapes_that_k_means_cuts_through():
    X, truth = make_circles(400, factor=0.4, noise=0.03, random_state=0)
    found = ks.stability(X, 2, **QUICK)
    assert adjusted_rand_score(truth, found.labels) == 1
    assert found.cluster_jaccard.min() == 1


@pytest.mark.parametrize("k", [1, 2, 4, 7, 30])
@pytest.mark.parametrize("resampling", ["subsample", "bootstrap"])
def test_every_k_can_be_had(k, resampling):
    found = ks.stability(four_groups()[0], k, resampling=resampling, **QUICK)
    assert np.unique(found.labels).tolist() == [*range(k)]


def test_a_seed_gives_the_same_result_again():
    X = np.random.default_rng(0).normal(size=(150, 5))
    first, second = (ks.stability(X, 5, **QUICK) for _ in range(2))
    assert_array_equal(first.labels, second.labels)
    assert_array_equal(first.agreement, second.agreement)


@pytest.mark.parametrize("kind", ["dense", "sparse", "cosine", "gaps", "genotypes", "mixed"])
def test_choose_k_takes_it_for_every_kind_of_data(kind):
    (X, truth), options = four_groups(), {}
    if kind == "sparse":
        X = sparse.csr_array(np.where(X > 0, X, 0))
    elif kind == "cosine":
        options = {"metric": "cosine"}
    elif kind == "gaps":
        X[::7, 5], options = np.nan, {"nan_policy": "omit"}
    elif kind == "genotypes":
        (X, truth), options = ks.datasets.genotypes(120, 1500, 4, rng=0), {"metric": "asd"}
    elif kind == "mixed":
        X, options = np.c_[X[:, :4], truth], {"metric": "mixed", "categorical": [4]}
    found = ks.choose_k(X, range(2, 7), **QUICK, **options)
    assert adjusted_rand_score(truth, found.labels) == 1
    assert found.resolution == found.table["resolution"][2]
    assert "Leiden's method at a resolution of" in repr(found)


def test_it_reaches_the_command_line_the_report_and_saved_results(tmp_path, capsys):
    np.save(tmp_path / "X.npy", four_groups()[0])
    flags = ["-k", "3..5", "--method", "leiden", "--resamples", "3", "--json"]
    main(["choose-k", str(tmp_path / "X.npy"), *flags, "--out", str(tmp_path / "out")])
    said, found = json.loads(capsys.readouterr().out), ks.load(tmp_path / "out/result.kstable")
    assert (found.k, found.resolution) == (4, said["resolution"])
    assert "(Traag et al. 2019)" in (tmp_path / "out/report.html").read_text("utf-8")
    with pytest.raises(ValueError, match="cannot label new rows"):
        found.predict(four_groups()[0])


@pytest.mark.parametrize("place", ["device", "dask"])
def test_it_gives_the_same_clusters_wherever_the_rows_are(place):
    import array_api_strict as strict
    import dask.array as da

    groups = np.arange(120) % 3
    rows = np.random.default_rng(0).normal(size=(120, 4)) + 9 * np.eye(4)[groups]
    on_device = strict.asarray(rows, device=strict.Device("device1"))
    given = on_device if place == "device" else da.from_array(rows, chunks=(50, 4))
    found = ks.stability(given, 3, method="leiden", n_resamples=3, rng=0)
    assert type(found.labels) is type(given)
    assert ks.ari(found.labels, groups) == 1
    assert found.cluster_jaccard.tolist() == [1, 1, 1]
