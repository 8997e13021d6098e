"""Which k the rule auto takes, which others it offers, and what it says of them."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.metrics import adjusted_rand_score, silhouette_score

import kstable as ks
from experiments import studies
from kstable.app.cli._main import main
from kstable.selection.choice.auto._score import WEIGHTS
from tests import support

QUICK = {"n_resamples": 4, "n_init": 4, "rng": 0}


def groups(k, each=20, apart=10, seed=0):
    truth = np.arange(k * each) % k
    return apart * np.eye(k)[truth] + np.random.default_rng(seed).normal(size=(k * each, k)), truth


def nested():
    centers = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [60, 0, 60], [0, 60, -60]])
    return centers[np.arange(200) % 5] + np.random.default_rng(0).normal(size=(200, 3))


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_the_score_can_be_worked_out_from_the_table(seed, k):
    X, _ = groups(k, apart=5, seed=seed)
    found = ks.choose_k(X, range(2, 7), **QUICK)
    table = pd.DataFrame(found.table).set_index("k")
    kept = np.delete(np.arange(len(X)), found.outliers)
    widths = [silhouette_score(X[kept], found.at(own).labels[kept]) for own in table.index]
    assert_allclose(table.silhouette, widths, atol=1e-6)
    fineness = np.log(table.index)
    terms = table.assign(valley=table.valley * fineness, fineness=fineness)[list(WEIGHTS)]
    assert_allclose(table.score, terms @ pd.Series(WEIGHTS), atol=1e-8)
    assert_allclose(table.plausibility, softmax(table.score))
    assert found.k in (1, table.plausibility.idxmax())


@pytest.mark.parametrize("k", [11, 17, support.slow(33)])
def test_it_looks_as_far_as_the_data_asks_and_closely_near_the_best(k):
    X, truth = groups(k, each=12)
    found = ks.choose_k(X, **QUICK)
    assert adjusted_rand_score(truth, found.labels) == 1
    assert {k - 1, k + 1} < {*found.table["k"].tolist()}
    assert len(found.table) < 16


def test_fine_groups_inside_coarse_ones_are_a_level():
    sizes = [300, 200, 120, 60, 200, 80, 40, 30]
    truth = np.repeat(np.arange(8), sizes)
    X = np.random.default_rng(0).normal(size=(1030, 30))
    X[truth >= 4, 0] += 16
    X[np.arange(1030), truth + 1] += np.array([3, 3, 7, 4, 3, 3, 4, 6])[truth]
    found = ks.choose_k(X, rng=0)
    assert max(adjusted_rand_score(truth, found.at(k).labels) for k in found.levels) > 0.85
    coarse = found.at(found.levels[0])
    assert coarse.k <= 3
    assert not {*coarse.labels[truth < 4]} & {*coarse.labels[truth >= 4]}


def test_the_seed_moves_neither_the_clusters_nor_the_score():
    X, _ = groups(6, apart=3.5)
    first, second = (ks.choose_k(X, **QUICK | {"rng": seed}) for seed in (1, 2))
    assert (first.k, first.levels) == (second.k, second.levels)
    assert_array_equal(first.labels, second.labels)
    assert_array_equal(first.table["score"], second.table["score"])


def test_two_halves_of_one_group_may_be_one_and_the_others_are_firm():
    X, truth = groups(3, each=100, apart=30)
    X[truth == 0, 1] *= 4
    found = ks.choose_k(X, [4], **QUICK)
    a, b = np.unique(found.labels[truth == 0]).tolist()
    firm = sorted({0, 1, 2, 3} - {a, b})
    assert found.weak_borders == ((a, b),)
    assert f"Clusters {a} and {b} may be one" in repr(found)
    assert f"Firm clusters: {firm[0]}, {firm[1]} (" in repr(found)


def test_six_rows_are_too_few_to_tell_and_the_best_split_is_named():
    X = np.random.default_rng(0).normal(size=(6, 200))
    X[3:, :20] += 1.6
    names = np.array([*"abcxyz"])
    found = ks.choose_k(pd.DataFrame(X, index=names), **QUICK)
    best = found.at(found.runners_up[0])
    assert "6 rows are too few to tell" in repr(found)
    assert " | ".join(", ".join(names[best.labels == j]) for j in range(best.k)) in repr(found)


def test_one_cloud_has_its_best_split_named():
    found = ks.choose_k(np.random.default_rng(0).normal(size=(200, 4)), range(2, 5), **QUICK)
    assert found.k == 1
    assert f"The best split is into {found.runners_up[0]}, of sizes" in repr(found)
    assert "too few" not in repr(found)


def test_levels_reach_labels_csv_and_the_legend_the_report(tmp_path, capsys):
    np.save(tmp_path / "X.npy", nested())
    out = tmp_path / "out"
    main(["choose-k", str(tmp_path / "X.npy"), "--seed", "0", "--json", "--out", str(out)])
    said, found = json.loads(capsys.readouterr().out), ks.load(out / "result.kstable")
    labels = pd.read_csv(out / "labels.csv")
    assert {3, 5} <= {*said["levels"]}
    assert [*labels] == ["row", "cluster", "confidence", *(f"k{k}" for k in said["levels"])]
    for k in said["levels"]:
        assert_array_equal(labels[f"k{k}"], found.at(k).labels)
    page = (out / "report.html").read_text("utf-8")
    assert all(f"<strong>{name}</strong>: " in page for name in found.table.dtype.names[1:])
    assert "  plausibility: the chance that" in repr(found)


@pytest.mark.parametrize("name", ["orlraws10P", "pixraw10P"])
def test_tables_of_ten_classes(name):
    with np.load(support.public_data("studies") / f"{name}.npz") as stored:
        found = ks.choose_k(stored["X"], **QUICK)
        assert adjusted_rand_score(stored["labels"], found.labels) > 0.65


@pytest.mark.slow
def test_pbmc3k_has_its_lymphocytes_apart():
    support.public_data("pipelines")
    cells = studies.pbmc3k()
    found = ks.choose_k(cells.X, rng=0)
    assert studies.ari(found, cells) >= 0.5
    assert max(studies.ari(found.at(k), cells) for k in found.levels) >= 0.62
