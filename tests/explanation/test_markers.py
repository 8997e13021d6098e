"""Markers, against SciPy's and pandas' own arithmetic."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.stats import mannwhitneyu

import kstable as ks
from kstable.app.cli._main import main
from tests import support


def check(table, X, labels):
    assert len(table) == X.shape[1] * len({*labels})
    for row in table:
        column, own = X[:, row["column"]], labels == row["cluster"]
        inside, outside = (column[side & ~np.isnan(column)] for side in (own, ~own))
        if not (inside.size and outside.size):
            assert np.isnan(row["auc"])
            continue
        assert_allclose(row["auc"] * inside.size * outside.size, mannwhitneyu(inside, outside)[0])
        found = [row[f"{name}_{side}"] for name in ("mean", "nonzero") for side in ("in", "out")]
        expected = [inside.mean(), outside.mean(), np.mean(inside != 0), np.mean(outside != 0)]
        assert_allclose(found, expected, atol=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from([0, 1, 9]), st.sampled_from([0, 0.3]), st.booleans())
def test_auc_is_mann_and_whitney_s(seed, digits, gaps, as_sparse):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(30, 7)) * (rng.random((30, 7)) < rng.random(7))).round(digits)
    X[rng.random(X.shape) < gaps] = np.nan
    labels = rng.permutation(np.array([*"abc"])[np.arange(30) % 7 // 3])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("kstable.explanation._ranks._BLOCK", 64)
        found = ks.markers(sparse.coo_array(X) if as_sparse else X, labels)
    check(found.table, X, labels)
    assert all(np.nanmax(np.diff(found.table["auc"][j : j + 7]), initial=0) <= 0 for j in (0, 7))


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.booleans())
def test_float32_is_ranked_as_float64_is(seed, as_sparse):
    rng = np.random.default_rng(seed)
    values = np.float32([0, -0.0, 1e-44, -1e-44, 1, 1 + 2**-23, -1, -2.5, 3e38, -3e38, np.nan])
    X = rng.choice(values, (40, 9))
    form = sparse.csr_array if as_sparse else np.asarray
    found, expected = (
        np.sort(ks.markers(form(table), np.arange(40) % 3).table, order=["cluster", "column"])
        for table in (X, X.astype(np.float64))
    )
    assert_allclose(found["auc"], expected["auc"], rtol=0)


def test_genotypes_have_allele_frequencies():
    G, _ = ks.datasets.genotypes(40, 30, 2, missing=0.1, rng=0)
    fit = ks.kmodes(G, 2, metric="asd", missing=-1, rng=0)
    table = ks.markers(G, fit).table
    check(table, np.where(G < 0, np.nan, G), fit.labels)
    assert_allclose(table["frequency_in"], table["mean_in"] / 2)


def test_categories_have_frequencies_and_columns_keep_their_names():
    frame = pd.DataFrame({"mass": [1, 2, 8, 9, 7], "coat": ["red", "red", "grey", None, "red"]})
    found = ks.markers(frame, [0, 0, 1, 1, 1])
    table = pd.DataFrame(found.table).query("cluster == 0")
    assert table.column.tolist() == ["coat", "coat", "mass"]
    assert table.category.tolist()[:2] == ["red", "grey"]
    assert_allclose(
        table[["frequency_in", "frequency_out", "auc"]][:2], [[1, 0.5, 0.75], [0, 0.5, 0.25]]
    )
    assert "0 (2 rows): coat = red 0.75; low in mass 0.00" in str(found)
    codes = np.array([[3, 5], [3, 5], [4, 6], [4, 5]])
    assert {*ks.markers(codes, ks.kmodes(codes, 2, rng=0)).table["category"]} == {3, 4, 5, 6}


@pytest.mark.parametrize(
    ("labels", "message"), [([0, 1], "2 labels, but X has 3"), ([0] * 3, "one cluster")]
)
def test_bad_labels(labels, message):
    for function in (ks.markers, ks.silhouette):
        with pytest.raises(ValueError, match=message):
            function(np.eye(3), labels)


def test_cd79a_marks_the_b_cells(tmp_path):
    path = support.public_data("formats/h5ad/10x_pbmc68k_reduced.h5ad")
    assert (
        main(
            ["cluster", str(path), "-k", "5", "--pca", "30", "--seed", "0", "--out", str(tmp_path)]
        )
        == 0
    )
    found, crossed = (pd.read_csv(tmp_path / f"{own}.csv") for own in ("markers", "cross-tables"))
    assert len(found) == 5 * 765
    b_cells = crossed.query("level == 'CD19+ B'").sort_values("rows").cluster.iloc[-1]
    assert "CD79A" in found[found.cluster == b_cells].column[:3].tolist()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "CD79A" in page
    assert "CD19+ B" in page


def test_the_golub_report_names_leukaemia_markers(tmp_path):
    table = ks.read(support.public_data("golub/all_aml_train.gct.gz"))
    ready = ks.prepare(table, floor=100, log2=True, top_variance=1000)
    ks.report(ks.stability(ready, 3, n_resamples=3, rng=0), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(name in page for name in ("CD33", "Zyxin", "MB-1", "CD3G", "among 7,129 columns"))
