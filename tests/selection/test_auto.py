"""The rule auto on messy tables. The experiments judge it on many more."""

import json

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

import kstable as ks
from experiments import sets
from kstable.app.cli._main import main
from kstable.metrics._euclidean import Euclidean
from kstable.selection.choice.auto._borders import borders, weakest
from kstable.selection.stability._points import dithered, squares_between, steps
from tests import support

QUICK = {"n_resamples": 6, "n_init": 4, "rng": 0}
KS = range(2, 6)


def three_groups(n=600, d=20):
    truth = np.arange(n) % 3
    return np.random.default_rng(0).normal(size=(n, d)) + 8 * np.eye(3, d)[truth], truth


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: rng.random((300, 10)) < 0.3,
        lambda rng: rng.integers(1, 6, (300, 2)),
        lambda rng: rng.poisson(1, (300, 3)),
        lambda rng: rng.poisson(20, (300, 1)),
        lambda rng: np.log1p(rng.poisson(2, (300, 4))),
    ],
)
def test_a_grid_is_not_a_set_of_clusters(make):
    found = ks.choose_k(make(np.random.default_rng(0)), **QUICK)
    assert (found.k, found.levels, found.outliers.size) == (1, (1,), 0)
    assert "repeats" not in repr(found)


def test_repeats_and_gradients_are_pointed_out():
    rng = np.random.default_rng(0)
    repeated = ks.choose_k(np.repeat(rng.normal(size=(60, 5)), 5, axis=0), KS, **QUICK)
    assert (repeated.k, "make up 240 of the 300 rows" in repr(repeated)) == (1, True)
    line = ks.choose_k(rng.uniform(0, 20, (300, 1)) + rng.normal(size=(300, 3)), KS, **QUICK)
    assert (line.k, "look like a gradient" in repr(line)) == (1, True)


@pytest.mark.parametrize("n", [600, 30_000])
@pytest.mark.parametrize("far", [200, 1e15])
def test_stray_rows_are_named_and_steer_nothing(n, far):
    X, truth = three_groups(n, 8)
    X[17] += far
    X[n - 1, 2] -= far
    names = [f"s{i}" for i in range(n)]
    found = ks.choose_k(pd.DataFrame(X, index=names), KS, **QUICK)
    assert (found.k, found.outliers.tolist()) == (3, [17, n - 1])
    assert f"rows s17, s{n - 1}." in repr(found)
    rows, labels = np.delete(X, found.outliers, 0), np.delete(found.labels, found.outliers)
    assert ks.ari(labels, np.delete(truth, found.outliers)) == 1
    assert_allclose(found.centers, [rows[labels == j].mean(axis=0) for j in range(3)], atol=1e-12)
    assert_allclose(found.inertia, ((rows - found.centers[labels]) ** 2).sum())
    assert_array_equal(found.predict(X), found.labels)


@pytest.mark.parametrize(("n", "cells"), [(600, 10), (600, 400), (6000, 3)])
@pytest.mark.parametrize("code", [999, -99])
def test_a_code_for_missing_is_pointed_out(n, cells, code):
    X, _ = three_groups(n)
    X.flat[np.random.default_rng(1).choice(X.size, cells, replace=False)] = code
    found = ks.choose_k(X, KS, **QUICK)
    assert found.k == 3
    assert_array_equal(found.outliers, np.flatnonzero((code == X).any(axis=1)))
    assert f"The value {code} lies far from all others" in repr(found)


def test_outliers_are_found_in_chunks_and_on_a_wide_table():
    X, _ = three_groups(90, 600)
    X[:, :3] *= 4
    X[[5, 70], [9, 500]] = 9999
    whole, chunked = (ks.choose_k(own, [2, 3], **QUICK) for own in (X, da.from_array(X, (40, -1))))
    assert whole.outliers.tolist() == chunked.outliers.tolist() == [5, 70]
    assert_allclose(whole.centers, chunked.centers)
    assert np.abs(whole.centers).max() < 50


@pytest.mark.parametrize("stored", [np.asarray, csr_array])
@pytest.mark.parametrize("first", [0, 1, 39])
def test_distances_from_the_last_rows_are_scipys(stored, first):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 30)) * (rng.random((40, 30)) < np.linspace(0, 0.3, 30))
    found = squares_between(stored(X), Euclidean(), first=first)
    assert_allclose(found, cdist(X[first:], X, "sqeuclidean"), atol=1e-12)


@pytest.mark.parametrize("away", [30, 300])
def test_a_small_tight_group_is_a_cluster(away):
    X, truth = three_groups()
    X[:6], truth[:6] = X[:6] * 0.1 + away, 3
    found = ks.choose_k(X, range(2, 7), **QUICK)
    assert (ks.ari(found, truth), found.outliers.size) == (1, 0)


def test_a_group_below_a_detection_limit_is_not_taken_for_missing():
    X = np.random.default_rng(0).normal(size=(300, 3), loc=[20, 0, 0])
    X[:90, 0] = 0
    found = ks.choose_k(X, KS, **QUICK)
    assert (found.k, found.outliers.size) == (2, 0)


