"""Columns that are easily taken for what they are not."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kstable as ks

NAMES = [f"doc{i}" for i in range(60)]
SPELLINGS = {
    "list": lambda v: str(v.tolist()),
    "NumPy": lambda v: np.array2string(v, precision=17),
    "repr": lambda v: np.array_repr(v, precision=17),
    "scalars": lambda v: str(list(v)),
    "tuple": lambda v: str(tuple(v.tolist())),
    "PostgreSQL": lambda v: "{" + ",".join(map(str, v)) + "}",
    "bare": lambda v: " ".join(map(str, v)),
}


def vectors(d=8):
    return np.random.default_rng(0).normal(size=(60, d))


@pytest.mark.parametrize("ids", [NAMES, range(60)])
@pytest.mark.parametrize("writer", ["lists", "arrays", "fixed", "text"])
def test_parquet_with_a_column_of_vectors(writer, ids, tmp_path):
    X, path = vectors(), tmp_path / "t.parquet"
    if writer == "fixed":
        pl.DataFrame({"id": ids, "v": X, "stars": X[:, 0]}).write_parquet(path)
    else:
        cells = {"lists": X.tolist(), "arrays": list(X), "text": [*map(SPELLINGS["list"], X)]}
        pd.DataFrame({"id": ids, "v": cells[writer], "stars": X[:, 0]}).to_parquet(path)
    table = ks.read(path)
    assert_array_equal(table.values, X)
    assert (table.row_names, [*table.annotations]) == ([*map(str, ids)], ["stars"])
    assert ks.read(path, columns=["stars"]).values.shape == (60, 1)


@pytest.mark.parametrize("d", [8, 300])
@pytest.mark.parametrize("sep", [",", "\t"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_text_with_a_column_of_vectors(spelling, sep, d, tmp_path):
    X = vectors(d)
    frame = pd.DataFrame({"id": NAMES, "v": [*map(SPELLINGS[spelling], X)]})
    frame.to_csv(tmp_path / "t.txt", sep=sep, index=False)
    table = ks.read(tmp_path / "t.txt")
    assert_allclose(table.values, X, atol=1e-15)
    assert table.row_names == NAMES


def test_vectors_that_cannot_be_read(tmp_path):
    path = tmp_path / "t.parquet"
    pd.DataFrame({"a": vectors().tolist(), "b": vectors(3).tolist()}).to_parquet(path)
    with pytest.raises(ValueError, match=r"several columns of vectors; set columns=.* a, b"):
        ks.read(path)
    assert ks.read(path, columns=["b"]).values.shape == (60, 3)
    pd.DataFrame({"a": [[1.0, 2], None, [3.0, 4]]}).to_parquet(path)
    assert_array_equal(ks.read(path).values, [[1, 2], [np.nan] * 2, [3, 4]])
    pd.DataFrame({"a": [[1.0, 2], [3.0]]}).to_parquet(path)
    with pytest.raises(ValueError, match="2 values in row 0, but one of 1 in row 1"):
        ks.read(path)
    pd.DataFrame({"id": NAMES, "v": list(vectors(1500))}).to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(ValueError, match="was cut short"):
        ks.read(tmp_path / "t.csv")


@pytest.mark.parametrize(
    ("name", "header", "opening"),
    [
        ("t.eigenvec", "#FID IID", "{0} {0}"),
        ("t.eigenvec", "#IID", "{0}"),
        ("t.eigenvec", None, "{0} {0}"),
        ("t.eigenvec", None, "0 {0}"),
        ("pcs.txt", "FID IID", "7 {0}"),
        ("t.mds", "FID IID SOL", "{0} {0} 0"),
        ("t.sscore", "#IID SID ALLELE_CT NAMED_ALLELE_DOSAGE_SUM", "{0} 1 2000 731"),
    ],
)
@pytest.mark.parametrize("sep", [" ", "\t"])
def test_plink_s_components(name, header, opening, sep, tmp_path):
    X = vectors(2)
    lines = [f"{opening.format(1007 + i)} {a} {b}" for i, (a, b) in enumerate(X.tolist())]
    lines = [f"{header} PC1 PC2", *lines] if header else lines
    (tmp_path / name).write_text("\n".join(lines).replace(" ", sep) + "\n")
    table = ks.read(tmp_path / name)
    assert_array_equal(table.values, X)
    assert (table.row_names[0], table.column_names) == ("1007", ["PC1", "PC2"])


@pytest.mark.parametrize(
    ("title", "is_id"),
    [
        *(
            (title, True)
            for title in ("eid", "SEQN", "patientid", "SUBJID", "subject no", "Subject")
        ),
        *((title, False) for title in ("lipid", "uric acid", "BID", "grid")),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "parquet", "arff"])
def test_an_id_in_any_place(title, is_id, suffix, tmp_path):
    frame = pd.DataFrame(vectors(2), columns=["a", "b"])
    frame.insert(1, title, np.random.default_rng(0).permutation(60) * 7.0 + 1000)
    path = tmp_path / f"t.{suffix}"
    if suffix == "arff":
        attributes = "".join(f"@attribute '{name}' numeric\n" for name in frame)
        path.write_text(
            f"@relation t\n{attributes}@data\n{frame.to_csv(index=False, header=False)}"
        )
    else:
        getattr(frame, f"to_{suffix}")(path, index=False)
    assert (title in ks.read(path).column_names) != is_id


@pytest.mark.parametrize("gap", ["NaT", "-1.#IND", "[Not Available]", "..", "n/d", "-nan(ind)"])
def test_more_marks_of_a_gap(gap, tmp_path):
    (tmp_path / "t.csv").write_text(f"a,b\n1,2\n3,{gap}\n5,6\n")
    assert_array_equal(ks.read(tmp_path / "t.csv").values, [[1, 2], [3, np.nan], [5, 6]])
