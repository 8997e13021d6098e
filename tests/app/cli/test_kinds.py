"""The command line on mixed columns, gaps, angles and sparse files."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import kstable as ks
from kstable.app.cli._main import main
from tests import support
from tests.cluster.test_kinds import FRAME, KINDS, TRUTH


def run(capsys, *arguments):
    assert main([*map(str, arguments), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def check(capsys, path, *flags):
    """The clusters are the true ones, and `predict` gives the file its labels again."""
    out = path.parent / "out"
    fields = run(capsys, "cluster", path, "-k", 3, "--seed", 0, "--out", out, *flags)
    run(capsys, "predict", out, path, "--out", path.parent / "again.csv")
    labels, again = (
        pd.read_csv(own).cluster for own in (out / "labels.csv", path.parent / "again.csv")
    )
    assert ks.ari(labels, TRUTH) > 0.9
    assert labels.equals(again)
    return fields, pd.read_csv(out / "centers.csv")


@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ","}, "parquet"])
def test_mixed_columns(style, capsys, tmp_path):
    if style == "parquet":
        FRAME.astype({"grade": "string"}).to_parquet(path := tmp_path / "table.parquet")
    else:
        FRAME.to_csv(path := tmp_path / "table.csv", index=False, **style)
    flags = [] if style == "parquet" else ["--categorical", "grade"]
    fields, centers = check(capsys, path, "--metric", "mixed", *flags)
    assert "Taken as categories: column colour, grade." in fields["notes"]
    assert sorted(centers.colour) == ["blue", "green", "red"]
    assert 4 < centers.a.max() < 6


def test_a_table_read_without_its_categories_is_not_clustered_in_silence(tmp_path):
    FRAME.to_csv(path := tmp_path / "table.csv", index=False)
    with pytest.warns(UserWarning, match="colour were set aside; read it with mixed=True"):
        ks.kprototypes(ks.read(path), 3)
    assert ks.ari(ks.kprototypes(ks.read(path, mixed=True), 3, rng=0), TRUTH) == 1


@pytest.mark.parametrize(
    ("kind", "flags"),
    [
        ("gaps", ["--missing", "omit"]),
        ("gaps", ["--missing", "omit", "--scale", "minmax", "--scale-rows", "zscore"]),
        ("cosine", ["--metric", "cosine"]),
        ("correlation", ["--metric", "correlation"]),
    ],
)
def test_gaps_and_angles(kind, flags, capsys, tmp_path):
    np.save(path := tmp_path / "table.npy", KINDS[kind][0])
    check(capsys, path, *flags)


def test_a_sparse_file_stays_sparse(capsys, tmp_path, monkeypatch):
    X, path = sparse.csr_matrix(KINDS["sparse"][0]), tmp_path / "cells.h5ad"
    support.module("anndata").AnnData(X).write_h5ad(path)
    assert isinstance(ks.read(path).values, np.ndarray)
    assert sparse.issparse(ks.read(path, sparse=True).values)
    monkeypatch.setattr("kstable.backend._sparse.SPARSE_BUDGET", 0)
    check(capsys, path)