def test_groups_are_not_split_at_the_gaps_that_a_detection_limit_leaves():
    spoiled = (case for case in sets.spoiled_sets(seed=1, each=1) if case.family == "thresholding")
    case = next(spoiled)
    assert ks.ari(ks.choose_k(case.X, **QUICK), case.labels) > 0.95


def test_columns_that_are_0_outside_their_own_group_keep_their_gaps():
    truth = np.arange(750) % 5
    X = np.eye(5)[truth] * np.random.default_rng(0).normal(20, size=(750, 5))
    found = ks.choose_k(X, range(2, 7), **QUICK)
    assert (found.k, found.weak_borders) == (5, ())


def test_a_foreign_sample_among_genotypes():
    G, truth = ks.datasets.genotypes(90, 2000, 3, rng=0)
    G[4] = 2 - G[4]
    found = ks.choose_k(G, KS, metric="asd", **QUICK)
    assert found.outliers.tolist() == [4]
    assert ks.ari(np.delete(found.labels, 4), np.delete(truth, 4)) == 1


def test_levels_say_how_the_clusters_nest():
    centers = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [60, 0, 60], [0, 60, -60]])
    X = centers[np.arange(400) % 5] + np.random.default_rng(0).normal(size=(400, 3))
    found = ks.choose_k(X, **QUICK)
    assert {3, 5} <= {*found.levels}
    assert found.levels[-1] == found.k == 5
    assert "the largest splits again" in repr(found)
    table = pd.DataFrame(found.table).set_index("k")
    assert table.p_split[5] < 1e-4 < 0.01 < table.p_split[6:].min()
    assert found.p_value == table.p_value[5]


def test_the_range_grows_only_if_none_is_given():
    X = 10 * np.eye(13)[np.arange(260) % 13] + np.random.default_rng(0).normal(size=(260, 13))
    assert ks.choose_k(X, **QUICK).k == 13
    assert ks.choose_k(X, range(2, 11), **QUICK).table["k"][-1] == 10
    assert ks.choose_k(three_groups(150)[0], **QUICK).table["k"][-1] == 10


def test_a_cut_through_one_cloud_is_seldom_a_border():
    rng, p_values = np.random.default_rng(0), []
    for draw in (rng.normal, rng.uniform, rng.exponential) * 30:
        X = draw(size=(rng.integers(30, 400), rng.integers(1, 12)))
        p_values.append(weakest(borders(X, {2: ks.kmeans(X, 2, rng=rng).labels})[2])[0])
    assert np.mean(np.less(p_values, 0.01)) < 0.04
    assert np.mean(np.less(p_values, 0.05)) < 0.1


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 1, 5]))
def test_dithering_stays_within_a_step(seed, step):
    rng = np.random.default_rng(seed)
    X = np.c_[rng.integers(5, size=80) * step, rng.normal(size=80)]
    assert_allclose(steps(X), [step, 0])
    moved = np.abs(dithered(X, rng) - X).max(axis=0)
    assert (step / 4 < moved[0] <= step / 2 + 1e-9, moved[1]) == (True, 0)


@pytest.mark.parametrize(
    ("name", "k"),
    [
        ("sc_celseq2", 3),
        ("wingnut", 2),
        ("west-2001", 2),
        ("su", 4),
    ],
)
def test_real_tables(name, k):
    X = np.load(support.public_data("labelled") / f"{name}.npz")["X"]
    assert ks.choose_k(X, range(2, 8), rng=0).k == k


@pytest.mark.parametrize("name", ["christensen", "thy", "hawks"])
def test_where_classes_have_subgroups_a_level_is_as_good_as_their_number(name):
    with np.load(support.public_data("labelled") / f"{name}.npz") as stored:
        X, classes = stored["X"], stored["labels"]
    found = ks.choose_k(X, range(2, 8), rng=0)
    assert (
        max(ks.ari(found.at(k), classes) for k in found.levels)
        > ks.ari(found.at(3), classes) - 0.02
    )


def test_it_all_reaches_the_estimator_the_command_line_and_saved_results(tmp_path, capsys):
    X, _ = three_groups(90, 4)
    X[[3, 8], [0, 2]] = 999
    model = ks.StableKMeans(KS, random_state=0).fit(X)
    assert (model.outliers_.tolist(), model.levels_[-1]) == ([3, 8], 3)
    np.save(tmp_path / "X.npy", X)
    out = tmp_path / "out"
    main(["choose-k", str(tmp_path / "X.npy"), "-k", "2..4", "--json", "--out", str(out)])
    said = json.loads(capsys.readouterr().out)
    assert (said["outliers"], said["levels"][-1]) == ([3, 8], 3)
    assert np.flatnonzero(pd.read_csv(out / "labels.csv").outlier).tolist() == [3, 8]
    assert "likely a code for missing" in (out / "report.html").read_text("utf-8")
    loaded = ks.load(out / "result.kstable")
    assert (loaded.outliers.tolist(), [*loaded.levels]) == ([3, 8], said["levels"])
    assert " ".join(said["summary"]) in repr(loaded).replace("\n", " ")
