"""The ways in which arrays and frames mark a gap, and hold a vector in a cell."""

from decimal import Decimal

import anndata
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks

WHOLE = np.array([[0, 1], [77, 3], [9, 9], [7, 77], [1, 2], [8, 8]])
MASKED = np.ma.masked_equal(WHOLE, 77)
GAPS = np.where(WHOLE == 77, np.nan, WHOLE)
VECTORS = np.random.default_rng(0).normal(size=(30, 5)) + 5 * (np.arange(30) % 2)[:, None]


def marked(gap):
    return [[gap if cell == 77 else cell for cell in row] for row in WHOLE.tolist()]


@pytest.mark.parametrize(
    "X",
    [
        MASKED,
        MASKED.astype(np.float32),
        MASKED.astype(object),
        list(MASKED),
        anndata.AnnData(MASKED.astype(np.float32)),
        da.from_array(MASKED, (3, 2)),
        *map(marked, [None, pd.NA, pd.NaT, np.ma.masked, Decimal("nan")]),
        np.array(marked(pd.NA)),
        pd.DataFrame(marked(pd.NA)),
        pd.DataFrame(marked(None), dtype="Int64"),
        pd.DataFrame(GAPS).astype(pd.SparseDtype(float)),
        pl.DataFrame(marked(None), orient="row"),
    ],
)
def test_every_mark_of_a_gap(X):
    options = {"init": GAPS[[0, 2]], "nan_policy": "omit"}
    expected = ks.kmeans(GAPS, 2, **options)
    assert_array_equal(ks.kmeans(X, 2, **options).centers, expected.centers)
    assert_array_equal(expected.predict(X), expected.labels)
    assert_allclose(ks.KMeans(2, **options).fit(X).cluster_centers_, expected.centers)
    assert_allclose(ks.prepare(X, missing="mean").values[1, 0], 5)
    assert_allclose(ks.silhouette(X, expected.labels).values, ks.silhouette(GAPS, expected).values)
    assert_array_equal(ks.markers(X, expected.labels).table["auc"], [0, 0, 1, 1])
    with pytest.raises(ValueError, match=r"(masked value|NaN) at row 1\b.*, column 0"):
        ks.kmeans(X, 2)


@pytest.mark.parametrize(
    "X",
    [
        pd.DataFrame({"v": list(VECTORS)}),
        pd.DataFrame({"v": VECTORS.tolist()}),
        pd.DataFrame({"a": VECTORS[:, 0], "v": [*map(tuple, VECTORS[:, 1:])]}),
        pd.Series(list(VECTORS)),
        pd.Series(VECTORS.tolist()).to_numpy(),
        pl.DataFrame({"v": VECTORS}),
        pl.DataFrame({"v": VECTORS.tolist()}),
        pl.Series(VECTORS.tolist()),
        pa.table({"v": VECTORS.tolist()}),
        pa.array(VECTORS.tolist()),
    ],
)
def test_a_column_of_vectors_is_numbers(X):
    expected = ks.kmeans(VECTORS, 2, rng=0)
    fit = ks.kmeans(X, 2, rng=0)
    assert_array_equal(fit.centers, expected.centers)
    assert_array_equal(fit.predict(X), expected.labels)
    assert_array_equal(ks.prepare(X).values, VECTORS)
    assert ks.KMeans(2, random_state=0).fit(X).n_features_in_ == 5


def test_a_masked_label_is_missing():
    with pytest.raises(ValueError, match="missing label at row 1"):
        ks.ari(MASKED[:, 0], WHOLE[:, 0])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("title", ["id", "patient_id", "Unnamed: 0", "subject"])
def test_an_id_in_a_frame_is_not_clustered_without_a_word(frame, title):
    X = frame({title: 1000 + 7 * np.arange(30), "v": VECTORS.tolist()})
    for fit in ks.kmeans, ks.kprototypes, lambda X, k: ks.KMeans(k).fit(X):
        with pytest.warns(UserWarning, match=f"column {title} looks like an id") as caught:
            fit(X, 2)
        assert len(caught) == 1


@pytest.mark.parametrize(
    "column", [{"lipid": np.arange(30)}, {"id": VECTORS[:, 1]}, {"index": np.arange(30) % 15}]
)
def test_measurements_are_not_taken_for_ids(column, recwarn):
    ks.kmeans(pd.DataFrame(column | {"v": VECTORS[:, 0]}), 2)
    assert not recwarn


def test_vectors_of_two_lengths_are_refused():
    with pytest.raises(ValueError, match="vector of 2 values in row 0, but one of 1 in row 2"):
        ks.kmeans(pd.DataFrame({"v": [[1.0, 2.0], None, [3.0]]}), 1)
