"""`prepare` against independent implementations, and the commands that use it."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pydeseq2.preprocessing import deseq2_norm_fit, deseq2_norm_transform
from scipy import sparse
from scipy.stats import gmean, zscore
from sklearn.preprocessing import normalize

import kstable as ks
from kstable.app.cli._main import main
from tests import support

QUIET = pytest.mark.filterwarnings("ignore::UserWarning")


def counts(seed=0, n=30, d=60):
    rng = np.random.default_rng(seed)
    return rng.poisson(rng.lognormal(1.5, 2, d) * rng.lognormal(0, 0.5, (n, 1))).astype(float)


def dense(table):
    return sparse.csr_array(table.values).toarray()


@QUIET
def test_each_step_against_another_implementation():
    X, new = counts(), counts()[:5] * 3 + 1
    total = normalize(X, "l1") * np.median(X.sum(axis=1))
    assert_allclose(ks.prepare(X, normalize="total").values, total)
    fitted, ready = deseq2_norm_fit(X), ks.prepare(X, normalize="median-ratio")
    assert_allclose(ready.values, deseq2_norm_transform(X, *fitted)[0])
    assert_allclose(ks.prepare(new, like=ready).values, deseq2_norm_transform(new, *fitted)[0])
    clr = np.log((X + 1) / gmean(X + 1, axis=1, keepdims=True))
    assert_allclose(ks.prepare(X, normalize="clr").values, clr, atol=1e-12)
    kept = pd.DataFrame(X).ge(5).mean() >= 0.2
    assert_allclose(
        ks.prepare(X, min_count=5, min_seen=0.2, log1p=True).values, np.log(X[:, kept] + 1)
    )
    left, lengths, _ = np.linalg.svd(X - X.mean(axis=0))
    assert_allclose(np.abs(ks.prepare(X, pca=4).values), np.abs(left[:, :4] * lengths[:4]))


@QUIET
@settings(max_examples=40, deadline=None)
@given(
    st.integers(0, 1000),
    st.fixed_dictionaries(
        {},
        optional={
            "min_seen": st.sampled_from([3, 0.5]),
            "normalize": st.sampled_from(["total", "median-ratio", "clr"]),
            "top_variance": st.just(20),
            "scale": st.sampled_from(["zscore", "minmax"]),
            "scale_rows": st.just("unit"),
            "pca": st.just(3),
        },
    ),
)
def test_sparse_dense_and_replayed_rows_agree(seed, steps):
    frame = pd.DataFrame(X := counts(seed)).add_prefix("g")
    steps |= {"log1p": steps.get("normalize") != "clr"}
    ready = ks.prepare(frame, **steps)
    assert_allclose(dense(ks.prepare(sparse.coo_matrix(X), **steps)), ready.values, atol=1e-8)
    again = ks.prepare(frame.iloc[3:9, ::-1], like=pickle.loads(pickle.dumps(ready)))
    assert_allclose(again.values, ready.values[3:9], atol=1e-10)
    assert_array_equal(frame, counts(seed))


def test_a_sparse_matrix_too_large_to_be_dense_stays_sparse():
    X = sparse.random_array((20_000, 200_000), density=1e-4, rng=0, format="csr").ceil()
    ready = ks.prepare(X, min_seen=2, normalize="total", log1p=True)
    assert sparse.issparse(ready.values)
    assert ks.prepare(ready, pca=2).values.shape == (20_000, 2)


def test_steps_are_saved_with_a_result(tmp_path, capsys):
    frame = pd.DataFrame(counts()).add_prefix("g")
    ready = ks.prepare(ks.prepare(frame, preset="rnaseq", top_variance=30), pca=3)
    assert "--normalize median-ratio --log1p --top-variance 30" in repr(ready)
    ks.save(fit := ks.kmeans(ready, 3, rng=0), tmp_path / "fit")
    for like in (ks.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert_array_equal(fit.predict(ks.prepare(frame, like=like)), fit.labels)
    frame.assign(note=[*range(29), "X"]).to_csv(tmp_path / "new.csv", index=False)
    files = [str(tmp_path / name) for name in ("fit", "new.csv", "labels.csv")]
    assert main(["predict", *files[:2], "--out", files[2]]) == 0
    assert_array_equal(pd.read_csv(files[2]).cluster, fit.labels)


def test_rows_that_cannot_take_a_step_are_named_and_left_out():
    frame = pd.DataFrame([[1, 2, 4], [0, 0, 0], [5, 1, 3]], [*"pqr"])
    with pytest.warns(UserWarning, match="no spread to scale: q"):
        assert_allclose(
            ks.prepare(frame, scale_rows="zscore").values, zscore(frame.drop("q"), axis=1)
        )
    with pytest.warns(UserWarning, match="no counts: q"):
        assert ks.prepare(frame, normalize="total").row_names == ["p", "r"]


def test_a_sample_without_calls(tmp_path, capsys):
    (path := tmp_path / "t.snp").write_text("0 0 1\nNA NA NA\n2 2 2\n2 NA 2\n")
    with pytest.warns(UserWarning, match="labels mean nothing: 1;"):
        ks.kmodes(ks.read(path), 2)
    assert main(["cluster", str(path), "-k", "2", "--out", str(tmp_path / "l.csv")]) == 0
    assert "no genotype calls: 1" in capsys.readouterr().err
    assert pd.read_csv(tmp_path / "l.csv").row.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("name", "values", "kind"),
    [
        ("visit date", 45000 + 37 * np.arange(24)[::-1], "a date"),
        ("c", 45000 + np.arange(24) * 7 % 50, "a date"),
        ("year", 2007 + np.arange(24) % 3, "a year"),
        ("Sample Number", np.arange(24) % 12, "a running number"),
    ],
)
def test_columns_that_measure_nothing(name, values, kind):
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(24, 2)), columns=[*"ab"])
    with pytest.warns(UserWarning, match=f"column {name} looks like {kind}"):
        ks.prepare(frame.assign(**{name: values}), scale="zscore")


def test_raw_counts_are_pointed_out_but_pixels_are_not():
    from sklearn.datasets import load_digits

    with pytest.warns(UserWarning, match="raw counts.*--normalize"):
        assert_array_equal(ks.prepare(counts(d=400), log1p=True).values, np.log1p(counts(d=400)))
    assert ks.prepare(load_digits().data).notes == ()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preset": "rna"}, "preset must be"),
        ({"normalize": "cpm"}, "normalize must be"),
        ({"normalize": "total"}, "needs counts, but row 1, column 0 is -2"),
        ({"log1p": True}, "needs values above -1"),
        ({"min_seen": 5}, "no column is seen in 5"),
        ({"pca": 1.5}, "pca must be"),
        ({"drop": "x*"}, "is not a column"),
        ({"like": 3}, "like must be"),
        ({"metric": "matching", "log1p": True}, "takes no --log1p"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ks.prepare([[1, 2], [-2, 5]], **options)


def test_the_mov10_conditions_come_back(tmp_path, capsys):
    folder = support.public_data("pipelines") / "mov10"
    command = ["cluster", str(folder / "Mov10_full_counts.txt.gz"), "-k", "3", "--transpose"]
    command += ["--samples", str(folder / "Mov10_full_meta.txt"), "--truth", "sampletype", "--json"]
    assert main(command) == 0
    assert "raw counts" in capsys.readouterr().err
    assert main([*command, "--preset", "rnaseq", "--out", str(tmp_path)]) == 0
    assert json.loads(capsys.readouterr().out)["truth"]["ari"] == 1
    assert "MOV10_knockdown (100%)" in (tmp_path / "report.html").read_text("utf-8")


def test_penguins_and_a_dropped_length(capsys):
    folder = support.public_data("pipelines")
    for name, column in (("penguins.csv", "year"), ("penguins_raw.csv", "Sample Number")):
        assert (
            main(["cluster", str(folder / "penguins" / name), "-k", "3", "--missing", "drop"]) == 0
        )
        assert f"column {column} looks like" in capsys.readouterr().err
    command = ["cluster", str(folder / "featurecounts/featureCounts.txt.gz"), "-k", "2", "--json"]
    assert main([*command, "--transpose", "--drop", "Length,ERCC-*"]) == 0
    assert [*map(json.loads(capsys.readouterr().out).get, ("n_rows", "n_columns"))] == [6, 1286]


def test_a_long_sparse_table_has_the_same_axes_by_its_covariance(monkeypatch):
    rng = np.random.default_rng(0)
    X = sparse.csr_array(rng.poisson(rng.uniform(0, 3, (4, 20))[np.arange(5000) % 4]))
    by_arpack = ks.prepare(X, log1p=True, pca=3).values
    monkeypatch.setattr("kstable.preparation._pca._MANY_STORED", 0)
    assert_allclose(ks.prepare(X, log1p=True, pca=3).values, by_arpack, atol=1e-9)
